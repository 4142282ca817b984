"""The best checked plan and the best proven bound so far."""

import math
import threading
from typing import NamedTuple, Self

import numpy as np

from stochmaint.base.errors import OutOfTime, SolverError
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.factory.methods.fast.plant import TIE, Flags, Integers, Plant
from stochmaint.models.factory.causes import UNEXPLAINED
from stochmaint.models.factory.checker import check
from stochmaint.models.factory.plan import FactoryPlan, from_flags, to_flags
from stochmaint.models.factory.problem import FactoryProblem

PATIENCE = 60.0
"""Without a time limit, the search ends after this many seconds with no gain."""
_SOLVER_TOLERANCE = 1e-5


class Found(NamedTuple):
    """A plan as the search holds it. The arrays are by group and period."""

    loss: float
    actions: int
    schedule: Integers
    starts: Integers

    @classmethod
    def of(cls, plant: Plant, schedule: Integers) -> Self:
        starts = plant.starts_of(schedule)
        level = plant.levels_of(schedule[plant.first_group[:-1]] > 0)
        return cls(float((1 - plant.levels[level]).sum()), int(starts.sum()), schedule, starts)

    def running(self, plant: Plant) -> Flags:
        return np.asarray(self.schedule[plant.first_group[:-1]] > 0)

    def beats(self, other: "Found | None") -> bool:
        if other is None or self.loss < other.loss - TIE:
            return True
        return self.loss < other.loss + TIE and self.actions < other.actions


class Incumbent:
    """Losses and bounds count periods of ideal output; an infinite bound means infeasible."""

    def __init__(self, problem: FactoryProblem, plant: Plant, run: Run) -> None:
        self.problem, self.run, self._plant = problem, run, plant
        self.max_actions = plant.max_actions
        self.best: Found | None = None
        """The best plan that the search knows of. The best one shown may be better."""
        self._shown: Found | None = None
        self._shown_plan: FactoryPlan | None = None
        self.bound, self._last_gain = 0.0, run.elapsed()
        self.halt = np.zeros(1, np.int64)
        """Raised on closing, for compiled code to see."""
        self._lock, self._closed = threading.Lock(), False
        run.report(bound=0.0)

    @property
    def loss(self) -> float:
        return math.inf if self.best is None else self.best.loss

    def offer(self, found: Found) -> None:
        """Keep a plan if it is the best, and let the search build on it."""
        if found.beats(self.best):
            self.show(found)
            self.best = found

    def show(self, found: Found) -> None:
        """Check and report a better plan, and keep it in case the time runs out."""
        if not found.beats(self._shown):
            return
        if violations := check(self.problem, plan := self._plan(found)).violations:
            raise SolverError(f"'fast' gave a plan that fails the check: {violations[0]}")
        with self._lock:
            if found.beats(self._shown) and not self._closed:
                self._shown, self._shown_plan, self._last_gain = found, plan, self.run.elapsed()
                self.run.report(found.loss * self.problem.period_penalty)

    def _plan(self, found: Found) -> FactoryPlan:
        pairs = zip(found.schedule, self._plant.size, strict=True)
        return from_flags(self.problem, [row >> np.arange(n)[:, None] & 1 > 0 for row, n in pairs])

    def adopt(self, solution: Solution) -> None:
        """Take in what a solver found."""
        if isinstance(solution.plan, FactoryPlan):
            working = to_flags(self.problem, solution.plan, "working")
            schedule = np.array([(1 << np.arange(len(flags))) @ flags for flags in working])
            self.offer(Found.of(self._plant, schedule))
        bound = (solution.bound or 0.0) / (self.problem.period_penalty or math.inf)
        if solution.cause:
            self.take_infeasible()
        # Near a tie with a threshold a solver can miss a plan, and then its bound is void.
        elif 0 < bound <= self.loss + _SOLVER_TOLERANCE:
            self.prove_roughly(bound)

    def prove(self, bound: float) -> None:
        """Take note that no better plan than the best loses less than `bound`."""
        bound = min(bound, self.loss)
        with self._lock:
            if bound > self.bound + TIE and not self._closed:
                self.bound, self._last_gain = bound, self.run.elapsed()
                self.run.report(bound=bound * self.problem.period_penalty)

    def take_infeasible(self) -> None:
        """A solver's word that there is no plan, which a checked plan overrules."""
        if self._shown is None:
            self.prove(math.inf)

    def prove_roughly(self, bound: float) -> None:
        """Take a bound with rounding error. Every loss is a multiple of a step, so it rounds up."""
        steps = min(math.lcm(*np.diff(self._plant.first_system).tolist()), 2**52)
        if self.best is not None and bound > self.loss + _SOLVER_TOLERANCE:
            raise SolverError("'fast' found a bound above a checked plan")
        bound = math.ceil((bound - _SOLVER_TOLERANCE) * steps) / steps
        self.prove(math.inf if bound > self.problem.periods else bound)

    def excuse_compilation(self) -> None:
        """Time spent compiling is no sign that the search has stalled."""
        self._last_gain = self.run.elapsed()

    def is_proven(self) -> bool:
        if self.best is None:
            return self.bound == math.inf
        return self.bound >= self.loss * (1 - self.run.options.gap) - TIE

    def _is_stalled(self) -> bool:
        unlimited = self.run.options.time_limit is None
        return unlimited and self.run.elapsed() > self._last_gain + PATIENCE

    def must_stop(self) -> bool:
        return self._closed or self.run.should_stop() or self._is_stalled()

    def checkpoint(self) -> None:
        if self.must_stop():
            raise OutOfTime

    def is_over(self) -> bool:
        return self.is_proven() or self.must_stop()

    def close(self) -> None:
        """Take no more plans or bounds, and have the search stop."""
        with self._lock:
            self._closed, self.halt[0] = True, 2**62

    def solution(self) -> Solution:
        if self._shown is not None and self._shown.loss < self.bound - TIE:
            raise SolverError("'fast' found a checked plan below a bound that it took as proven")
        if not self.is_proven() and self._is_stalled():
            self.run.note(
                f"Stopped after {PATIENCE:g} s with no better plan or bound; "
                "give a time limit to search for longer."
            )
        if self.bound == math.inf:
            return Solution(cause=UNEXPLAINED)
        plan = self._plan(self.best) if self.best and self.is_proven() else self._shown_plan
        return Solution(plan, self.bound * self.problem.period_penalty)
