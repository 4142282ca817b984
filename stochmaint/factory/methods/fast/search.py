"""The order of work: a good plan first, then bounds, then annealing and proof in growing turns."""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from itertools import count
from typing import TYPE_CHECKING

import numpy as np
from numba.core.event import install_listener

from stochmaint.base.intervals import stream
from stochmaint.factory.methods.fast import capacity, counts
from stochmaint.factory.methods.fast.annealer import COOL, WARM, Annealer
from stochmaint.factory.methods.fast.candidates import Candidates
from stochmaint.factory.methods.fast.compilation import Compilation
from stochmaint.factory.methods.fast.diagrams import Tracer
from stochmaint.factory.methods.fast.incumbent import Incumbent
from stochmaint.factory.methods.fast.lagrangian import ROUNDS, Lagrangian
from stochmaint.factory.methods.fast.plant import TIE, Plant
from stochmaint.factory.methods.fast.prover import Prover
from stochmaint.factory.methods.fast.schedules import new_scratch
from stochmaint.factory.methods.fast.second_thread import Planner, Restarts, SecondThread
from stochmaint.factory.methods.fast.state import MOST_SYSTEMS
from stochmaint.factory.methods.fast.templates import learn, new_templates

if TYPE_CHECKING:
    from stochmaint.factory.methods.fast.count_milp import Counted, CountMilp

_MOST_LISTABLE = 5 * 10**9
"""Mixes before pruning. The 11 levels of up to five systems reach this at 36 periods."""
_MOST_SYSTEM_PERIODS = 1500
"""Beyond it, listing mixes takes longer than a solver does."""
_SMALL = 300
"""Components times periods, up to which the paper's model can settle what the search leaves."""
_WITHIN_REACH = 1.0
"""The gap, in periods of ideal output, from which refuting mixes one by one can give a proof."""
_PROOF_STEPS_PER_MOVE = 30
_MIX_SWEEPS, _PLANNER_SWEEPS, _TIDYING_TURNS = 60, 150, 2


class Search:
    def __init__(self, plant: Plant, incumbent: Incumbent) -> None:
        self._plant, self._incumbent = plant, incumbent
        self._periods, random = plant.operating.shape[1], stream(incumbent.run.options.seed, 0)
        self._templates, self._scratch = new_templates(plant), new_scratch(plant, random)
        self._floors = np.zeros((plant.first_system[-1], self._periods + 1), np.int64)
        self._large = self._floors.size > _MOST_SYSTEM_PERIODS
        # With the cap this loose, the budget is what the groups compete for.
        self._loose = 2 * plant.max_actions < plant.cap * self._periods
        self._annealer = Annealer(
            plant, self._templates, incumbent, random, incumbent.offer, priced=self._loose
        )
        self._counted: Counted | None = None
        self._candidates: Candidates | None = None
        self._prover: Prover | None = None
        self._milp: CountMilp | None = None
        self._lagrangian: Lagrangian | None = None
        self._compilation = Compilation(incumbent)
        self._proof_turns = self._reserve = 0

    def run(self) -> None:
        incumbent = self._incumbent
        with (
            closing(self._compilation),
            install_listener("numba:compile", self._compilation),
            closing(SecondThread(incumbent.run.threads)) as thread,
        ):
            restarts = Restarts(self._plant, incumbent, thread, only_one=self._loose)
            restarts.catch_up(0)
            self._count_actions(thread)
            planner = (
                Planner(self._plant, self._templates, incumbent, thread) if self._loose else None
            )
            for turn in count():
                if incumbent.is_over():
                    break
                if planner:
                    with planner.working_on(self._planning(turn)):
                        self._take_turn(turn)
                else:
                    self._take_turn(turn)
                    proving = self._prover.work if self._prover else 0
                    restarts.catch_up(self._annealer.steps + proving / _PROOF_STEPS_PER_MOVE)
            thread.close()
            if incumbent.is_proven():
                self._save_actions()

    def _planning(self, turn: int) -> Callable[[Annealer], None]:
        """The planner's work for a turn: open mixes or the solver's last, and the best plan."""
        mixes = self._candidates and self._candidates.annealing(_PLANNER_SWEEPS * (turn + 1))
        counted, self._counted = self._counted, None
        sweeps = (turn + 1) * (10 if mixes else 15)

        def work(annealer: Annealer) -> None:
            if mixes:
                mixes(annealer)
            elif counted:
                self._realise(counted, annealer, 30 * (turn + 1))
            if annealer.best and not self._incumbent.is_over():
                annealer.improve(annealer.best, sweeps, COOL)

        return work

    def _count_actions(self, thread: SecondThread) -> None:
        for group in range(len(self._plant.size)):
            self._incumbent.checkpoint()
            self._templates.floor[group] = capacity.first_floor(self._plant, group)
        study: Callable[[], None] = partial(self._study_groups, tries=2, effort=5 * 10**4)
        if not self._is_listable():  # The study is then long, so a rough bound comes first.
            self._floors = np.add.reduceat(self._templates.floor, self._plant.first_group[:-1])
            milp, seconds = self._count_milp(), min(5.0, self._incumbent.run.time_left() / 4)
            study = thread.start(study) if self._loose else study
            self._counted = milp.solve(0, seconds, gap=0.2)
        study()
        carefree, checkpoint = self._templates.carefree, self._incumbent.checkpoint
        self._lagrangian = Lagrangian(self._plant, carefree, checkpoint)
        if not self._incumbent.is_over():
            self._list_better()
        if self._candidates and not self._incumbent.is_over():
            self._anneal_mixes(self._candidates, turn=0)

    def _take_turn(self, turn: int) -> None:
        incumbent = self._incumbent
        # In a large factory a round takes long, so the solver's counts have the first turns.
        if turn >= 3 or (self._candidates and not self._is_near(0)):
            self._price_the_cap()
        # Better floors are worth their time only if counting is not far behind the other bound.
        if turn == 0 and self._candidates and self._candidates.bound() >= 0.9 * incumbent.bound:
            # A try costs about the square of the horizon, and there are more edges to try at.
            self._study_groups(tries=min(max(10**6 // self._periods**3, 4), 70), effort=2 * 10**6)
            self._list_better()
        near = self._is_near(turn)
        large = self._large
        if self._candidates is None:
            # The solver may need long for any mix.
            if turn == 0 and large and incumbent.best and not self._loose:
                self._annealer.improve(incumbent.best, 15, WARM)
            self._solve_counts(turn)
        elif near or self._prover or self._periods <= 12:
            self._refute_mixes()
        if not incumbent.is_over():
            sweeps = (turn + 1) * (10 if near or large else 100)
            if incumbent.best is None or (turn % 3 == 2 and not near and not large):
                self._annealer.restart(sweeps, WARM)
            else:
                self._annealer.improve(incumbent.best, sweeps, COOL if turn % 2 else WARM)
        if turn % 4 == 2 and self._plant.size.sum() * self._periods <= _SMALL:
            self._settle_by_milp()

    def _is_near(self, turn: int) -> bool:
        return self._incumbent.loss - self._incumbent.bound < _WITHIN_REACH * (1 + turn / 8)

    def _price_the_cap(self) -> None:
        """One round of the Lagrangian bound; the last, if it is far behind the counting one."""
        if lagrangian := self._lagrangian:
            bound = lagrangian.ascend(self._incumbent.prove_roughly)
            if lagrangian.rounds == ROUNDS or bound < 0.85 * self._incumbent.bound:
                self._lagrangian = None

    def _study_groups(self, tries: int, effort: int) -> None:
        """Close in on each group's fewest actions: templates from above and proofs from below."""
        templates = self._templates
        for group, floor in enumerate(templates.floor):
            self._incumbent.checkpoint()
            learn(self._plant, group, templates, self._scratch, tries)
            capacity.tighten(
                self._plant,
                group,
                floor,
                templates.fewest[group],
                effort,
                self._incumbent.checkpoint,
            )
        self._floors = np.add.reduceat(templates.floor, self._plant.first_group[:-1])

    def _is_listable(self) -> bool:
        levels = len(self._plant.levels)
        mixes = math.comb(self._periods + levels - 1, levels - 1)
        return mixes <= _MOST_LISTABLE and not self._large

    def _list(self, lowest: float, ceiling: float, budget: int) -> Candidates | None:
        """None if the mixes are too many to list."""
        if not self._is_listable():
            return None
        plant = self._plant._replace(max_actions=budget)
        offers = counts.tabulate(plant, self._floors)
        checkpoint = self._incumbent.checkpoint
        mixes = offers and counts.list_mixes(plant, offers, lowest, ceiling, checkpoint)
        if not mixes:
            return None
        return Candidates(plant, mixes, self._floors, self._annealer, self._incumbent)

    def _list_better(self) -> None:
        incumbent = self._incumbent
        ceiling = min(incumbent.loss, self._periods + 1)
        self._candidates = self._list(incumbent.bound, ceiling, self._plant.max_actions)
        if self._candidates:
            incumbent.prove(self._candidates.bound())

    def _refute_mixes(self) -> None:
        plant, incumbent = self._plant, self._incumbent
        if self._prover is None and np.diff(plant.first_system).max() <= MOST_SYSTEMS:
            self._compilation.await_proofs()
            tracer = Tracer(plant, self._templates, self._scratch)
            self._prover = Prover(plant, tracer, self._templates.floor, incumbent)
            self._floors = np.maximum(self._floors, self._prover.floors())
            self._list_better()
        if self._candidates and self._prover:
            self._candidates.prove(self._prover, self._proof_turns)
            incumbent.prove(self._candidates.bound())
        if self._candidates and not incumbent.is_over():
            if self._candidates.is_open():
                if not self._loose:  # Otherwise the planner does.
                    self._anneal_mixes(self._candidates, self._proof_turns)
                self._proof_turns += 1
            else:
                self._list_better()

    def _anneal_mixes(self, candidates: Candidates, turn: int) -> None:
        self._annealer.best = self._incumbent.best
        candidates.annealing(_MIX_SWEEPS * (turn + 1))(self._annealer)

    def _count_milp(self) -> "CountMilp":
        from stochmaint.factory.methods.fast.count_milp import CountMilp

        return CountMilp(self._plant, self._floors, self._incumbent)

    def _solve_counts(self, turn: int) -> None:
        """A solver bounds the counts. Its mixes need actions in reserve to become plans."""
        incumbent = self._incumbent
        self._milp = self._milp or self._count_milp()
        bounding = turn % 4 == 3 and not self._milp.is_solved
        seconds = min(10.0 + 5 * turn, incumbent.run.time_left() / 3)
        reserve, gap = (0, 0.0) if bounding else (self._reserve, 0.01)
        if (counted := self._milp.solve(reserve, seconds, gap)) is None:
            self._reserve //= 2
            return
        self._counted = counted
        off = self._realise(counted, self._annealer, 15 * (turn + 1))
        self._reserve = reserve + math.ceil(off / 2) if off else max(reserve - 1, 0)

    def _realise(self, counted: "Counted", annealer: Annealer, sweeps: int) -> float:
        level = np.repeat(np.arange(len(counted.mix)), counted.mix)
        running = counts.allot(self._plant, level, counted.runs)
        return annealer.realise(level, running, sweeps, self._plant.max_actions, then=sweeps)

    def _settle_by_milp(self) -> None:
        """The prover lets groups with spares ignore the cap; the paper's model does not."""
        incumbent = self._incumbent
        if not incumbent.is_over():
            from stochmaint.factory.methods import paper

            share = incumbent.run.sub_run(1 + incumbent.run.elapsed() / 4)
            incumbent.adopt(paper.solve(incumbent.problem, share))

    def _save_actions(self) -> None:
        """For a while, seek a plan of the same loss with fewer actions."""
        plant, incumbent = self._plant, self._incumbent
        while (best := incumbent.best) and best.actions > self._floors[:, 0].sum():
            incumbent.checkpoint()
            candidates = self._list(best.loss, best.loss + 3 * TIE, best.actions - 1)
            if candidates and not candidates.is_open():
                return
            running = best.running(plant)
            self._annealer.realise(plant.levels_of(running), running, 10, best.actions - 1)
            for turn in range(_TIDYING_TURNS):
                if candidates and self._prover:
                    candidates.prove(self._prover, turn)
                if candidates:
                    self._anneal_mixes(candidates, turn)
            if incumbent.best is best:
                return
