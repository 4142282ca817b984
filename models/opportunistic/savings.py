"""What replacing components together costs and saves (Eqs. 3 to 7)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stochmaint.base.errors import InputError, suggest
from stochmaint.models.opportunistic.problem import OpportunisticProblem
from stochmaint.models.opportunistic.structure import Flags


@dataclass(frozen=True)
class GroupCost:
    """One visit. The savings are against one visit for each component."""

    cost: float
    duration: float
    cost_saving: float
    duration_saving: float


def group_cost(
    problem: OpportunisticProblem, group: Iterable[str], failed: Iterable[str] = ()
) -> GroupCost:
    """Price one visit that replaces the components in `group` and those that have `failed`."""
    corrective = _flags(problem, "failed", failed)
    replaced = _flags(problem, "group", group) | corrective
    paths = problem.disassembly()[replaced]
    disassembly_time = problem.column("disassembly_time")
    parts = np.where(
        corrective, problem.column("corrective_cost"), problem.column("preventive_cost")
    )
    duration = problem.column("replace_time") @ replaced + disassembly_time @ paths.any(axis=0)
    duration_saving = disassembly_time @ np.maximum(paths.sum(axis=0) - 1, 0)
    setups = int(replaced.any())
    return GroupCost(
        cost=float(
            setups * problem.setup_cost + parts @ replaced + problem.downtime_cost * duration
        ),
        duration=float(duration),
        cost_saving=float(
            (len(paths) - setups) * problem.setup_cost + problem.downtime_cost * duration_saving
        ),
        duration_saving=float(duration_saving),
    )


def _flags(problem: OpportunisticProblem, field: str, names: Iterable[str]) -> Flags:
    chosen = [names] if isinstance(names, str) else list(names)
    require_components(problem, field, chosen)
    return np.array([name in chosen for name in problem.names])


def require_components(problem: OpportunisticProblem, field: str, names: Iterable[object]) -> None:
    known = problem.names
    for name in names:
        if name not in known:
            raise InputError(f"{field}: '{name}' is not a component; {suggest(name, known)}")
