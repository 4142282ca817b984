"""Rounds of annealing in two chains, with each better pattern turned into a plan."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.base.threads import thread_map
from stochmaint.core.run import Run
from stochmaint.factory.evaluation import SEARCH, risk_in_time
from stochmaint.factory.methods.fast import plant_of
from stochmaint.factory.methods.fast.plant import Integers, Plant
from stochmaint.factory.methods.free_dates.lives import Lives, lives_of
from stochmaint.factory.methods.free_dates.pricing import date_actions, empty_menus, price
from stochmaint.factory.methods.free_dates.schedules import build, empty_schedule
from stochmaint.factory.methods.free_dates.walk import ACTION_PRICE, Walker, walk
from stochmaint.models.factory.plan import FactoryPlan, from_flags
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.redundancy import Flags

Stop = Callable[[], bool]

_CHAINS, _TEMPERATURES, _PATIENCE = 2, 40, 4
_COLD, _FORBIDDING = np.full(1, 1e-3), 10.0
_FIRST_MOVES, _REPAIRS, _REPAIR_MOVES, _MOVES_BETWEEN_CHECKS = 2000, 4, 500, 100_000


@dataclass(frozen=True)
class Candidate:
    """A plan with its cost in periods of ideal output, and under `max_risk` its calculated risk."""

    plan: FactoryPlan
    running: Flags
    cost: float
    actions: int
    risk: float = 0.0

    @property
    def score(self) -> float:
        return self.cost + ACTION_PRICE * self.actions


class Search:
    """`found` holds ever better plans, from the one in which nothing runs.

    With a `target`, each has a calculated risk of at most that. Without, failures are priced.
    """

    def __init__(self, problem: FactoryProblem, run: Run, target: float = 0.0) -> None:
        plant, lives = plant_of(problem), lives_of(problem, -math.log1p(-target))
        self._threads = min(run.threads, _CHAINS)
        self._chains = [
            _Chain(problem, plant, lives, run, stream(run.options.seed, SEARCH, number))
            for number in range(_CHAINS)
        ]
        self._most_moves = max(5 * problem.periods * problem.component_count, _FIRST_MOVES)
        self._moves, self._fruitless = _FIRST_MOVES, 0
        self._pace = 1e9  # Moves a second, in the last round.
        self.found = [_standstill(problem, plant)]

    @property
    def best(self) -> Candidate:
        return self.found[-1]

    @property
    def exhausted(self) -> bool:
        """Whether several rounds of full length have brought nothing."""
        return self._fruitless >= _PATIENCE

    def climb(self, run: Run) -> None:
        """A first plan, by a walk up from standstill that never breaks a limit."""
        self._keep(self._chains[0].climb(self.best, run.should_stop))

    def round(self, run: Run, start: Flags | None = None, *, brief: bool = False) -> None:
        """One chain reheats the best pattern, and the other cools from `start` or full output."""
        if run.should_stop():
            return
        best, planned, began = self.best, _FIRST_MOVES if brief else self._moves, run.elapsed()
        # A round that is cut short while it is hot finds nothing.
        moves = int(min(planned, max(0.9 * self._pace * run.time_left(), _TEMPERATURES)))
        tasks = zip(self._chains, (best.running, start), strict=True)
        for candidate in thread_map(
            lambda task: task[0].anneal(best, task[1], moves, run.should_stop), tasks, self._threads
        ):
            self._keep(candidate)
        self._pace = moves / max(run.elapsed() - began, 1e-3)
        improved = self.best.cost < best.cost - 1e-3
        self._fruitless = 0 if improved else self._fruitless + (moves == self._most_moves)
        self._moves = min(2 * self._moves, self._most_moves)

    def _keep(self, candidate: Candidate | None) -> None:
        if candidate is not None and candidate.score < self.best.score:
            self.found.append(candidate)


def _standstill(problem: FactoryProblem, plant: Plant) -> Candidate:
    idle = [np.zeros((size, problem.periods), bool) for size in plant.size]
    starts = [flags.copy() for flags in idle]
    for flags, margins in zip(starts, plant.margin, strict=True):
        flags[:, 0] = margins[: len(flags)] <= 0
    running = np.zeros((plant.first_system[-1], problem.periods), bool)
    forced = int(sum(flags.sum() for flags in starts))
    return Candidate(from_flags(problem, idle, starts), running, problem.periods, forced)


def _expected_actions(plant: Plant) -> Integers:
    """By system and number of runs, roughly its actions: the moves stop the dearest systems."""
    runs = np.arange(plant.operating.shape[1] + 1)
    wear = (plant.required * plant.operating.mean(axis=1))[:, None] * runs
    short = np.maximum(wear - plant.margin.clip(min=0).sum(axis=1)[:, None], 0)
    actions = np.ceil(short / plant.restored[:, None]).astype(np.int64)
    return np.add.reduceat(actions, plant.first_group[:-1])


class _Chain:
    """One walker's own random numbers and scratch arrays."""

    def __init__(
        self,
        problem: FactoryProblem,
        plant: Plant,
        lives: Lives,
        run: Run,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._plant, self._lives, self._rng = problem, plant, lives, rng
        self._run = run
        self._scratch = empty_menus(plant, lives, rng), empty_schedule(plant)
        self._expected, self._most_hazard = _expected_actions(plant), lives.limit

    def climb(self, best: Candidate, stop: Stop) -> Candidate | None:
        checks = count()

        def late() -> bool:
            # Some moves are always made, since compiling them may use up a short time limit.
            return next(checks) >= 2 and stop()

        # Well inside the limit, so that the approximation's error is unlikely to cost the plan.
        lives = self._lives._replace(limit=0.85 * self._lives.limit)
        moves = _REPAIR_MOVES + 60 * self._problem.periods
        running = self._walk(lives, best, best.running, _COLD, _FORBIDDING, moves, late)
        return self._settle(lives, best, running, stop)

    def anneal(
        self, best: Candidate, start: Flags | None, moves: int, stop: Stop
    ) -> Candidate | None:
        temperatures = np.geomspace(0.35 if start is None else 0.12, 0.015, _TEMPERATURES)
        start = np.ones_like(best.running) if start is None else start
        fine = self._rng.uniform(0.2, 0.6)
        running = self._walk(self._lives, best, start, temperatures, fine, moves, stop)
        return self._settle(self._lives, best, running, stop)

    def _walk(
        self,
        lives: Lives,
        best: Candidate,
        start: Flags,
        temperatures: Floats,
        fine: float,
        moves: int,
        stop: Stop,
    ) -> Flags | None:
        """A pattern within all limits that beats `best`, if the walk meets one."""
        score, random = np.array([best.score]), self._rng.integers(2**62, size=1)
        walker = Walker(self._plant.levels_of(start), start.copy(), start.copy(), score, random)
        tools = self._plant, lives, *self._scratch, walker, self._expected
        batch = max(_MOVES_BETWEEN_CHECKS // self._plant.operating.size, 1)
        for stage, temperature in enumerate(temperatures):
            left, sound, early = moves // len(temperatures), True, stage < len(temperatures) // 4
            while left > 0 and not stop():
                sound = walk(*tools, temperature, fine, min(left, batch), not early)
                left -= batch
            # The fine rises while the pattern breaks a limit, so the walk keeps near the edge.
            fine *= 0.93 if sound else 1.0 if early else 1.15
        return walker.best if score[0] < best.score else None

    def _settle(
        self, lives: Lives, best: Candidate, running: Flags | None, stop: Stop
    ) -> Candidate | None:
        """Calculate a pattern's risk. If it is too high, learn by how much and repair it."""
        for _ in range(_REPAIRS):
            if running is None:
                break
            actions, _, exposure = price(self._plant, lives, *self._scratch, running)
            plan = self._plan(lives, running, actions)
            loss = float(np.sum(1 - self._plant.levels[self._plant.levels_of(running)]))
            if not lives.limit:
                return Candidate(plan, running, loss + exposure, actions)
            risk = risk_in_time(self._problem, plan, self._run)
            excess = -math.log1p(-min(risk, 1 - 1e-12)) / self._most_hazard
            if excess <= 1:
                return Candidate(plan, running, loss, actions, risk)
            limit = max(0.995 * exposure / excess, 0.3 * self._lives.limit)
            lives = self._lives = lives._replace(limit=limit)
            running = self._walk(lives, best, running, _COLD, _FORBIDDING, _REPAIR_MOVES, stop)
        return None

    def _plan(self, lives: Lives, running: Flags, actions: int) -> FactoryPlan:
        """That of the pattern last priced."""
        plant, (menus, schedule), working = self._plant, self._scratch, []
        for group, runs in enumerate(running[plant.system_of]):
            rule = menus.rules[group, menus.slot[group], menus.extra[group]]
            build(plant, lives, group, runs, rule, schedule)
            working.append(schedule.working[: plant.size[group]].copy())
        starts = [np.zeros_like(flags) for flags in working]
        dated, _ = date_actions(plant, lives, menus, schedule, running, actions)
        for group, component, _, period in dated.tolist():
            starts[group][component, period] = True
        return from_flags(self._problem, working, starts)
