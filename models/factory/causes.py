"""Reasons, found without a solver, why a factory can have no plan."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.redundancy import Unit, replay

UNEXPLAINED = (
    "no schedule keeps the maintenance that falls due within both the budget and "
    "max_maintenance_per_period; raise one of them"
)


def evident_cause(problem: FactoryProblem) -> str | None:
    """Why the problem is infeasible, where maintenance that no schedule can avoid proves it."""
    windows = [
        (f"{group.label} component {number}", window)
        for group in problem.groups()
        for number, unit in enumerate(group.units, 1)
        for window in _unavoidable(unit, dated=problem.has_free_dates)
    ]
    cap = problem.max_maintenance_per_period
    due_by = 0
    for deadline, count in sorted(Counter(last for _, last in windows).items()):
        due_by += count
        if due_by > cap * deadline:
            names = _some([name for name, last in windows if last <= deadline])
            when = "in period 1" if deadline == 1 else f"by period {deadline}, even on standby"
            return (
                f"maintenance is forced for {names} {when}: {due_by} in all, above the cap "
                f"max_maintenance_per_period = {cap}; raise it to at least {-(-due_by // deadline)}"
            )
    if len(windows) > problem.max_actions:
        return (
            f"maintenance is forced for {_some([name for name, _ in windows])} even if nothing "
            f"runs: {len(windows)} in all, above what the budget of {problem.budget:g} pays for; "
            f"raise it to at least {len(windows) * problem.maintenance_cost:g}"
        )
    return None


def _unavoidable(unit: Unit, *, dated: bool) -> Iterator[int]:
    """Periods such that the i-th maintenance starts by the i-th of them, under any schedule."""
    if dated:
        yield from [1] * (unit.initial <= unit.due_level)
        return
    # Working may age a component less than standby does; take the slower in each period.
    gentlest = np.array([step.high > unit.standby.high for step in unit.operating])
    dates = np.flatnonzero(replay(unit, gentlest).starts) + 1
    # If a RUL can grow, an earlier start may put off the next one for good.
    grows = max(step.high for step in (unit.standby, *unit.operating)) > 1
    yield from dates[: 1 if grows else None].tolist()


def _some(names: list[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:3]) + (f" and {len(distinct) - 3} more" if distinct[3:] else "")
