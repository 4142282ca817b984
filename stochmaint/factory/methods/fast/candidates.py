"""The mixes that could still beat the best plan, and the choice of which to work on next."""

import math
from collections.abc import Callable
from functools import partial
from itertools import cycle

import numpy as np

from stochmaint.factory.methods.fast import counts
from stochmaint.factory.methods.fast.annealer import Annealer
from stochmaint.factory.methods.fast.incumbent import Found, Incumbent
from stochmaint.factory.methods.fast.ordering import REFUTED
from stochmaint.factory.methods.fast.plant import TIE, Flags, Integers, Plant
from stochmaint.factory.methods.fast.prover import Prover, Witness

_GLANCE, _TURN = 30_000, 1_500_000
"""Steps of the exhaustive search."""
_SWEEPS = 6
_ACTION_WORTH = 0.4
"""About the periods of output that one more action buys; it only ranks the mixes."""


class Candidates:
    """`plant` carries the budget that the mixes must keep to."""

    def __init__(
        self,
        plant: Plant,
        mixes: counts.Mixes,
        floors: Integers,
        annealer: Annealer,
        incumbent: Incumbent,
    ) -> None:
        self._plant, self._mixes, self._floors = plant, mixes, floors
        self._annealer, self._incumbent = annealer, incumbent
        self._refuted = np.zeros(len(mixes.loss), bool)
        self._glanced = np.zeros(len(mixes.loss), bool)
        self._tries = np.zeros(len(mixes.loss), np.int64)
        self._off = np.full(len(mixes.loss), np.inf)
        self._witnesses: dict[int, Witness] = {}
        self._attempts: list[tuple[int, float]] = []
        """Mixes that the proofs had annealed since the last turn, and how far off they stayed."""

    def _ceiling(self, best: Found | None) -> float:
        if best is None:
            return math.inf
        return best.loss + (TIE if best.actions > self._plant.max_actions else -TIE)

    def _is_beaten(self, index: int) -> bool:
        return bool(self._mixes.loss[index] >= self._ceiling(self._incumbent.best))

    def _open(self) -> Integers:
        ceiling = self._ceiling(self._incumbent.best)
        return np.flatnonzero(~self._refuted & (self._mixes.loss < ceiling))

    def is_open(self) -> bool:
        return len(self._open()) > 0

    def bound(self) -> float:
        """No plan that beats the best one loses less."""
        if len(left := self._open()):
            return float(self._mixes.loss[left[0]])
        periods = self._plant.operating.shape[1]
        return math.inf if self._mixes.horizon > periods + TIE else self._mixes.horizon

    def prove(self, prover: Prover, turn: int) -> None:
        """Refute mixes or find their timing, from the lowest loss up, for one turn.

        Mixes that are new get a glance, which often settles them or yields a plan. Then the
        lowest, which hold the bound down, get more effort with each turn.
        """
        for effort, only_new in ((_GLANCE, True), (_GLANCE * 2 ** min(turn + 2, 30), False)):
            allowance = prover.work + _TURN * (turn + 1)
            for index in self._open().tolist():
                if prover.work > allowance or self._is_beaten(index):
                    break
                if not (only_new and self._glanced[index]):
                    self._glanced[index] = True
                    self._decide(prover, index, effort, rounds=4 if only_new else 4 * (turn + 1))

    def _decide(self, prover: Prover, index: int, effort: int, rounds: int) -> None:
        """Go on for as long as each timing that is found shows the diagrams a costly pattern."""
        mix, floors = self._mixes.periods[index], self._mixes.actions[index]
        for round_ in range(rounds):
            verdict, witness = prover.decide(mix, floors, self._plant.max_actions, effort)
            if verdict == REFUTED:
                self._refuted[index] = True
                if self._plant.max_actions == self._incumbent.max_actions:
                    self._incumbent.prove(self.bound())
            if witness is None:
                return
            self._witnesses[index] = witness
            level, running = self._start(index, witness)
            learnt = prover.refine(running)
            if not learnt or round_ % 4 == 0:
                self._incumbent.checkpoint()
                off = self._annealer.realise(level, running, _SWEEPS, self._plant.max_actions)
                self._attempts.append((index, off))
                prover.work += 100 * self._floors.size
            if not learnt or self._is_beaten(index):
                return

    def annealing(self, sweeps: int) -> Callable[[Annealer], None]:
        """A turn's work on the mixes that are open now. Proofs may go on while it is done."""
        for index, off in self._attempts:
            self._note(index, off)
        self._attempts.clear()
        return partial(self._anneal, self._open(), self._witnesses.copy(), sweeps)

    def _anneal(
        self, left: Integers, witnesses: dict[int, Witness], sweeps: int, annealer: Annealer
    ) -> None:
        """Try new mixes briefly, and then those that came nearest for longer."""
        loss, actions, tries = self._mixes.loss, self._mixes.actions.sum(axis=1), self._tries
        # In turn: the least loss, then more and more weight on actions in reserve.
        weights, spent = cycle(_ACTION_WORTH * np.array([0, 1, 4])), 0
        while spent < sweeps and not self._incumbent.is_over():
            if not len(left := left[loss[left] < self._ceiling(annealer.best)]):
                return
            new, old = left[tries[left] == 0], left[tries[left] > 0]
            if len(new) and (spent < sweeps / 2 or not len(old)):
                index = new[np.argmin(loss[new] + next(weights) * actions[new])]
            else:
                index = old[np.argmin(self._off[old] + 0.4 * tries[old] + loss[old])]
            effort = _SWEEPS * max(4 * min(tries[index], 8), 1)
            start = self._start(index, witnesses.get(index))
            self._note(index, annealer.realise(*start, effort, self._plant.max_actions))
            spent += effort

    def _note(self, index: int, off: float) -> None:
        self._off[index] = min(off, self._off[index])
        self._tries[index] += 1

    def _start(self, index: int, witness: Witness | None) -> tuple[Integers, Flags]:
        """Levels and running systems for a mix: its witness's, or else the lowest levels first."""
        plant, mix = self._plant, self._mixes.periods[index]
        level = np.repeat(np.arange(len(mix)), mix) if witness is None else witness.level
        running = counts.allot(plant, level, counts.cheapest_runs(plant, self._floors, mix))
        if witness is not None:
            running[witness.timed] = witness.running[witness.timed]
        return level, running
