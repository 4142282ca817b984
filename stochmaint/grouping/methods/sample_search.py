"""The best first stage for listed scenarios, at any number of components.

Each scenario may choose its own first stage, at prices on insuring that average to zero over the
scenarios. That Lagrangian relaxation is a lower bound at any such prices. Setting one component's
prices so that all scenarios have the same preference is the best change for that component and
has a closed form; sweeps of such changes raise the bound, and branching closes what is left.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.grouping.methods.search import (
    CHOICES,
    ROUNDING,
    Node,
    Search,
    everyone,
    set_costs,
    set_setups,
    surcharges_by_row,
)
from stochmaint.models.grouping.costs import CostTable, Visits
from stochmaint.models.grouping.plan import Decision, Decisions
from stochmaint.models.grouping.recourse import best_recourse

MOST_WINDOWS = 10
_ROOT_SWEEPS, _NODE_SWEEPS = 60, 12


def applies(visits: Visits) -> bool:
    return not visits.capped and 1 < len(visits.setup) <= MOST_WINDOWS


def best_for_sample(
    visits: Visits,
    sample: CostTable,
    stop: Callable[[float, float], bool],
    gap: float = ROUNDING,
    late: Callable[[], bool] = lambda: False,
) -> tuple[Decisions, float]:
    """The best decisions found until `stop(cost, bound)`, and a proven lower bound.

    `stop` is asked once a node, and `late` within the work on one.
    """

    def price(decisions: Decisions) -> float:
        return float(sample.probabilities @ best_recourse(visits, decisions, sample).costs)

    # Window 1 alone serves only a plan that insures everything. That plan is priced here,
    # and the relaxation covers all others.
    search = Search(price, everyone(visits, Decision.INSURE), gap)
    relaxation = _Relaxation(visits, sample, search, late)
    root = relaxation.at_root()
    bound = search.run(root, relaxation.at_node, lambda bound: stop(search.cost, bound))
    return search.best, bound


class _Relaxation:
    def __init__(
        self, visits: Visits, sample: CostTable, search: Search, late: Callable[[], bool]
    ) -> None:
        self._search, self._visits, self._late = search, visits, late
        if len(sample.table) > sample.rows.size:  # Most outcomes were not drawn.
            rows = np.arange(sample.rows.size, dtype=np.int32).reshape(sample.rows.shape)
            sample = CostTable(sample.table[sample.rows.ravel()], rows, sample.probabilities)
        self._rows = np.ascontiguousarray(sample.rows.T)
        self._weights = np.array(sample.probabilities)
        owners = np.zeros(len(sample.table), dtype=np.intp)
        owners[self._rows] = np.arange(len(self._rows))[:, None]
        self._setups = set_setups(visits)[1:]
        self._tables = np.empty((len(CHOICES), len(sample.table), len(self._setups)))
        for choice in CHOICES:
            extra = surcharges_by_row(visits, choice, owners)
            self._tables[choice] = set_costs(sample.table, extra)[:, 1:]
        self._prices = np.zeros(self._rows.shape)

    def at_root(self) -> Node:
        return self._relax(everyone(self._visits, Decision.FORESEE), self._prices, _ROOT_SWEEPS)

    def at_node(self, decisions: Decisions) -> Node:
        return self._relax(decisions, self._prices.copy(), _NODE_SWEEPS)

    def _relax(self, decisions: Decisions, prices: Floats, sweeps: int) -> Node:
        search, arrays = self._search, (self._tables, self._rows, self._weights)
        sums = _sums(self._tables, self._rows, self._setups, decisions, prices)
        bound = first = float(self._weights @ sums.min(axis=1))
        preference, decided = np.zeros(len(decisions)), np.zeros(len(decisions))
        for sweep in range(sweeps):
            before = bound
            _sweep(*arrays, decisions, prices, sums, search.cutoff, preference, decided)
            bound = float(self._weights @ sums.min(axis=1))
            for excluded in decided[decided > 0]:
                search.prunes(excluded)
            stalled = bound - before <= 1e-4 * (bound - first) or self._late()
            undecided = decisions == Decision.FORESEE
            if sweep % 5 == 1 or stalled:
                search.offer(np.where(undecided, preference < 0, decisions).astype(np.int8))
            if stalled or bound >= search.cutoff:
                break
        if not undecided.any():
            return Node(bound, decisions, None)
        # Large prices mark a component on which the scenarios disagree.
        floor = 1e-3 * max(bound - first, 0.0) + (ROUNDING * abs(bound) or 1.0)
        doubt = np.abs(prices) @ self._weights / (np.abs(preference) + floor)
        return Node(bound, decisions, int(np.argmax(np.where(undecided, doubt, -1.0))))


@jit
def _term(tables: Floats, row: int, k: int, decision: int, price: float) -> float:
    if decision == Decision.FORESEE:
        return float(min(tables[0, row, k], tables[1, row, k] + price))
    return float(tables[decision, row, k])


@jit
def _sums(
    tables: Floats, rows: NDArray[np.int32], setups: Floats, decisions: Decisions, prices: Floats
) -> Floats:
    """Each scenario's relaxed cost for each set of open windows."""
    sums = np.empty((rows.shape[1], len(setups)))
    for s in range(len(sums)):
        for k in range(len(setups)):
            sums[s, k] = setups[k]
    for j in range(len(rows)):
        for s in range(len(sums)):
            for k in range(len(setups)):
                sums[s, k] += _term(tables, rows[j, s], k, decisions[j], prices[j, s])
    return sums


@jit
def _sweep(
    tables: Floats, rows: NDArray[np.int32], weights: Floats, decisions: Decisions, prices: Floats,
    sums: Floats, cutoff: float, preference: Floats, excluded: Floats,
) -> None:  # fmt: skip
    """Reprice each undecided component, and decide it if one choice cannot beat the cutoff."""
    scenarios, sets = sums.shape
    difference = np.empty(scenarios)
    for j in range(len(rows)):
        excluded[j] = 0.0
        if decisions[j] != Decision.FORESEE:
            continue
        deferring = insuring = 0.0
        for s in range(scenarios):
            row, deferred, insured = rows[j, s], np.inf, np.inf
            for k in range(sets):
                sums[s, k] -= min(tables[0, row, k], tables[1, row, k] + prices[j, s])
                deferred = min(deferred, sums[s, k] + tables[0, row, k])
                insured = min(insured, sums[s, k] + tables[1, row, k])
            difference[s] = insured - deferred
            deferring += weights[s] * deferred
            insuring += weights[s] * insured
        preference[j] = 0.0
        for s in range(scenarios):
            preference[j] += weights[s] * difference[s]
        if max(deferring, insuring) >= cutoff:
            decisions[j] = 1 if insuring < deferring else 0
            excluded[j] = max(deferring, insuring)
        for s in range(scenarios):
            prices[j, s] = preference[j] - difference[s]
            for k in range(sets):
                sums[s, k] += _term(tables, rows[j, s], k, decisions[j], prices[j, s])
