"""A grouping plan, and its first stage as an array."""

from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import InputError, suggest
from stochmaint.models.data import Name, PositiveCount, require_unique
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.models.plan import Plan, Table

Decisions = NDArray[np.int8]


class Decision(IntEnum):
    DEFER = 0
    INSURE = 1
    COMMIT = 2
    FORESEE = 3
    """Not a real decision: prepared exactly when it turns out useful. It bounds the others."""


class GroupingPlan(Plan):
    """`first_stage` says what to do now; windows are then chosen at best once levels are seen.

    `fixed_recourse` is empty unless an extended model has dictated every scenario's windows.
    """

    first_stage = Table(component=Name, decision=Literal["commit", "insure", "defer"])
    fixed_recourse = Table(scenario=PositiveCount, component=Name, window=PositiveCount)


def plan_from(problem: GroupingProblem, decisions: Decisions) -> GroupingPlan:
    words = [Decision(decision).name.lower() for decision in decisions]
    return GroupingPlan(first_stage=list(zip(problem.names, words, strict=True)))


def decisions_of(problem: GroupingProblem, plan: GroupingPlan) -> Decisions:
    rows = plan.rows("first_stage")
    require_unique("plan.first_stage", (name for name, _ in rows))
    given, names = dict(rows), problem.names
    for name in sorted(given.keys() - set(names)):
        raise InputError(f"plan.first_stage: '{name}' is no component; {suggest(name, names)}")
    for name in names:
        if name not in given:
            raise InputError(f"plan.first_stage: has no decision for '{name}'; add one")
    return np.array([Decision[given[name].upper()] for name in names], dtype=np.int8)
