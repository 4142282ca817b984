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


def evaluate(problem: FactoryProblem, plan: FactoryPlan, run: Run) -> Solution:
    """Under uncertainty the plan's dates are taken as given, whichever model set them."""
    if problem.uncertainty is None:
        return Solution(plan)
    verdict = check(problem, plan, dated=True)
    if verdict.violations:
        return Solution(plan, check=verdict)
    as_planned = check(problem, plan)
    if as_planned.violations:
        run.note(
            "The plan's maintenance dates do not follow from this problem's planning rates "
            f"({as_planned.violations[0]}). They are simulated as they stand."
        )
    samples = run.options.samples or DEFAULT_SAMPLES
    tally = simulated(problem, plan, samples, run, EVALUATION)
    judged = assess(problem, plan, calculated_risk(problem, plan), tally)
    assert judged.risk is not None
    if problem.max_risk is not None and judged.risk.low > problem.max_risk:
        run.warn(
            f"The plan's risk of {judged.risk.probability:.3g} is above "
            f"max_risk = {problem.max_risk:g}."
        )
    return replace(judged, check=judged.check or (verdict if as_planned.violations else as_planned))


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
        threads=run.threads,
        purpose=purpose,
        rivals=rivals,
        carry_on=carry_on,
    )


def assess(
    problem: FactoryProblem, plan: FactoryPlan, calculated: float, tally: "Tally"
) -> Solution:
    """A simulated plan's figures. With `unplanned_cost`, its objective is its mean cost."""
    risk, scale = proportion_estimate(tally.events, tally.samples), problem.period_penalty
    priced = confidence = None
    if problem.unplanned_cost is not None:
        cost = mean_of(tally.costs[0])
        priced = replace(check(problem, plan), objective=cost.value)
        confidence = Confidence(LEVEL, cost.low, cost.high, tally.samples)
    losses = _distribution(tally.losses, scale, tally.samples)
    components = pd.DataFrame(
        [(*group.key, n + 1) for group in problem.groups() for n in range(group.kind.count)],
        columns=["process", "system", "type", "component"],
    )
    by_component = components.join(_probabilities(tally.by_component, tally.samples))
    periods = pd.DataFrame({"period": np.arange(1, problem.periods + 1)})
    return Solution(
        plan,
        check=priced,
        confidence=confidence,
        risk=Risk(risk.value, risk.low, risk.high, LEVEL, tally.samples),
        metrics={
            "calculated_risk": calculated,
            **_columns("realised_loss", mean_of(tally.losses, scale)),
            **_columns("realised_loss_p95", _percentile(losses, 0.95, tally.samples)),
            **_columns("unplanned_actions", mean_of(tally.unplanned)),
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


def mean_of(counts: Mapping[Any, int], scale: float = 1.0, *, signed: bool = False) -> Estimate:
    """The mean of counted outcomes. Unless they are `signed`, its interval ends at 0."""
    values, weights = scale * np.array(list(counts), dtype=float), list(counts.values())
    mean, samples = float(np.average(values, weights=weights)), sum(weights)
    half_width = float(student_margin(np.average((values - mean) ** 2, weights=weights), samples))
    return Estimate(mean, max(mean - half_width, -math.inf if signed else 0.0), mean + half_width)


def _percentile(losses: pd.DataFrame, share: float, samples: int) -> Estimate:
    """With the interval between the order statistics that the binomial's spread allows."""
    spread = special.ndtri((1 + LEVEL) / 2) * math.sqrt(share * (1 - share) / samples)
    ranks = np.searchsorted(losses.probability.cumsum(), [share, share - spread, share + spread])
    return Estimate(*losses.loss.to_numpy()[np.minimum(ranks, len(losses) - 1)].tolist())
