"""The mixes that could still beat the best plan, and the choice of which to work on next."""

import math

import numpy as np

from stochmaint.factory.methods.fast import counts
from stochmaint.factory.methods.fast.annealer import Annealer
from stochmaint.factory.methods.fast.incumbent import Incumbent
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
        self._off = np.zeros(len(mixes.loss))
        self._witnesses: dict[int, Witness] = {}

    def _ceiling(self) -> float:
        best = self._incumbent.best
        equal_will_do = best is not None and best.actions > self._plant.max_actions
        return self._incumbent.loss + (TIE if equal_will_do else -TIE)

    def _open(self) -> Integers:
        return np.flatnonzero(~self._refuted & (self._mixes.loss < self._ceiling()))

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
                if prover.work > allowance or self._mixes.loss[index] >= self._ceiling():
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
            learnt = prover.refine(self._start(index)[1])
            if not learnt or round_ % 4 == 0:
                self._try(index, _SWEEPS)
                prover.work += 100 * self._floors.size
            if not learnt or self._mixes.loss[index] >= self._ceiling():
                return

    def anneal(self, turn: int) -> None:
        """Try new mixes briefly, and those that came nearest for longer."""
        mixes = self._mixes
        actions = mixes.actions.sum(axis=1)
        for attempt in range(6 * (turn + 1)):
            left = self._open()
            if not len(left := left[self._tries[left] == 0]):
                break
            # In turn: the least loss, then more and more weight on actions in reserve.
            weight = _ACTION_WORTH * (0, 1, 4)[attempt % 3]
            self._try(left[np.argmin(mixes.loss[left] + weight * actions[left])], _SWEEPS)
        for _ in range(2 * turn):
            left = self._open()
            if not len(left := left[self._tries[left] > 0]):
                break
            rank = self._off[left] + 0.4 * self._tries[left] + mixes.loss[left]
            index = left[np.argmin(rank)]
            self._try(index, _SWEEPS * 4 * min(self._tries[index], 8))

    def _start(self, index: int) -> tuple[Integers, Flags]:
        """Levels and running systems for a mix: its witness's, or else the lowest levels first."""
        plant, mix = self._plant, self._mixes.periods[index]
        witness = self._witnesses.get(index)
        level = np.repeat(np.arange(len(mix)), mix) if witness is None else witness.level
        running = counts.allot(plant, level, counts.cheapest_runs(plant, self._floors, mix))
        if witness is not None:
            running[witness.timed] = witness.running[witness.timed]
        return level, running

    def _try(self, index: int, sweeps: int) -> None:
        self._incumbent.checkpoint()
        off = self._annealer.realise(*self._start(index), sweeps, self._plant.max_actions)
        self._off[index] = min(off, self._off[index]) if self._tries[index] else off
        self._tries[index] += 1
