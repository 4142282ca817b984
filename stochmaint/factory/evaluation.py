"""How often a plan fails, where, and what it then loses."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from stochmaint.base.intervals import LEVEL, Estimate, proportion_estimate, student_margin
from stochmaint.core.definition import Solution
from stochmaint.core.result import Risk
from stochmaint.core.run import Run
from stochmaint.models.factory.checker import check
from stochmaint.models.factory.plan import FactoryPlan
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.factory.risk import calculated_risk
from stochmaint.scenario_gen.normal_rates import COMMON

DEFAULT_SAMPLES = 100_000
EVALUATION, CONFIRMATION = range(2)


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
    judged = assess(problem, plan, calculated_risk(problem, plan), samples, run, EVALUATION)
    assert judged.risk is not None
    if problem.max_risk is not None and judged.risk.low > problem.max_risk:
        run.warn(
            f"The plan's risk of {judged.risk.probability:.3g} is above "
            f"max_risk = {problem.max_risk:g}."
        )
    return replace(judged, check=verdict if as_planned.violations else as_planned)


def assess(
    problem: FactoryProblem,
    plan: FactoryPlan,
    calculated: float,
    samples: int,
    run: Run,
    purpose: int,
) -> Solution:
    """Simulate a plan that keeps the rules. Each purpose has its own random numbers."""
    from stochmaint.factory.simulation import simulate

    def carry_on(done: int) -> bool:
        run.display.show_count("samples", done, samples)
        return not run.should_stop()

    _warn_of_clipping(problem, run)
    seed, threads = run.options.seed, run.threads
    tally = simulate(
        problem, plan, samples, seed, threads=threads, purpose=purpose, carry_on=carry_on
    )
    risk = proportion_estimate(tally.events, tally.samples)
    scale = problem.loss_penalty * problem.ideal_output
    losses = _distribution(tally.losses, scale, tally.samples)
    components = pd.DataFrame(
        [(*group.key, n + 1) for group in problem.groups() for n in range(group.kind.count)],
        columns=["process", "system", "type", "component"],
    )
    by_component = components.join(_probabilities(tally.by_component, tally.samples))
    periods = pd.DataFrame({"period": np.arange(1, problem.periods + 1)})
    return Solution(
        plan,
        risk=Risk(risk.value, risk.low, risk.high, LEVEL, tally.samples),
        metrics={
            "calculated_risk": calculated,
            **_columns("realised_loss", _mean(tally.losses, scale)),
            **_columns("realised_loss_p95", _percentile(losses, 0.95, tally.samples)),
            **_columns("unplanned_actions", _mean(tally.unplanned, 1)),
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
    return pd.DataFrame({"loss": (scale * np.array(values)).round(6)}).join(shares)


def _mean(counts: Mapping[Any, int], scale: float) -> Estimate:
    values, weights = scale * np.array(list(counts), dtype=float), list(counts.values())
    mean, samples = float(np.average(values, weights=weights)), sum(weights)
    half_width = float(student_margin(np.average((values - mean) ** 2, weights=weights), samples))
    return Estimate(mean, max(mean - half_width, 0.0), mean + half_width)


def _percentile(losses: pd.DataFrame, share: float, samples: int) -> Estimate:
    """With the interval between the order statistics that the binomial's spread allows."""
    spread = special.ndtri((1 + LEVEL) / 2) * math.sqrt(share * (1 - share) / samples)
    ranks = np.searchsorted(losses.probability.cumsum(), [share, share - spread, share + spread])
    return Estimate(*losses.loss.to_numpy()[np.minimum(ranks, len(losses) - 1)].tolist())
