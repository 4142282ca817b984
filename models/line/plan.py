"""A line's plan, as tables for people and as arrays for code."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import InputError, suggest
from stochmaint.models.data import Count, Name, Number, PositiveCount, spread
from stochmaint.models.line.problem import LineProblem
from stochmaint.models.plan import Plan, Table
from stochmaint.models.redundancy import Flags, replay


class LinePlan(Plan):
    """Which components work, when each maintenance action starts, and what the line makes.

    A negative inventory is a backlog. It may be None, as `evaluate` works it out afresh.
    """

    working = Table(stage=Name, component=PositiveCount, period=PositiveCount)
    maintenance = Table(stage=Name, component=PositiveCount, period=PositiveCount)
    production = Table(period=PositiveCount, quantity=Count, inventory=Number | None)


def inventory(problem: LineProblem, quantities: Sequence[int]) -> NDArray[np.float64]:
    """The stock at the end of each period."""
    due = spread(problem.demand, problem.periods).cumsum()
    return np.asarray(np.cumsum(quantities) - due, dtype=float)


def production_rows(
    problem: LineProblem, quantities: Sequence[int]
) -> Iterator[tuple[int, int, float]]:
    stocks = inventory(problem, quantities).round(9).tolist()
    return zip(range(1, problem.periods + 1), quantities, stocks, strict=True)


def from_flags(
    problem: LineProblem, working: Sequence[Flags], quantities: Sequence[int]
) -> LinePlan:
    """The plan of one [component, period] schedule for each stage. Maintenance follows from it."""
    starts = [
        np.array([replay(*pair).starts for pair in zip(s.units(problem.periods), r, strict=True)])
        for s, r in zip(problem.stages, working, strict=True)
    ]
    return LinePlan(
        working=_rows(problem, working),
        maintenance=_rows(problem, starts),
        production=production_rows(problem, quantities),
    )


def _rows(problem: LineProblem, flags: Sequence[Flags]) -> list[tuple[str, int, int]]:
    return [
        (stage.name, component, period)
        for stage, array in zip(problem.stages, flags, strict=True)
        for component, period in (np.argwhere(array) + 1).tolist()
    ]


def to_flags(problem: LineProblem, plan: LinePlan, table: str) -> dict[str, Flags]:
    """A plan's table as one [component, period] array for each stage."""
    flags = {s.name: np.zeros((len(s.components), problem.periods), bool) for s in problem.stages}
    for number, (stage, component, period) in enumerate(plan.rows(table), 1):
        row = f"plan.{table}[{number}]"
        if stage not in flags:
            raise InputError(f"{row}.stage: the line has no '{stage}'; {suggest(stage, flags)}")
        if component > len(flags[stage]):
            raise InputError(f"{row}.component: is {component}; use 1 to {len(flags[stage])}")
        _mark(flags[stage][component - 1], period, row)
    return flags


def to_quantities(problem: LineProblem, plan: LinePlan) -> list[int]:
    """What is made in each period; nothing in one that the plan leaves out."""
    quantities, listed = [0] * problem.periods, np.zeros(problem.periods, dtype=bool)
    for number, (period, quantity, _) in enumerate(plan.rows("production"), 1):
        _mark(listed, period, f"plan.production[{number}]")
        quantities[period - 1] = quantity
    return quantities


def _mark(periods: Flags, period: int, row: str) -> None:
    if period > len(periods):
        raise InputError(f"{row}.period: is {period}; use 1 to {len(periods)}")
    if periods[period - 1]:
        raise InputError(f"{row}: repeats an earlier row; remove it")
    periods[period - 1] = True
