"""The `vns-ilp` matheuristic of Feng et al. (2023), section 4."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from stochmaint.base.intervals import stream
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.fleet.methods.conflicts import counted_conflict, solved_conflict
from stochmaint.fleet.methods.search import STEP_COLUMNS, Incumbent, Stopped, certain_fleet, polling
from stochmaint.fleet.methods.settings import VnsIlpSettings
from stochmaint.models.fleet.arrays import Integers
from stochmaint.models.fleet.covering import Covering
from stochmaint.models.fleet.problem import FleetProblem
from stochmaint.solvers.milp import Milp

# A neighbour need not be proven best, and a node limit, unlike a time limit, repeats exactly.
_NEIGHBOUR_GAP = 1e-5
_NEIGHBOUR_OPTIONS = {"mip_max_nodes": 20}


def solve(problem: FleetProblem, run: Run) -> Solution:
    fleet = certain_fleet(problem)
    if cause := counted_conflict(fleet, run):
        return Solution(cause=cause)
    best = Incumbent.constructed(fleet, run)
    steps: list[tuple[int, int, bool, float, float]] = []
    with suppress(Stopped):
        neighbours = _Neighbours(best)
        if best.schedule is None and not neighbours.find_any():
            return Solution(cause=solved_conflict(fleet, run))
        if best.schedule is not None:
            steps += _search(neighbours, best, run.settings)
    return best.solution(search=pd.DataFrame(steps, columns=STEP_COLUMNS))


def least_optimised(counts: Integers, size: int, random: np.random.Generator) -> Integers:
    """Frequency-priority selection: the facilities freed least often, with ties drawn by lot."""
    return np.lexsort((random.random(len(counts)), counts))[:size]


def _search(
    neighbours: "_Neighbours", best: Incumbent, settings: VnsIlpSettings
) -> Iterator[tuple[int, int, bool, float, float]]:
    """Lines 4 to 21 of the paper's algorithm."""
    fleet_size, random = len(best.fleet.facilities), stream(best.run.options.seed, 1)
    initial, step, largest = (
        max(math.ceil(share * fleet_size - 1e-9), 1)
        for share in (settings.initial_share, settings.step_share, settings.max_share)
    )
    counts = np.zeros(fleet_size, dtype=np.int64)
    for iteration in range(1, settings.iterations + 1):
        size, failures = initial, 0
        while size <= largest and not best.settled:
            chosen = least_optimised(counts, size, random)
            counts[chosen] += 1
            improved = neighbours.improve(chosen)
            yield iteration, size, improved, best.cost, best.run.elapsed()
            size, failures = (initial, 0) if improved else (size, failures + 1)
            if failures > settings.patience:
                size, failures = size + step, 0
        if best.settled:
            return


class _Neighbours:
    """One solver model, in which facilities are fixed and freed by their variables' bounds."""

    def __init__(self, best: Incumbent) -> None:
        self._best = best
        self._covering = Covering(best.fleet, polling(best.run))
        self._milp = Milp(self._covering.model, best.run)
        self._owner = np.nonzero(self._covering.useful)[0]

    def find_any(self) -> bool:
        """Take the solver's first plan, where construction found none. False if none exists."""
        answer = self._milp.solve(gap=1.0)
        if answer.objective is not None:
            self._best.offer(self._covering.schedule())
            self._best.prove(answer.bound)
        return not answer.infeasible

    def improve(self, facilities: Integers) -> bool:
        best, covering = self._best, self._covering
        assert best.schedule is not None
        current, free = best.schedule[covering.useful], np.isin(self._owner, facilities)
        lower, upper = ((current & ~free) * 1).tolist(), ((current | free) * 1).tolist()
        self._milp.set_bounds(zip(covering.repairs, lower, upper, strict=True))
        covering.start_from(best.schedule)
        answer = self._milp.solve(
            gap=None if free.all() else _NEIGHBOUR_GAP,
            warm_start=True,
            highs_options=_NEIGHBOUR_OPTIONS,
        )
        improved = answer.objective is not None and best.offer(covering.schedule())
        if free.all():
            best.prove(answer.bound)
        return improved
