"""How often a plan fails, where, and what it then loses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from stochmaint.base.intervals import LEVEL, Estimate, proportion_estimate, student_margin
from stochmaint.core.definition import Solution
from stochmaint.core.result import Confidence, Risk
from stochmaint.core.run import Run
from stochmaint.models.factory.checker import check
from stochmaint.models.factory.plan import FactoryPlan
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.factory.risk import calculated_risk
from stochmaint.scenario_gen.normal_rates import COMMON

if TYPE_CHECKING:
    from stochmaint.factory.simulation import Tally

DEFAULT_SAMPLES = 100_000
EVALUATION, CONFIRMATION, SEARCH, SELECTION = range(4)
"""The purposes of random numbers. Each has its own."""

_MOMENT = 0.3  # Seconds.
_NO_RISK = 1e-12  # The calculation's own rounding.


def evaluate(problem: FactoryProblem, plan: FactoryPlan, run: Run) -> Solution:
    """Under uncertainty the plan's dates are taken as given, whichever model set them."""
    if problem.uncertainty is None:
        return Solution(plan)
    verdict = check(problem, plan, dated=True)
    if verdict.violations:
        return Solution(plan, check=verdict)
    as_planned = verdict if problem.has_free_dates else check(problem, plan)
    if as_planned.violations:
        run.note(
            "The plan's maintenance dates do not follow from this problem's planning rates "
            f"({as_planned.violations[0]}). They are simulated as they stand."
        )
    samples = run.options.samples or DEFAULT_SAMPLES
    calculated = risk_in_time(problem, plan, run.sub_run(run.time_left() / 2))
    judged = assess(problem, plan, calculated, simulated(problem, plan, samples, run, EVALUATION))
    assert judged.risk is not None
    if problem.max_risk is not None and judged.risk.low > problem.max_risk:
        run.warn(
            f"The plan's risk of {judged.risk.probability:.3g} is above "
            f"max_risk = {problem.max_risk:g}."
        )
    if problem.has_band and not as_planned.violations:  # Show the RULs that explain the dates.
        return replace(judged, check=as_planned)
    return judged


def simulated(
    problem: FactoryProblem,
    plan: FactoryPlan,
    samples: int,
    run: Run,
    purpose: int,
    rivals: Sequence[FactoryPlan] = (),
) -> "Tally":
    """Simulate a plan that keeps the rules, and any rivals on the same rates, while time lasts."""
    from stochmaint.factory.simulation import simulate

    def carry_on(done: int) -> bool:
        run.display.show_count("samples", done, samples)
        return not run.should_stop()

    _warn_of_clipping(problem, run)
    return simulate(
        problem,
        plan,
        samples,
        run.options.seed,
        # Out of time, one chunk is all that is kept, and threads would run more of them ahead.
        threads=1 if run.should_stop() else run.threads,
        purpose=purpose,
        rivals=rivals,
        carry_on=carry_on,
    )


def risk_in_time(problem: FactoryProblem, plan: FactoryPlan, run: Run) -> float:
    """`calculated_risk`, which may take a moment even if compiling has used up the time."""
    until = run.elapsed() + _MOMENT
    return calculated_risk(problem, plan, lambda: run.should_stop() and run.elapsed() > until)


def assess(
    problem: FactoryProblem, plan: FactoryPlan, calculated: float, tally: "Tally"
) -> Solution:
    """A simulated plan's figures. With `unplanned_cost`, its objective is its mean cost."""
    risk, scale = proportion_estimate(tally.events, tally.samples), problem.period_penalty
    checked, confidence = check(problem, plan, dated=True), None
    planned, unseen = checked.objective or 0.0, unseen_risk(calculated, tally.samples)
    worst = cost_of_a_failure(problem)
    worst_loss = worst - (problem.unplanned_cost or 0.0)
    if problem.unplanned_cost is not None:
        cost = mean_of(tally.costs[0], least=planned, unseen=unseen * worst)
        checked = replace(checked, objective=cost.value)
        confidence = Confidence(LEVEL, cost.low, cost.high, tally.samples)
    loss = mean_of(tally.losses, scale, least=planned, unseen=unseen * worst_loss)
    losses = _distribution(tally.losses, scale, tally.samples)
    components = pd.DataFrame(
        [(*group.key, n + 1) for group in problem.groups() for n in range(group.kind.count)],
        columns=["process", "system", "type", "component"],
    )
    by_component = components.join(_probabilities(tally.by_component, tally.samples))
    periods = pd.DataFrame({"period": np.arange(1, problem.periods + 1)})
    return Solution(
        plan,
        check=checked,
        confidence=confidence,
        risk=Risk(risk.value, risk.low, risk.high, LEVEL, tally.samples),
        metrics={
            "calculated_risk": calculated,
            **_columns("realised_loss", loss),
            **_columns("realised_loss_p95", _percentile(losses, 0.95, tally.samples)),
            **_columns("unplanned_actions", mean_of(tally.unplanned, least=0, unseen=unseen)),
        },
        tables={
            "component_risk": by_component[by_component.probability > 0].sort_values(
                "probability", ascending=False, kind="stable", ignore_index=True
            ),
            "period_risk": periods.join(_probabilities(tally.by_period, tally.samples)),
            "realised_loss": losses,
        },
    )


def _warn_of_clipping(problem: FactoryProblem, run: Run) -> None:
    rates = [problem.rates(k) for process in problem.processes for k in process.component_types]
    shares = {
        "standby": max(standby.clipped_share for standby, _ in rates),
        "operating": max(rate.clipped_share for _, operating in rates for rate in operating),
    }
    for state, share in shares.items():
        if share > COMMON:
            run.warn(
                f"Up to {share:.0%} of a type's {state} rates fall outside (0, 1) and are clipped "
                f"to it, so a normal rate with this {state}_sd is a rough model."
            )


def _columns(name: str, estimate: Estimate) -> dict[str, float]:
    return {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}


def _probabilities(counts: Any, samples: int) -> pd.DataFrame:
    estimates = [proportion_estimate(int(count), samples) for count in counts]
    rows = [(estimate.value, estimate.low, estimate.high) for estimate in estimates]
    return pd.DataFrame(rows, columns=["probability", "low", "high"])


def _distribution(counts: Mapping[float, int], scale: float, samples: int) -> pd.DataFrame:
    values = sorted(counts)
    shares = _probabilities([counts[value] for value in values], samples)
    return pd.DataFrame({"loss": scale * np.array(values)}).join(shares)


def mean_of(
    counts: Mapping[Any, int], scale: float = 1.0, *, least: float = -math.inf, unseen: float = 0.0
) -> Estimate:
    """The mean of counted outcomes, with Student's interval from `least` up, plus `unseen`."""
    values, weights = scale * np.array(list(counts), dtype=float), list(counts.values())
    if len(values) == 1:
        mean, margin = float(values[0]), 0.0
    else:
        mean = float(np.average(values, weights=weights))
        variance = np.average((values - mean) ** 2, weights=weights)
        margin = float(student_margin(variance, sum(weights)))
    return Estimate(mean, min(max(mean - margin, least), mean), mean + margin + unseen)


def unseen_risk(calculated: float, samples: int) -> float:
    """The chance of failures too rare to show in the samples, which Student's interval misses."""
    return min(calculated, proportion_estimate(0, samples).high) if calculated > _NO_RISK else 0.0


def cost_of_a_failure(problem: FactoryProblem) -> float:
    """Its price, and all output for the longest maintenance."""
    longest = max(k.maintenance_duration for p in problem.processes for k in p.component_types)
    return (problem.unplanned_cost or 0.0) + problem.period_penalty * longest


def _percentile(losses: pd.DataFrame, share: float, samples: int) -> Estimate:
    """With the interval between the order statistics that the binomial's spread allows."""
    spread = special.ndtri((1 + LEVEL) / 2) * math.sqrt(share * (1 - share) / samples)
    ranks = np.searchsorted(losses.probability.cumsum(), [share, share - spread, share + spread])
    return Estimate(*losses.loss.to_numpy()[np.minimum(ranks, len(losses) - 1)].tolist())
