"""Branch and bound over which components to insure.

Insuring allows all that committing does at no more cost, so only insure and defer are searched.
An undecided component is FORESEE, which costs no more than either in any scenario.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.numbers import Floats
from stochmaint.models.grouping.costs import Visits
from stochmaint.models.grouping.plan import Decision, Decisions
from stochmaint.models.grouping.recourse import surcharges

CHOICES = (Decision.DEFER, Decision.INSURE)
ROUNDING = 1e-13


@dataclass(frozen=True)
class Node:
    """A lower bound for all ways to complete `decisions`, and the component to decide next."""

    bound: float
    decisions: Decisions
    branch: int | None


def changed(decisions: Decisions, component: int, decision: int) -> Decisions:
    copy = decisions.copy()
    copy[component] = decision
    return copy


def window_sets(windows: int) -> list[list[int]]:
    """Every set of open windows, starting with window 1 alone."""
    return [[m for m in range(windows) if members >> m & 1] for members in range(1, 2**windows)]


def set_costs(costs: Floats, extra: Floats) -> Floats:
    """For each row of window costs, the cheapest window within each of `window_sets`."""
    allowed = costs + extra
    cheapest = np.full((len(allowed), 1), np.inf)
    for window in range(allowed.shape[1]):
        cheapest = np.hstack([cheapest, np.minimum(cheapest, allowed[:, window, None])])
    return np.ascontiguousarray(cheapest[:, 1:])


def set_setups(visits: Visits) -> Floats:
    return np.array([visits.setup[members].sum() for members in window_sets(len(visits.setup))])


def everyone(visits: Visits, decision: int) -> Decisions:
    return np.full(len(visits.preparation), decision, dtype=np.int8)


def surcharges_by_row(visits: Visits, decision: int, owners: NDArray[np.intp]) -> Floats:
    return np.asarray(surcharges(visits, everyone(visits, decision))[owners])


class Search:
    """The best first stage so far, and the search that proves or improves it."""

    def __init__(
        self, price: Callable[[Decisions], float], start: Decisions, gap: float = ROUNDING
    ) -> None:
        self._price, self._gap = price, gap
        self._seen = {start.tobytes()}
        self.best, self.cost = start, price(start)
        self._lowest_pruned = math.inf

    def offer(self, decisions: Decisions) -> bool:
        """Price a complete first stage, and keep it if it is the best so far."""
        if decisions.tobytes() in self._seen:
            return False
        self._seen.add(decisions.tobytes())
        cost = self._price(decisions)
        if cost >= self.cost * (1 - ROUNDING):
            return False
        self.best, self.cost = decisions, cost
        return True

    @property
    def cutoff(self) -> float:
        return self.cost * (1 - self._gap)

    def prunes(self, bound: float) -> bool:
        """Whether a part of the search with this bound may be dropped. It is then accounted for."""
        if bound < self.cutoff:
            return False
        self._lowest_pruned = min(self._lowest_pruned, bound)
        return True

    def run(
        self, root: Node, relax: Callable[[Decisions], Node], stop: Callable[[float], bool]
    ) -> float:
        """Expand the lowest bound first, until `stop(bound)`. Gives the proven lower bound."""
        order = itertools.count()
        frontier = [(root.bound, next(order), root)]
        while frontier and not self.prunes(frontier[0][0]):
            bound, _, node = frontier[0]
            if node.branch is not None and stop(min(bound, self._lowest_pruned)):
                return min(bound, self._lowest_pruned)
            heapq.heappop(frontier)
            if node.branch is None:
                self.offer(node.decisions)
                continue
            for decision in CHOICES:
                child = relax(changed(node.decisions, node.branch, decision))
                if not self.prunes(child.bound):
                    heapq.heappush(frontier, (max(bound, child.bound), next(order), child))
        return min(self.cost, self._lowest_pruned)
