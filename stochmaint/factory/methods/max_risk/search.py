"""Rounds of annealing, with each better pattern turned into a plan and its risk calculated."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.max_risk.annealing import ACTION_PRICE, Pattern, Record, anneal
from stochmaint.factory.methods.max_risk.layout import lay_out
from stochmaint.factory.methods.max_risk.pricing import date_actions, draw_chosen, new_menus, price
from stochmaint.factory.methods.max_risk.rotas import new_desk
from stochmaint.models.factory.plan import FactoryPlan, from_flags
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.factory.risk import calculated_risk
from stochmaint.models.redundancy import Flags

_SEARCH_STREAM = 2
_STAGES = 40
_COLD, _FORBIDDING = np.full(1, 1e-3), 10.0
_REPAIRS, _REPAIR_MOVES = 4, 500
_MOVES_BETWEEN_CHECKS = 250

_Found = tuple[Flags, float]
"""Running systems by period, and the limit on the hazard under which they were priced."""


@dataclass(frozen=True)
class Candidate:
    """A plan with its loss in periods of ideal output, its actions and its calculated risk."""

    plan: FactoryPlan
    running: Flags
    loss: float
    actions: int
    risk: float

    @property
    def score(self) -> float:
        return self.loss + ACTION_PRICE * self.actions


class Search:
    """`best` always has a calculated risk of at most `target`. At first nothing runs in it."""

    def __init__(self, problem: FactoryProblem, target: float, seed: int) -> None:
        self._problem, self._target = problem, target
        self._rng, self._layout = stream(seed, _SEARCH_STREAM), lay_out(problem)
        self._menus, self._desk = new_menus(self._layout, self._rng), new_desk(self._layout)
        self._limit = -math.log1p(-target)
        self._shape = self._layout.first_system[-1], problem.periods
        idle = [np.zeros((g.kind.count, problem.periods), bool) for g in problem.groups()]
        starts = [flags.copy() for flags in idle]
        for flags, margins in zip(starts, self._layout.initial, strict=True):
            flags[:, 0] = margins[: len(flags)] <= 0
        forced = int(sum(flags.sum() for flags in starts))
        plan = from_flags(problem, idle, starts)
        self.best = Candidate(plan, np.zeros(self._shape, bool), problem.periods, forced, 0.0)

    def climb(self, stop: Callable[[], bool]) -> None:
        """A first plan, by a walk up from standstill that never breaks a limit."""
        checks = count()

        def late() -> bool:
            # Some moves are always made, since compiling them may use up a short time limit.
            return next(checks) >= 2 and stop()

        moves = _REPAIR_MOVES + 30 * self._problem.periods
        # Well inside the limit, so that the approximation's error is unlikely to cost the plan.
        found = self._walk(self.best.running, _COLD, _FORBIDDING, moves, late, 0.85)
        self._settle(found, stop)

    def round(self, moves: int, stop: Callable[[], bool], start: Flags | None = None) -> None:
        """Cool down once, from full output or, more gently, from `start`."""
        temperatures = np.geomspace(0.35 if start is None else 0.12, 0.015, _STAGES)
        running = np.ones(self._shape, bool) if start is None else start
        fine = self._rng.uniform(0.2, 0.6)
        self._settle(self._walk(running, temperatures, fine, moves, stop), stop)

    def _walk(
        self,
        start: Flags,
        temperatures: Floats,
        fine: float,
        moves: int,
        stop: Callable[[], bool],
        share: float = 1.0,
    ) -> _Found | None:
        """A pattern within this share of the limit that beats `best`, if the walk meets one."""
        pattern = Pattern(self._levels(start), start.copy())
        record = Record(np.zeros(self._shape, bool), np.array([self.best.score]))
        tools = self._layout, self._menus, self._desk, pattern, record, share * self._limit
        for stage, temperature in enumerate(temperatures):
            left, sound = moves // len(temperatures), True
            while left > 0 and not stop():
                steps = min(left, _MOVES_BETWEEN_CHECKS)
                sound, left = anneal(*tools, temperature, fine, steps, self._rng), left - steps
            # The fine rises while the pattern breaks a limit, so the walk keeps near the edge.
            fine *= 0.93 if sound else 1.15 if stage > len(temperatures) / 4 else 1.0
        improved = record.score[0] < self.best.score
        return (record.running, share * self._limit) if improved else None

    def _settle(self, found: _Found | None, stop: Callable[[], bool]) -> None:
        """Calculate a pattern's risk. If it is too high, learn by how much and mend the pattern."""
        tools = self._layout, self._menus, self._desk
        for _ in range(_REPAIRS):
            if found is None:
                return
            running, limit = found
            actions, _, hazard = price(*tools, running, limit)
            plan = self._plan(running, date_actions(*tools, running, actions)[0])
            risk = calculated_risk(self._problem, plan)
            if risk <= self._target:
                loss = float(np.sum(1 - self._layout.levels[self._levels(running)]))
                self.best = Candidate(plan, running, loss, int(actions), risk)
                return
            excess = math.log1p(-min(risk, 1 - 1e-12)) / math.log1p(-self._target)
            self._limit = max(0.995 * hazard / excess, 0.3 * self._limit)
            found = self._walk(running, _COLD, _FORBIDDING, _REPAIR_MOVES, stop)

    def _levels(self, running: Flags) -> np.ndarray:
        counts = np.add.reduceat(running.astype(int), self._layout.first_system[:-1])
        return np.asarray((self._layout.needed[:, :, None] <= counts).all(axis=1).sum(axis=0) - 1)

    def _plan(self, running: Flags, dated: np.ndarray) -> FactoryPlan:
        layout, working = self._layout, []
        systems = np.repeat(np.arange(len(running)), np.diff(layout.first_group))
        for group, system in enumerate(systems.tolist()):
            draw_chosen(layout, self._menus, self._desk, group, running[system])
            working.append(self._desk.working[: layout.size[group]].copy())
        starts = [np.zeros_like(flags) for flags in working]
        for group, component, _, period in dated.tolist():
            starts[group][component, period] = True
        return from_flags(self._problem, working, starts)
