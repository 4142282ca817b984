"""Deciding mixes: the cheap refutations first, and each answer kept for the mixes that share it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stochmaint.factory.methods.fast.cuts import PatternCuts
from stochmaint.factory.methods.fast.diagrams import Diagram, Tracer, diagram_of, merged
from stochmaint.factory.methods.fast.incumbent import Incumbent
from stochmaint.factory.methods.fast.ordering import FOUND, REFUTED, UNDECIDED, find_order
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant
from stochmaint.factory.methods.fast.state import join, new_state

_QUESTION_EFFORT, _REFINING_EFFORT = 200, 40_000
"""What a question with a known answer and a new diagram cost, in steps of the search."""


class Witness(NamedTuple):
    """An order of levels, and who runs in the processes for which timing matters."""

    level: Integers
    running: Flags
    timed: Flags
    """By system, whether `running` speaks for it."""


@dataclass
class _Known:
    """For some processes and a mix: budgets that are too small or enough, and efforts in vain."""

    refuted: int = -1
    enough: int = 10**9
    in_vain: dict[int, int] = field(default_factory=dict)
    version: int = 0


class Prover:
    def __init__(
        self, plant: Plant, tracer: Tracer, group_floors: Integers, incumbent: Incumbent
    ) -> None:
        self._plant, self._tracer, self._checkpoint = plant, tracer, incumbent.checkpoint
        self._sizes, self._state = np.diff(plant.first_system), new_state(plant, incumbent.halt)
        self._known: dict[tuple[bytes, bytes], _Known] = {}
        self._random = np.random.default_rng(0)
        systems = range(plant.first_system[-1])
        self._cuts: dict[int, PatternCuts] = {}
        for group in (group for system in systems for group in tracer.groups(system)[1]):
            wearing = (plant.operating[group] >= plant.standby[group]).all()
            if wearing and not tracer.prices_each_path:
                self._cuts[group] = PatternCuts(plant, group, group_floors[group], self._checkpoint)
                self._cuts[group].survey()
        self._diagrams: dict[int, Diagram] = {}
        self._timed, self._versions = np.zeros(len(systems), bool), np.zeros(len(systems), int)
        self.work = 0
        self._redraw(list(systems))

    def floors(self) -> Integers:
        """By system and number of runs, the fewest actions."""
        periods, budget = self._plant.operating.shape[1], self._plant.max_actions
        return np.array([diagram.floor(periods, budget) for diagram in self._diagrams.values()])

    def refine(self, running: Flags) -> bool:
        """Teach the diagrams the costly ones among these patterns; say if any was news."""
        changed = []
        for system, pattern in enumerate(running):
            cuts = [self._cuts[g] for g in self._tracer.groups(system)[1] if g in self._cuts]
            if sum(own.learn_from(pattern) for own in cuts):
                changed.append(system)
        if changed:
            self._redraw(changed)
        return bool(changed)

    def _redraw(self, systems: list[int]) -> None:
        budget = self._plant.max_actions
        for system in systems:
            self._checkpoint()
            paths, self._timed[system] = self._tracer.trace(system, self._cuts)
            self._diagrams[system] = diagram_of(merged(paths), budget, self._random)
            self._versions[system] += 1
            self.work += _REFINING_EFFORT
        self._forest = join(list(self._diagrams.values()))
        # Small processes tell few levels apart, and are the quickest to fail.
        order = np.argsort(self._sizes, kind="stable")
        self._members = order[
            np.logical_or.reduceat(self._timed, self._plant.first_system[:-1])[order]
        ]
        self._process_versions = np.add.reduceat(self._versions, self._plant.first_system[:-1])

    def decide(
        self, mix: Integers, floors: Integers, budget: int, effort: int
    ) -> tuple[int, Witness | None]:
        """Whether a mix can be served, given each process's floor, which is raised in place."""
        members = self._members

        def room(some: Integers) -> int:
            return int(budget - floors.sum() + floors[some].sum())

        # A light pass comes first, as one of the processes often refutes the mix at once.
        for share in (effort // 64, effort):
            for alone in members[:, None]:
                while self._ask(alone, mix, floors, int(floors[alone[0]]), share) == REFUTED:
                    floors[alone] += 1
                    if floors.sum() > budget:
                        return REFUTED, None
            for count in np.flatnonzero(np.diff(self._sizes[members]))[-2:] + 1:
                some = members[:count]
                if self._ask(some, mix, floors, room(some), share // 2) == REFUTED:
                    return REFUTED, None
            verdict = self._search(members, mix, floors, room(members), share)
            if verdict == REFUTED:
                return REFUTED, None
            if verdict == FOUND:
                timed = np.repeat(np.isin(np.arange(len(floors)), members), self._sizes)
                level, running = self._state.level[:-1], self._state.running
                return FOUND, Witness(level.copy(), running.copy(), timed)
        return UNDECIDED, None

    def _ask(
        self, members: Integers, mix: Integers, floors: Integers, budget: int, effort: int
    ) -> int:
        """Relax the mix to the levels that the members tell apart, and search if that is news."""
        highest = np.flatnonzero(np.diff(self._plant.need[members], append=-1).any(axis=0))
        coarse = np.zeros_like(mix)
        coarse[highest] = np.diff(mix.cumsum()[highest], prepend=0)
        self.work += _QUESTION_EFFORT
        key, version = (members.tobytes(), coarse.tobytes()), self._process_versions[members].sum()
        known = self._known.setdefault(key, _Known(version=version))
        if known.version != version:
            known = self._known[key] = _Known(known.refuted, version=version)
        if budget <= known.refuted:
            return REFUTED
        if budget >= known.enough:
            return FOUND
        if effort <= known.in_vain.get(budget, 0):
            return UNDECIDED
        verdict = self._search(members, coarse, floors, budget, effort)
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
        self._checkpoint()
        verdict = find_order(
            self._plant, self._forest, self._state, members.copy(), floors, mix.copy(), budget,
            effort,
        )  # fmt: skip
        self.work += effort - int(self._state.effort[0])
        return verdict
