"""What all of the fleet's methods keep while they search."""

import math
from collections.abc import Callable
from typing import Self

import pandas as pd

from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.fleet.methods.bounds import counting_bound
from stochmaint.fleet.methods.construction import first_draft
from stochmaint.models.fleet.arrays import FleetArrays, Mask
from stochmaint.models.fleet.problem import FleetProblem, require_certain

STEP_COLUMNS = ["iteration", "facilities", "improved", "objective", "seconds"]
_ROUNDING = 1e-10


def certain_fleet(problem: FleetProblem) -> FleetArrays:
    require_certain(problem)
    return FleetArrays.of(problem)


class Stopped(Exception):
    """Time ran out, or Ctrl-C was pressed, while a model was being built."""


def polling(run: Run) -> Callable[[], None]:
    def poll() -> None:
        if run.should_stop():
            raise Stopped

    return poll


class Incumbent:
    """The best schedule so far and the best proven bound, both reported as they improve."""

    def __init__(self, fleet: FleetArrays, run: Run) -> None:
        self.fleet, self.run = fleet, run
        self.schedule: Mask | None = None
        self.cost, self.bound = math.inf, -math.inf

    @classmethod
    def constructed(cls, fleet: FleetArrays, run: Run, quick: bool = False) -> Self:
        """With the bound and, if one is found, the schedule that need no solver."""
        best = cls(fleet, run)
        best.prove(counting_bound(fleet))
        if draft := first_draft(fleet, run, quick):
            best.offer(draft.schedule())
        return best

    def offer(self, schedule: Mask) -> bool:
        """Keep a feasible schedule if it is the cheapest yet."""
        cost = self.fleet.cost(schedule)
        if cost >= self.cost * (1 - _ROUNDING):
            return False
        self.schedule, self.cost = schedule, cost
        self.run.report(cost)
        return True

    def prove(self, bound: float | None) -> None:
        if bound is not None and self.bound < bound < math.inf:
            self.bound = bound
            self.run.report(bound=bound)

    @property
    def cutoff(self) -> float:
        """A bound that reaches this proves the schedule optimal within the run's gap."""
        return self.cost * (1 - self.run.options.gap - _ROUNDING / 2)

    @property
    def settled(self) -> bool:
        return self.bound >= self.cutoff or self.run.should_stop()

    def solution(self, **tables: pd.DataFrame) -> Solution:
        plan = None if self.schedule is None else self.fleet.plan(self.schedule)
        return Solution(plan, self.bound, tables=tables)
