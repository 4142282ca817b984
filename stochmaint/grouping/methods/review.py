"""A result beside the laws that were discretized, and what the model leaves out of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from stochmaint.base.intervals import Estimate, stream
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.grouping.continuous_law import cost_and_saving
from stochmaint.models.grouping.costs import Costs
from stochmaint.models.grouping.curves import CostCurve, LifeCurve
from stochmaint.models.grouping.plan import Decisions
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.reports.digits import estimate, number
from stochmaint.two_stage.values import EVALUATION

_MUCH = 0.2
"""Of the VSS, or of the part of the cost that a plan can change."""
_RARE = 0.005
_LITTLE = 0.02
"""Of a setup."""


def with_continuous_law(
    solution: Solution,
    problem: GroupingProblem,
    fine: Costs,
    stages: tuple[Decisions, Decisions],
    run: Run,
) -> Solution:
    """`stages` are the solution's first stage and that of the expected-value problem."""
    check, values = solution.check, solution.values
    if check is None or values is None or values.rp is None or values.vss is None:
        return solution
    generator = stream(run.options.seed, EVALUATION, 0, 0)
    cost, vss = cost_and_saving(fine, *stages, generator, run.should_stop)
    figures = {"RP": (values.rp, cost), "VSS": (values.vss, vss)}
    table = pd.DataFrame(
        [(name, found, law.value, law.low, law.high) for name, (found, law) in figures.items()],
        columns=["name", "discretized", "continuous", "low", "high"],
    )
    unavoidable = sum(law.costs.min() for law in fine.outcomes)
    sizes = {"RP": cost.value - unavoidable, "VSS": abs(vss.value)}
    little = _LITTLE * fine.visits.setup.mean() + 1e-9 * abs(cost.value)
    sampled = solution.confidence.intervals if solution.confidence else {}
    misses = [
        f"{'the cost' if name == 'RP' else name} is {number(found)} on the outcomes but "
        f"{estimate(law.value, law.low, law.high)} under the continuous law"
        for name, (found, law) in figures.items()
        if _distance(sampled.get(name, (found, found)), law) > max(_MUCH * sizes[name], little)
    ]
    if misses:
        _say(problem, ", and ".join(misses), run)
    metrics = {f"continuous_{name}": law.value for name, (_, law) in figures.items()}
    check = replace(
        check,
        metrics={**check.metrics, **metrics},
        tables={**check.tables, "continuous_law": table},
    )
    return replace(solution, check=check)


def _distance(limits: tuple[float, float], law: Estimate) -> float:
    return max(limits[0] - law.high, law.low - limits[1])


def _say(problem: GroupingProblem, misses: str, run: Run) -> None:
    """Outcomes that were typed in may differ from the law on purpose, so they get no warning."""
    if all(component.outcomes for component in problem.components):
        run.note(f"The stated outcomes do not follow the law: {misses}.")
        return
    rule = "more points" if problem.discretization.method == "bracket_cost" else "bracket_cost"
    run.warn(
        f"The discretization is too coarse: {misses}. "
        f"Use {rule}, or --method saa --set continuous=true."
    )


def limits_of_the_laws(
    problem: GroupingProblem, curves: Sequence[CostCurve | None]
) -> Iterator[str]:
    """Notes on what the model cannot honour, or knows only within an error."""
    wearing = [curve for curve in curves if curve and not isinstance(curve, LifeCurve)]
    if any(curve.process.as_read() != curve.process for curve in wearing):
        yield (
            "The gauge is noisy. Today's levels allow for that, but window 1 is taken to show the "
            "true level, which overstates what insuring is worth."
        )
    returns = [
        curve.process.failure_probability(interval, curve.margin)
        - (1 - curve.process.cdf(interval, curve.margin))
        for curve in wearing
        if not curve.process.monotone and curve.margin > 0
        for interval in [curve.renewal.interval]
    ]
    if (most := float(max(returns, default=0.0))) > _RARE:
        yield (
            "A level that passes its threshold, and is back before window 1, is not counted as a "
            f"failure. That has a probability of up to {most:.1%}."
        )
    rates = [curve.computed_rate for curve in curves if curve and curve.computed_rate]
    if error := sum(rate.error for rate in rates if rate.simulated) * (problem.horizon or 0.0):
        yield (
            f"Cost rates were simulated. Their error may shift RP, EV, EEV and WS together by up "
            f"to {number(float(f'{error:.2g}'))}, which no bound or interval includes."
        )
