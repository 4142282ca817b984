"""The plans of `grouping`, made again at every window, and individual maintenance."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.models.grouping.costs import CostTable
from stochmaint.models.grouping.plan import Decision, Decisions
from stochmaint.models.grouping.problem import Discretization
from stochmaint.models.grouping.recourse import best_recourse
from stochmaint.models.replacement.system import Flags, Integers
from stochmaint.models.risk import Cvar, objective_value
from stochmaint.replacement.rules.outlook import Outcomes, Outlook

_MOST_WINDOWS, _MOST_SCENARIOS, _SAMPLE, _MOST_TRIED = 6, 2500, 500, 6
_DEFER, _INSURE = int(Decision.DEFER), int(Decision.INSURE)


def is_quick(outlook: Outlook) -> bool:
    """Whether the components separate under each set of open windows, and those are few."""
    return not outlook.system.capped and outlook.windows <= _MOST_WINDOWS


def in_window_1(outlook: Outlook, decisions: Decisions, seen: Floats) -> Flags:
    """The components that the best recourse maintains at once."""
    costs, system = outlook.look_up(outlook.costs, seen), outlook.system
    if not is_quick(outlook):
        rows = zip(decisions, map(CostTable.certain, costs), strict=True)
        return np.array([best_recourse(outlook.visits, *row).usage[:, 0] > 0 for row in rows])
    first = np.zeros(decisions.shape, dtype=bool)
    _recourse(costs, decisions, system.preparation, _setups(outlook), first)
    return first


def _setups(outlook: Outlook) -> Floats:
    """By set of open windows, whose bit m stands for window m + 1."""
    return np.asarray(outlook.system.setup * np.bitwise_count(np.arange(2**outlook.windows)), float)


@dataclass(frozen=True, eq=False)
class Committing:
    """Prepares some components, and renews them all whatever the window shows."""

    outlook: Outlook

    def maintain(self, states: Floats, prepared: Flags, window: int) -> Flags:
        return self.outlook.system.within_cap(prepared, states, states)


class Individual(Committing):
    """Each component is maintained a window after it is seen at its own best threshold."""

    def prepare(self, states: Floats, window: int) -> Flags:
        due = (states >= self.outlook.preventive) & self.outlook.acts(window)
        wear = np.where(self.outlook.system.by_age, self.outlook.system.lives, 1.0)
        return self.outlook.system.within_cap(due, np.zeros(states.shape), states / wear)


class ExpectedValue(Committing):
    """The best plan if every component wore at its mean rate until the next window."""

    def prepare(self, states: Floats, window: int) -> Flags:
        outlook, free = self.outlook, np.full(states.shape, Decision.FORESEE, dtype=np.int8)
        return in_window_1(outlook, free, outlook.mean_outcome(states)) & outlook.acts(window)


@dataclass(frozen=True, eq=False)
class TwoStage:
    """Insures the components that make the two-stage cost least, and then takes the recourse.

    Up to 6 components every first stage is priced. Beyond, one decision is changed at a time while
    that pays. Over 2,500 scenarios are replaced by a fixed sample of 500.
    """

    outlook: Outlook
    rule: Discretization
    cvar: Cvar | None = None

    def prepare(self, states: Floats, window: int) -> Flags:
        outlook, system = self.outlook, self.outlook.system
        insured = ExpectedValue(outlook).prepare(states, window)
        if not outlook.acts(window):
            return insured
        costs, chances = self._outcomes.at(states)
        if self.cvar is not None or not is_quick(outlook):
            rows = zip(costs, chances, insured, strict=True)
            return np.array([self._search(*row) for row in rows])
        _first_stages(
            costs, chances, *self._scenarios, system.preparation, _setups(outlook), insured
        )
        return insured

    def maintain(self, states: Floats, prepared: Flags, window: int) -> Flags:
        decisions = np.where(prepared, Decision.INSURE, Decision.DEFER).astype(np.int8)
        wanted = in_window_1(self.outlook, decisions, states)
        return self.outlook.system.within_cap(wanted, states, states)

    @cached_property
    def _outcomes(self) -> Outcomes:
        return Outcomes(self.outlook, self.rule)

    @cached_property
    def _scenarios(self) -> tuple[Integers, Floats]:
        """Outcomes by component and scenario; or else random numbers that choose them."""
        size, points = self.outlook.system.size, self._outcomes.count
        if points**size <= _MOST_SCENARIOS:
            return np.indices([points] * size).reshape(size, -1), np.zeros((size, 0))
        return np.zeros((size, _SAMPLE), dtype=np.int64), stream(0).random((size, _SAMPLE))

    def _search(self, costs: Floats, chances: Floats, start: Flags) -> Flags:
        """For one path, under any cap, number of windows and objective."""
        (size, points), outcomes = chances.shape, self._scenarios[0].copy()
        weights = _weigh(chances, outcomes, self._scenarios[1])
        rows = (outcomes.T + points * np.arange(size)).astype(np.int32)
        table = CostTable(costs.reshape(size * points, -1), rows, weights)

        def price(insured: Flags) -> float:
            decisions = np.where(insured, Decision.INSURE, Decision.DEFER).astype(np.int8)
            totals = best_recourse(self.outlook.visits, decisions, table).costs
            return objective_value(totals, weights, self.cvar)

        if size <= _MOST_TRIED:
            return min(map(np.array, itertools.product((False, True), repeat=size)), key=price)
        best, least, unchanged = start, price(start), 0
        for flip in itertools.cycle(np.eye(size, dtype=bool)):
            if (cost := price(best ^ flip)) < least:
                best, least, unchanged = best ^ flip, cost, 0
            if (unchanged := unchanged + 1) > size:
                break
        return best


@jit
def _recourse(
    costs: Floats, decisions: Decisions, preparation: Floats, setups: Floats, first: Flags
) -> None:
    paths, size, windows = costs.shape
    totals, later = np.empty(len(setups)), np.full((size, len(setups) // 2), np.inf)
    for path in range(paths):
        for k in range(len(setups)):
            totals[k] = setups[k]
        for i in range(size):
            lost = preparation[i] * (decisions[path, i] == _INSURE)
            for m in range(1, windows):
                for k in range(1 << m - 1):
                    later[i, k + (1 << m - 1)] = min(later[i, k], costs[path, i, m] + lost)
            now = np.inf if decisions[path, i] == _DEFER else costs[path, i, 0]
            for k in range(len(setups) // 2):
                totals[2 * k] += later[i, k]
                totals[2 * k + 1] += min(now, later[i, k])
        best = 1
        for k in range(2, len(setups)):
            best = k if totals[k] < totals[best] else best
        for i in range(size if best & 1 else 0):
            first[path, i] = (
                decisions[path, i] != _DEFER and costs[path, i, 0] <= later[i, best // 2]
            )


@jit
def _weigh(chances: Floats, outcomes: Integers, uniforms: Floats) -> Floats:
    """The scenarios' probabilities. For a sample, `outcomes` is filled in first."""
    size, scenarios = outcomes.shape
    weights = np.full(scenarios, 1 / scenarios if uniforms.size else 1.0)
    for i in range(size):
        for s in range(scenarios):
            if uniforms.size:
                outcomes[i, s], left = 0, uniforms[i, s] - chances[i, 0]
                while left > 0 and outcomes[i, s] < chances.shape[1] - 1:
                    outcomes[i, s] += 1
                    left -= chances[i, outcomes[i, s]]
            else:
                weights[s] *= chances[i, outcomes[i, s]]
    return weights


@jit
def _first_stages(
    costs: Floats, chances: Floats, scenarios: Integers, uniforms: Floats, preparation: Floats,
    setups: Floats, insured: Flags,
) -> None:  # fmt: skip
    """Improve each path's `insured`. Column k is for the set k + 1, and column 0 bars deferring."""
    paths, size, points, windows = costs.shape
    outcomes, tried_all, sets = scenarios.copy(), size <= _MOST_TRIED, len(setups) - 1
    gains, terms = np.zeros((size, points, sets)), np.empty((points, sets))
    sums, now = np.empty((outcomes.shape[1], sets)), np.empty(size, np.bool_)
    for path in range(paths):
        weights = _weigh(chances[path], outcomes, uniforms)
        for s in range(len(sums)):
            for k in range(sets):
                sums[s, k] = setups[k + 1]
        for i in range(size):
            now[i] = insured[path, i]
            for p in range(points):
                terms[p, 0] = costs[path, i, p, 0]
                for k in range(1, sets):
                    later = np.inf
                    for m in range(1, windows):
                        later = min(later, costs[path, i, p, m]) if k + 1 >> m & 1 else later
                    at_once = terms[p, 0] - later if k + 1 & 1 else np.inf
                    gains[i, p, k] = min(preparation[i], at_once)
                    terms[p, k] = later + now[i] * gains[i, p, k]
            _add(sums, terms, outcomes[i], 1.0, weights, False)
        least = _add(sums, terms, outcomes[0], 0.0, weights, bool(now.all()))
        step = unchanged = 0
        while step < (1 << size) - 1 if tried_all else unchanged < size:
            step, unchanged, i = step + 1, unchanged + 1, step % size
            if tried_all:  # A Gray code reaches every first stage by single changes.
                i = 0
                while not step >> i & 1:
                    i += 1
            now[i] = not now[i]
            cost = _add(
                sums, gains[i], outcomes[i], 1.0 if now[i] else -1.0, weights, bool(now.all())
            )
            if cost < least * (1 - 1e-12):
                least, unchanged = cost, 0
                for j in range(size):
                    insured[path, j] = now[j]
            elif not tried_all:
                now[i] = not now[i]
                _add(sums, gains[i], outcomes[i], 1.0 if now[i] else -1.0, weights, False)


@jit
def _add(
    sums: Floats, terms: Floats, outcomes: Integers, sign: float, weights: Floats, all_insured: bool
) -> float:
    """Add one component's terms to each scenario's sums. Gives the expected least sum."""
    total = 0.0
    for s in range(len(sums)):
        sums[s, 0] += sign * terms[outcomes[s], 0]
        least = sums[s, 0] if all_insured else np.inf
        for k in range(1, sums.shape[1]):
            sums[s, k] += sign * terms[outcomes[s], k]
            least = min(least, sums[s, k])
        total += weights[s] * least
    return total
