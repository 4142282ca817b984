"""The plan of attack: floors, then mixes, then annealing and proof in turns of growing length."""

import math
from itertools import count
from typing import TYPE_CHECKING

import numpy as np
from numba.core.event import Listener

from stochmaint.core.run import Run
from stochmaint.factory.methods.fast import capacity, counts
from stochmaint.factory.methods.fast.candidates import Candidates
from stochmaint.factory.methods.fast.desk import MOST_SYSTEMS
from stochmaint.factory.methods.fast.diagrams import Tracer
from stochmaint.factory.methods.fast.improver import Improver
from stochmaint.factory.methods.fast.plant import TIE, Plant
from stochmaint.factory.methods.fast.prover import Prover
from stochmaint.factory.methods.fast.rota import new_bench
from stochmaint.factory.methods.fast.standing import Standing
from stochmaint.factory.methods.fast.templates import learn, new_templates

if TYPE_CHECKING:
    from stochmaint.factory.methods.fast.tally import Tally

_MOST_LISTABLE = 5 * 10**9
"""Mixes before pruning. The 11 levels of up to five systems reach this at 36 periods."""
_SMALL = 300
"""Components times periods, up to which the paper's model can settle what the search leaves."""
_TIDYING_TURNS = 2


class CompilationWatch(Listener):  # type: ignore[misc]
    def __init__(self, standing: Standing) -> None:
        self._standing = standing

    def on_start(self, event: object) -> None:
        self._standing.excuse_compilation()

    on_end = on_start


class _Errand(Run):
    """A run for another method, which ends when the search must."""

    def __init__(self, standing: Standing) -> None:
        super().__init__(standing.run.options)
        self._standing = standing

    def time_left(self) -> float:
        return 0.0 if self._standing.must_stop() else self._standing.run.time_left()


class Search:
    def __init__(self, plant: Plant, standing: Standing) -> None:
        self._plant, self._standing = plant, standing
        self._periods = plant.operating.shape[1]
        self._templates = new_templates(plant)
        self._bench = new_bench(plant, standing.run.options.seed)
        self._improver = Improver(plant, self._templates, self._bench, standing)
        self._group_floors = self._templates.floor
        self._floors = np.zeros((plant.first_system[-1], self._periods + 1), np.int64)
        self._prover: Prover | None = None

    def run(self) -> None:
        standing, levels = self._standing, len(self._plant.levels)
        for group in range(len(self._plant.size)):
            standing.checkpoint()
            self._group_floors[group] = capacity.first_floor(self._plant, group)
        self._sum_floors()
        if math.comb(self._periods + levels - 1, levels - 1) <= _MOST_LISTABLE:
            self._study_groups(tries=2, effort=5 * 10**4)
            self._search_listed_mixes()
        else:
            # The next step is long at this size, so a rough bound comes first.
            self._tally().solve(0, min(5.0, standing.run.time_left() / 4), gap=0.2)
            self._study_groups(tries=2, effort=2 * 10**5)
        if not standing.is_over():
            self._search_counted_mixes()
        if standing.plan is not None and standing.is_proven():
            self._save_actions()

    def _study_groups(self, tries: int, effort: int) -> None:
        """Close in on each group's fewest actions, by rotas from above and proofs from below."""
        for group, floor in enumerate(self._group_floors):
            self._standing.checkpoint()
            learn(self._plant, group, self._templates, self._bench, tries)
            self._standing.checkpoint()
            capacity.tighten(self._plant, group, floor, self._templates.fewest[group], effort)
        self._sum_floors()

    def _sum_floors(self) -> None:
        summed = np.add.reduceat(self._group_floors, self._plant.first_group[:-1])
        self._floors = np.maximum(self._floors, summed)

    def _study_systems(self) -> None:
        plant = self._plant
        if np.diff(plant.first_system).max() <= MOST_SYSTEMS:
            tracer = Tracer(plant, self._templates, self._bench)
            self._prover = Prover(plant, tracer, self._group_floors, self._standing)
            self._floors = np.maximum(self._floors, self._prover.floors())

    def _list(self, lowest: float, ceiling: float, budget: int) -> Candidates | None:
        plant = self._plant._replace(max_actions=budget)
        offers = counts.tabulate(plant, self._floors)
        if offers is None:
            return None
        mixes = counts.list_mixes(plant, offers, lowest, ceiling, self._standing.checkpoint)
        if mixes is None:
            return None
        return Candidates(plant, mixes, self._floors, self._improver, self._standing)

    def _list_better(self) -> Candidates | None:
        standing = self._standing
        ceiling = min(standing.loss, self._periods + 1)
        candidates = self._list(standing.bound, ceiling, self._plant.max_actions)
        if candidates is not None:
            standing.prove(candidates.bound())
        return candidates

    def _search_listed_mixes(self) -> None:
        """Returns before the search is over only if the mixes cannot be listed."""
        standing = self._standing
        if standing.is_over() or (candidates := self._list_better()) is None or standing.is_over():
            return
        candidates.anneal(turn=0)
        if standing.is_over():
            return
        # A try costs about the square of the horizon, and there are more edges to try at.
        self._study_groups(tries=min(max(10**6 // self._periods**3, 4), 70), effort=2 * 10**6)
        self._study_systems()
        candidates, turn = self._list_better(), 0
        while candidates is not None and not standing.is_over():
            if self._prover is not None:
                candidates.prove(self._prover, turn)
            standing.prove(candidates.bound())
            if not candidates.is_open() and not standing.is_over():
                proven, candidates = standing.bound, self._list_better()
                if candidates is not None and not candidates.is_open() and standing.bound == proven:
                    return
                continue
            candidates.anneal(turn)
            self._roam(turn)
            if turn == 1 and self._plant.size.sum() * self._periods <= _SMALL:
                self._settle_by_milp()
            turn += 1

    def _roam(self, turn: int) -> None:
        """Anneal from the best plan; for longer where the listed mixes are far too hopeful."""
        standing = self._standing
        far = standing.bound < 0.9 * standing.loss
        steps = (turn + far) * self._floors.size * (200 if far else 20)
        if steps and not standing.is_over():
            heat = 0.08 if far and turn % 2 == 0 else 0.03
            self._improver.roam(self._improver.draft_of_best(), steps, heat)

    def _tally(self) -> "Tally":
        from stochmaint.factory.methods.fast.tally import Tally

        return Tally(self._plant, self._floors, self._standing)

    def _search_counted_mixes(self) -> None:
        """A solver bounds the counts. Its mixes need actions in reserve to become plans."""
        standing, improver, plant = self._standing, self._improver, self._plant
        improver.roam(improver.draft_of_best(), 40 * self._floors.size, heat=0.04)
        tally, reserve = self._tally(), 0
        for turn in count(1):
            steps = 50 * turn * self._floors.size
            if standing.is_over():
                return
            bounding = turn % 4 == 0 and not tally.is_solved
            seconds = min(5.0 + 5 * turn, standing.run.time_left() / 2)
            if counted := tally.solve(0 if bounding else reserve, seconds, 0 if bounding else 0.01):
                level = np.repeat(np.arange(len(counted.mix)), counted.mix)
                draft = improver.draft(level, counts.allot(plant, level, counted.runs))
                off = improver.settle(draft, steps, plant.max_actions)
                if not bounding:
                    reserve = reserve + (off + 1) // 2 if off else max(reserve - 1, 0)
                improver.roam(draft, steps, heat=0.02)
            else:
                reserve //= 2
            improver.roam(improver.draft_of_best(), steps, heat=0.03)
            if turn == 2 and plant.size.sum() * self._periods <= _SMALL:
                self._settle_by_milp()

    def _settle_by_milp(self) -> None:
        """The relaxations let groups with spares ignore the cap; the paper's model does not."""
        if self._standing.is_over():
            return
        from stochmaint.factory.methods import paper

        self._standing.adopt(paper.solve(self._standing.problem, _Errand(self._standing)))

    def _save_actions(self) -> None:
        """For a while, seek a plan of the same loss with fewer actions."""
        standing, improver = self._standing, self._improver
        while standing.actions > self._floors[:, 0].sum():
            standing.checkpoint()
            actions = standing.actions
            candidates = self._list(standing.loss, standing.loss + 3 * TIE, actions - 1)
            if candidates is not None and not candidates.is_open():
                return
            improver.settle(improver.draft_of_best(), 20 * self._floors.size, actions - 1)
            for turn in range(_TIDYING_TURNS):
                if candidates is not None and self._prover is not None:
                    candidates.prove(self._prover, turn)
                if candidates is not None:
                    candidates.anneal(turn)
            if standing.actions == actions:
                return
