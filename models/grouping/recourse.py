"""The best windows for each scenario under a given first stage, without a solver.

Given the open windows the components separate, so a search over which to open is exact. Where
a visit's cap binds, the cheapest assignment is repaired along shortest paths.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.models.grouping.costs import CostTable, Visits
from stochmaint.models.grouping.plan import Decision, Decisions

Integers = NDArray[np.int64]

# Costs this close are tied, and the earlier windows win.
_TIE = 1e-13


@dataclass(frozen=True, eq=False)
class Recourse:
    costs: Floats
    """By scenario; infinite where the caps leave no assignment."""
    usage: Floats
    """By component and window, the probability of maintenance there."""
    visited: Floats
    """By window, the probability that it is used."""


def surcharges(visits: Visits, decisions: Decisions) -> Floats:
    """What a decision adds to each window's cost: a lost preparation, or infinity if barred."""
    extra = np.zeros((len(decisions), len(visits.setup)))
    extra[decisions == Decision.DEFER, 0] = np.inf
    extra[decisions == Decision.COMMIT, 1:] = np.inf
    insured = decisions == Decision.INSURE
    extra[insured, 1:] = visits.preparation[insured, None]
    return extra


def best_recourse(visits: Visits, decisions: Decisions, scenarios: CostTable) -> Recourse:
    extra = surcharges(visits, decisions)
    found = Recourse(np.empty(len(scenarios.rows)), np.zeros(extra.shape), np.zeros(extra.shape[1]))
    _price(
        np.ascontiguousarray(scenarios.table), np.ascontiguousarray(scenarios.rows),
        np.array(scenarios.probabilities), extra, visits.setup, visits.capacity,
        found.costs, found.usage, found.visited,
    )  # fmt: skip
    return found


@jit
def _price(
    table: Floats, rows: NDArray[np.int32], probabilities: Floats, extra: Floats, setup: Floats,
    capacity: Integers, totals: Floats, usage: Floats, visited: Floats,
) -> None:  # fmt: skip
    """`best_recourse` on plain arrays: fills `totals`, and adds to `usage` and `visited`."""
    count, windows = extra.shape
    capped = capacity.min() < count
    costs = np.empty((windows, count))
    later = np.full((windows + 1, count), np.inf)  # The cheapest from each window on.
    cheapest = np.full((windows + 1, count), np.inf)  # The cheapest among the windows opened.
    paid, tried = np.zeros(windows + 1), np.zeros(windows + 1, np.int64)
    chosen = np.zeros(count, np.int64)
    for scenario in range(len(rows)):
        for j in range(count):
            row, least = rows[scenario, j], np.inf
            for m in range(windows - 1, -1, -1):
                costs[m, j] = table[row, m] + extra[j, m]
                least = min(least, costs[m, j])
                later[m, j] = least
        best, best_set = np.inf, 0
        if windows > 4 and not capped:
            best = _one_or_two_visits(costs, setup) * (1 + 4 * _TIE) + 1e-300
        depth, opened, tried[0] = 0, 0, 0
        while depth >= 0:
            # Each window is first opened, then closed, then left for the one before it.
            if tried[depth] == 2:
                depth -= 1
                continue
            is_open = tried[depth] == 0
            tried[depth] += 1
            opened = opened & ((1 << depth) - 1) | (int(is_open) << depth)
            paid[depth + 1] = paid[depth] + (setup[depth] if is_open else 0.0)
            bound = paid[depth + 1]
            for j in range(count):
                least = min(cheapest[depth, j], costs[depth, j]) if is_open else cheapest[depth, j]
                cheapest[depth + 1, j] = least
                bound += min(least, later[depth + 1, j])
            if not bound < best * (1 - _TIE):
                continue
            if depth + 1 < windows:
                depth += 1
                tried[depth] = 0
                continue
            if capped:
                bound = paid[windows] + _assign(costs, opened, capacity, chosen)
            if bound < best * (1 - _TIE):
                best, best_set = bound, opened
        totals[scenario] = best
        if best == np.inf:
            continue
        if capped:
            _assign(costs, best_set, capacity, chosen)
        used = 0
        for j in range(count):
            window = chosen[j] if capped else _cheapest_window(costs, best_set, j)
            usage[j, window] += probabilities[scenario]
            used |= 1 << window
        for m in range(windows):
            visited[m] += probabilities[scenario] * (used >> m & 1)


@jit
def _one_or_two_visits(costs: Floats, setup: Floats) -> float:
    """A cost that can be reached, which lets the search over many windows prune from the start."""
    best = np.inf
    for first in range(len(setup)):
        for second in range(first, len(setup)):
            total = setup[first] + (setup[second] if second > first else 0.0)
            for j in range(costs.shape[1]):
                total += min(costs[first, j], costs[second, j])
            best = min(best, total)
    return best


@jit
def _cheapest_window(costs: Floats, opened: int, j: int) -> int:
    window, least = 0, np.inf
    for m in range(len(costs)):
        if opened >> m & 1 and costs[m, j] < least * (1 - _TIE):
            window, least = m, costs[m, j]
    return window


@jit
def _assign(costs: Floats, opened: int, capacity: Integers, chosen: Integers) -> float:
    """The cheapest assignment to the open windows within their caps, written to `chosen`."""
    windows, count = costs.shape
    room = np.zeros(windows, np.int64)
    for m in range(windows):
        room[m] = capacity[m] * (opened >> m & 1)
    if room.sum() < count:
        return np.inf
    for j in range(count):
        chosen[j] = _cheapest_window(costs, opened, j)
        if costs[chosen[j], j] == np.inf or not opened >> chosen[j] & 1:
            return np.inf
        room[chosen[j]] -= 1
    for crowded in range(windows):
        while room[crowded] < 0:
            if not _move_one(costs, opened, crowded, room, chosen):
                return np.inf
    total = 0.0
    for j in range(count):
        total += costs[chosen[j], j]
    return total


@jit
def _move_one(costs: Floats, opened: int, crowded: int, room: Integers, chosen: Integers) -> bool:
    """Free one place by the cheapest chain of moves that ends in a window with room."""
    windows, count = costs.shape
    distance, steps = np.full(windows, np.inf), np.zeros(windows, np.int64)
    # Each window keeps its whole chain, so rounding cannot close a cycle of moves.
    passed, movers = np.zeros(windows, np.int64), np.zeros((windows, windows), np.int64)
    distance[crowded], passed[crowded] = 0.0, 1 << crowded
    for _ in range(windows - 1):
        for j in range(count):
            source = chosen[j]
            for m in range(windows):
                reached = distance[source] + (costs[m, j] - costs[source, j])
                if (opened & ~passed[source]) >> m & 1 and reached < distance[m]:
                    distance[m], passed[m] = reached, passed[source] | 1 << m
                    for step in range(steps[source]):
                        movers[m, step] = movers[source, step]
                    movers[m, steps[source]], steps[m] = j, steps[source] + 1
    end = -1
    for m in range(windows):
        if room[m] > 0 and steps[m] > 0 and (end < 0 or distance[m] < distance[end]):
            end = m
    if end < 0:
        return False
    room[end] -= 1
    room[crowded] += 1
    target = end
    for step in range(steps[end] - 1, -1, -1):
        j = movers[end, step]
        chosen[j], target = target, chosen[j]
    return True
