"""The best checked plan and the best proven bound so far."""

import math
import threading

import numpy as np

from stochmaint.base.errors import SolverError
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.factory.methods.fast.plant import TIE, Flags, Plant
from stochmaint.models.factory.causes import UNEXPLAINED
from stochmaint.models.factory.checker import check
from stochmaint.models.factory.plan import FactoryPlan, from_flags, to_flags
from stochmaint.models.factory.problem import FactoryProblem

PATIENCE = 60.0
"""Without a time limit, the search ends after this many seconds with no gain."""
_SOLVER_TOLERANCE = 1e-5


class Stopped(Exception):
    """The run is out of time, or was interrupted."""


class Standing:
    """`loss` and `bound` count periods of ideal output; an infinite bound means infeasible."""

    def __init__(self, problem: FactoryProblem, plant: Plant, run: Run) -> None:
        self.problem, self.run, self._plant = problem, run, plant
        self.max_actions = plant.max_actions
        self.period_cost = problem.ideal_output * problem.loss_penalty
        self.plan: FactoryPlan | None = None
        self.working: Flags | None = None
        self.loss, self.actions, self.bound = math.inf, 0, 0.0
        self._last_gain = run.elapsed()
        self.halt = np.zeros(1, np.int64)
        """Raised on closing, for compiled code to see."""
        self._lock, self._closed = threading.Lock(), False
        run.report(bound=0.0)

    def is_beaten_by(self, loss: float, actions: float) -> bool:
        return loss < self.loss - TIE or (loss < self.loss + TIE and actions < self.actions)

    def offer(self, working: Flags) -> None:
        """Check a plan, given by group, component and period, and keep it if it is the best."""
        rotas = [rota[:size] for rota, size in zip(working, self._plant.size, strict=True)]
        self._consider(from_flags(self.problem, rotas), working)

    def adopt(self, solution: Solution) -> None:
        """Take in what another method found."""
        if isinstance(solution.plan, FactoryPlan):
            working = np.zeros((*self._plant.margin.shape, self.problem.periods), bool)
            for group, rota in enumerate(to_flags(self.problem, solution.plan, "working")):
                working[group, : len(rota)] = rota
            self._consider(solution.plan, working)
        if solution.cause:
            self.take_infeasible()
        elif solution.bound is not None and self.period_cost > 0:
            self.prove_roughly(solution.bound / self.period_cost)

    def _consider(self, plan: FactoryPlan, working: Flags) -> None:
        if violations := check(self.problem, plan).violations:
            raise SolverError(f"'fast' gave a plan that fails the check: {violations[0]}")
        first_system = self._plant.first_system
        running = working[self._plant.first_group[:-1]].any(axis=1)
        shares = (
            np.add.reduceat(running, first_system[:-1], dtype=int) / np.diff(first_system)[:, None]
        )
        loss, actions = float((1 - shares.min(axis=0)).sum()), len(plan.rows("maintenance"))
        if loss < self.bound - TIE:
            raise SolverError("'fast' found a checked plan below a bound that it took as proven")
        with self._lock:
            if self.is_beaten_by(loss, actions) and not self._closed:
                self.plan, self.working, self.loss, self.actions = plan, working, loss, actions
                self._last_gain = self.run.elapsed()
                self.run.report(loss * self.period_cost)

    def prove(self, bound: float) -> None:
        """Take note that no better plan than the best loses less than `bound`."""
        bound = min(bound, self.loss)
        with self._lock:
            if bound > self.bound + TIE and not self._closed:
                self.bound, self._last_gain = bound, self.run.elapsed()
                self.run.report(bound=bound * self.period_cost)

    def take_infeasible(self) -> None:
        """A solver's word that there is no plan, which a checked plan overrules."""
        if self.plan is None:
            self.prove(math.inf)

    def prove_roughly(self, bound: float) -> None:
        """Take a solver's bound. Every loss is a multiple of one over a grid, so it rounds up."""
        grid = math.lcm(*np.diff(self._plant.first_system).tolist())
        self.prove(math.ceil((bound - _SOLVER_TOLERANCE) * grid) / grid)

    def excuse_compilation(self) -> None:
        """Time spent compiling is no sign that the search has stalled."""
        self._last_gain = self.run.elapsed()

    def is_proven(self) -> bool:
        if self.plan is None:
            return self.bound == math.inf
        return self.bound >= self.loss * (1 - self.run.options.gap) - TIE

    def _is_stalled(self) -> bool:
        unlimited = self.run.options.time_limit is None
        return unlimited and self.run.elapsed() > self._last_gain + PATIENCE

    def must_stop(self) -> bool:
        return self._closed or self.run.should_stop() or self._is_stalled()

    def checkpoint(self) -> None:
        if self.must_stop():
            raise Stopped

    def is_over(self) -> bool:
        return self.is_proven() or self.must_stop()

    def close(self) -> None:
        """Take no more plans or bounds, and have the search stop."""
        with self._lock:
            self._closed, self.halt[0] = True, 2**62

    def solution(self) -> Solution:
        if self.plan is None and self.is_proven():
            return Solution(cause=UNEXPLAINED)
        if not self.is_proven() and self._is_stalled():
            self.run.note(
                f"Stopped after {PATIENCE:g} s with no better plan or bound; "
                "give a time limit to search for longer."
            )
        return Solution(self.plan, min(self.bound, self.loss) * self.period_cost)
