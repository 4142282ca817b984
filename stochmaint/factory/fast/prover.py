"""Deciding mixes: the cheap refutations first, and each answer kept for the mixes that share it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmaint.factory.fast.diagrams import Diagram
from stochmaint.factory.fast.ordering import (
    FOUND,
    REFUTED,
    UNDECIDED,
    find_order,
    join,
    new_desk,
)
from stochmaint.factory.fast.plant import Flags, Integers, Plant

_QUESTION_EFFORT = 200
"""What asking costs, in steps of the search, when the answer is known."""


class Witness(NamedTuple):
    """An order of levels, and who runs in the processes for which timing matters."""

    level: Integers
    running: Flags
    timed: Flags
    """By system, whether `running` speaks for it."""


class _Known:
    """For some processes and a mix: budgets that are too small or enough, and efforts in vain."""

    def __init__(self) -> None:
        self.refuted, self.enough = -1, 10**9
        self.in_vain: dict[int, int] = {}


class Prover:
    def __init__(self, plant: Plant, diagrams: Sequence[Diagram]) -> None:
        self._plant, self._forest = plant, join(diagrams)
        self._desk = new_desk(plant, self._forest)
        self._known: dict[tuple[bytes, bytes], _Known] = {}
        self._sizes = np.diff(plant.first_system)
        timed = np.array([diagram.timed for diagram in diagrams])
        self._timed = np.logical_or.reduceat(timed, plant.first_system[:-1])
        # Small processes tell few levels apart, and are the quickest to fail.
        order = np.argsort(self._sizes, kind="stable")
        self._members = order[self._timed[order]]
        self.work = 0

    def decide(
        self, mix: Integers, floors: Integers, budget: int, effort: int
    ) -> tuple[int, Witness | None]:
        """Whether a mix can be served, given each process's floor, which is raised in place."""
        members = self._members
        for place, process in enumerate(members):
            alone = members[place : place + 1]
            room = budget - floors.sum() + floors[process]
            if self._ask(alone, mix, floors, room, effort) == REFUTED:
                return REFUTED, None
            while (
                floors[process] < room
                and self._ask(alone, mix, floors, floors[process], effort) == REFUTED
            ):
                floors[process] += 1
        for count in range(2, len(members)):
            room = budget - floors.sum() + floors[members[:count]].sum()
            if self._ask(members[:count], mix, floors, room, effort) == REFUTED:
                return REFUTED, None
        room = budget - floors.sum() + floors[members].sum()
        verdict = self._search(members, mix, floors, room, effort)
        if verdict != FOUND:
            return verdict, None
        timed = np.repeat(self._timed, self._sizes)
        return FOUND, Witness(self._desk.level[:-1].copy(), self._desk.running.copy(), timed)

    def _ask(
        self, members: Integers, mix: Integers, floors: Integers, budget: int, effort: int
    ) -> int:
        """Relax the mix to the levels that the members tell apart, and search if that is news."""
        need = self._plant.need[members]
        highest = np.flatnonzero(np.diff(need, append=-1).any(axis=0))
        merged = np.zeros_like(mix)
        merged[highest] = np.diff(mix.cumsum()[highest], prepend=0)
        self.work += _QUESTION_EFFORT
        known = self._known.setdefault((members.tobytes(), merged.tobytes()), _Known())
        if budget <= known.refuted:
            return REFUTED
        if budget >= known.enough:
            return FOUND
        if effort <= known.in_vain.get(budget, 0):
            return UNDECIDED
        # The floors hold for the mix itself, but a merged one may do with less.
        verdict = self._search(members, merged, floors * (merged == mix).all(), budget, effort)
        if verdict == REFUTED:
            known.refuted = budget
        elif verdict == FOUND:
            known.enough = budget
        else:
            known.in_vain[budget] = effort
        return verdict

    def _search(
        self, members: Integers, mix: Integers, floors: Integers, budget: int, effort: int
    ) -> int:
        verdict = find_order(
            self._plant, self._forest, self._desk, members, floors, mix.copy(), int(budget), effort
        )
        self.work += effort - int(self._desk.counter[0])
        return verdict
