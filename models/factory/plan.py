"""A factory's plan, as tables for people and as arrays for code."""

from collections.abc import Iterator, Sequence

import numpy as np

from stochmaint.base.errors import InputError, suggest
from stochmaint.models.data import Name, PositiveCount
from stochmaint.models.factory.problem import FactoryProblem, Group
from stochmaint.models.plan import Plan, Table
from stochmaint.models.redundancy import Flags, replay

_COLUMNS = {
    "process": Name,
    "system": PositiveCount,
    "type": Name,
    "component": PositiveCount,
    "period": PositiveCount,
}


class FactoryPlan(Plan):
    """Which components work in each period, and when each maintenance action starts."""

    working = Table(**_COLUMNS)
    maintenance = Table(**_COLUMNS)


def from_flags(
    problem: FactoryProblem, working: Sequence[Flags], starts: Sequence[Flags] | None = None
) -> FactoryPlan:
    """The plan of one [component, period] array for each of `problem.groups()`.

    Without `starts`, maintenance follows from the schedule by the threshold rule.
    """
    groups = list(problem.groups())
    if starts is None:
        starts = [
            np.array([replay(*pair).starts for pair in zip(group.units, schedule, strict=True)])
            for group, schedule in zip(groups, working, strict=True)
        ]
    return FactoryPlan(working=_rows(groups, working), maintenance=_rows(groups, starts))


def _rows(groups: Sequence[Group], flags: Sequence[Flags]) -> Iterator[tuple[object, ...]]:
    for group, array in zip(groups, flags, strict=True):
        for component, period in (np.argwhere(array) + 1).tolist():
            yield (*group.key, component, period)


def to_flags(problem: FactoryProblem, plan: FactoryPlan, table: str) -> list[Flags]:
    """A plan's table as one [component, period] array for each of `problem.groups()`."""
    flags = {
        (process.name, system, kind.name): np.zeros((kind.count, problem.periods), dtype=bool)
        for process in problem.processes
        for system in range(1, process.systems + 1)
        for kind in process.component_types
    }
    for number, row in enumerate(plan.rows(table), 1):
        array, (component, period) = flags.get(row[:3]), row[3:]
        if array is None or component > len(array) or period > problem.periods:
            raise InputError(f"plan.{table}[{number}].{_unknown(problem, *row)}")
        if array[component - 1, period - 1]:
            raise InputError(f"plan.{table}[{number}]: repeats an earlier row; remove it")
        array[component - 1, period - 1] = True
    return list(flags.values())


def _unknown(
    problem: FactoryProblem, process: str, system: int, kind: str, component: int, period: int
) -> str:
    processes = {entry.name: entry for entry in problem.processes}
    if process not in processes:
        return f"process: the problem has no '{process}'; {suggest(process, processes)}"
    kinds = {entry.name: entry for entry in processes[process].component_types}
    if kind not in kinds:
        return f"type: '{process}' has no '{kind}'; {suggest(kind, kinds)}"
    if system > processes[process].systems:
        return f"system: is {system}; use 1 to {processes[process].systems}"
    if component > kinds[kind].count:
        return f"component: is {component}; use 1 to {kinds[kind].count}"
    return f"period: is {period}; use 1 to {problem.periods}"
