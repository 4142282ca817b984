"""The expected cost of a first stage over all combinations of independent outcomes.

A scenario costs the least, over the sets of open windows, of a sum over components. The sums of
the last few components are tabulated once; the others' outcomes are counted through, so memory
does not grow with the number of scenarios.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.base.threads import thread_map
from stochmaint.grouping.methods.search import set_costs, set_setups, surcharges_by_row
from stochmaint.models.grouping.checker import Poll
from stochmaint.models.grouping.costs import Costs
from stochmaint.models.grouping.plan import Decision, Decisions

MOST_WINDOWS = 8
_TABULATED = 800
_SCENARIOS_PER_PIECE = 1_000_000


def applies(costs: Costs) -> bool:
    plain = not (costs.joint or costs.cvar or costs.visits.capped)
    return plain and len(costs.visits.setup) <= MOST_WINDOWS


class Expectation:
    def __init__(self, costs: Costs, threads: int = 1, poll: Poll = lambda: None) -> None:
        self._poll = poll
        sizes = np.diff(costs.first_rows)
        owners = np.repeat(np.arange(len(sizes)), sizes)
        self._tables = np.array(
            [set_costs(costs.table, surcharges_by_row(costs.visits, d, owners)) for d in Decision]
        )
        self._probabilities = np.concatenate([o.probabilities for o in costs.outcomes])
        self._first_rows, self._setups = costs.first_rows, set_setups(costs.visits)
        self._split = len(sizes) - 1
        tabulated = min(_TABULATED, 2 * math.isqrt(costs.scenarios.count))
        while self._split and math.prod(sizes[self._split - 1 :].tolist()) <= tabulated:
            self._split -= 1
        counted = math.prod(sizes[: self._split].tolist())
        # The pieces do not depend on the threads, so neither does the rounding of their sum.
        step = -(-counted // -(-costs.scenarios.count // _SCENARIOS_PER_PIECE))
        self._pieces = [(start, min(start + step, counted)) for start in range(0, counted, step)]
        self._threads = min(threads, len(self._pieces))

    def __call__(self, decisions: Decisions) -> float:
        def add_up(piece: tuple[int, int]) -> float:
            if piece[0]:
                self._poll()
            return _add_up(
                self._tables, decisions, self._probabilities, self._first_rows, self._setups,
                self._split, *piece,
            )  # fmt: skip

        return sum(thread_map(add_up, self._pieces, self._threads))


@jit
def _add_up(
    tables: Floats, decisions: Decisions, probabilities: Floats, first_rows: NDArray[np.int32],
    setups: Floats, split: int, start: int, stop: int,
) -> float:  # fmt: skip
    sets = len(setups)
    inner, weights = _tabulate(tables, decisions, probabilities, first_rows, setups, split)
    low, high, mean = np.empty(sets), np.empty(sets), np.empty(sets)
    for k in range(sets):
        low[k], high[k], mean[k] = inner[k].min(), inner[k].max(), (inner[k] * weights).sum()
    outer, least, total = np.empty(sets), np.empty(len(weights)), 0.0
    for combination in range(start, stop):
        outer[:] = 0.0
        weight, digits = 1.0, combination
        for j in range(split):
            digits, outcome = divmod(digits, first_rows[j + 1] - first_rows[j])
            weight *= probabilities[first_rows[j] + outcome]
            for k in range(sets):
                outer[k] += tables[decisions[j], first_rows[j] + outcome, k]
        safest = 0
        for k in range(sets):
            if outer[k] + high[k] < outer[safest] + high[safest]:
                safest = k
        ceiling = outer[safest] + high[safest]
        if ceiling == np.inf:
            return np.inf
        contested = False
        for k in range(sets):
            # A set whose best case is no better than another's worst never wins.
            if k == safest or outer[k] + low[k] >= ceiling:
                continue
            if not contested:
                contested = True
                for i in range(len(least)):
                    least[i] = outer[safest] + inner[safest, i]
            _lower(least, outer[k], inner[k])
        total += weight * (_dot(least, weights) if contested else outer[safest] + mean[safest])
    return total


@jit
def _tabulate(
    tables: Floats, decisions: Decisions, probabilities: Floats, first_rows: NDArray[np.int32],
    setups: Floats, split: int,
) -> tuple[Floats, Floats]:  # fmt: skip
    """By set and combination of the last components' outcomes: the cost, and the probability."""
    sums, weights = setups.copy().reshape(-1, 1), np.ones(1)
    for j in range(split, len(decisions)):
        size, outcomes = len(weights), first_rows[j + 1] - first_rows[j]
        wider, shares = np.empty((len(setups), size * outcomes)), np.empty(size * outcomes)
        for outcome in range(outcomes):
            row = first_rows[j] + outcome
            for i in range(size):
                shares[outcome * size + i] = weights[i] * probabilities[row]
                for k in range(len(setups)):
                    wider[k, outcome * size + i] = sums[k, i] + tables[decisions[j], row, k]
        sums, weights = wider, shares
    return sums, weights


@jit
def _lower(least: Floats, shift: float, costs: Floats) -> None:
    for i in range(len(least)):
        cost = shift + costs[i]
        least[i] = cost if cost < least[i] else least[i]


@jit
def _dot(left: Floats, right: Floats) -> float:
    # Four sums in flight, since one would wait on each addition.
    a = b = c = d = 0.0
    whole = len(left) // 4 * 4
    for i in range(0, whole, 4):
        a += left[i] * right[i]
        b += left[i + 1] * right[i + 1]
        c += left[i + 2] * right[i + 2]
        d += left[i + 3] * right[i + 3]
    for i in range(whole, len(left)):
        a += left[i] * right[i]
    return a + b + c + d
