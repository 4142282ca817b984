"""The plans of `grouping`, made again at every window, and individual maintenance."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.base.errors import InputError
from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.models.grouping.costs import CostTable, Visits
from stochmaint.models.grouping.plan import Decision, Decisions
from stochmaint.models.grouping.problem import MOST_CAPPED_WINDOWS, Discretization
from stochmaint.models.grouping.recourse import best_recourse
from stochmaint.models.replacement.chains import Chain
from stochmaint.models.replacement.system import Flags, Integers, System, as_rows
from stochmaint.models.replacement.units import Ageing, TracedWear, Unit
from stochmaint.models.risk import Cvar, objective_value
from stochmaint.replacement.rules.grid import Grid
from stochmaint.scenario_gen.discretization import discretize

_NODES, _MOST_WINDOWS = 129, 6
_MOST_SCENARIOS, _SAMPLE, _MOST_TRIED = 2500, 500, 6
_BRACKETS = Discretization(method="bracket_mean")


@dataclass(frozen=True, eq=False)
class Outlook(Grid):
    """What `grouping` knows of each component, as tables."""

    costs: Floats
    """By component, state at window 1 and window of maintenance, less what all windows share."""
    preventive: Floats
    """The state from which each component is maintained when it is alone."""
    rule: Discretization

    @classmethod
    def of(
        cls,
        system: System,
        windows: int | None = None,
        rule: Discretization = _BRACKETS,
        alone: Sequence[tuple[float, float]] | None = None,
    ) -> Self:
        """`alone` gives each component's cost per window and preventive state, if known."""
        if windows is None:
            windows = max(3, -(-system.size // max(system.cap, 1)))
            if windows > MOST_CAPPED_WINDOWS or not system.cap:
                raise InputError(
                    f"max_tasks_per_visit: a two-stage plan must fit all components into "
                    f"{MOST_CAPPED_WINDOWS} windows; compare other policies"
                )
        nodes, costs, preventive = [], [], []
        for i, unit in enumerate(system.units):
            chain = unit.chain(_NODES)
            rate, state = alone[i] if alone else _alone(system, i, chain)
            ahead = [system.breakdown[i] * np.eye(len(chain.start))[-1]]
            while len(ahead) < windows:
                running = system.downtime[i] * chain.downtime - rate
                ahead.append(running + chain.transition @ ahead[-1])
            rows = np.append(np.minimum(np.arange(_NODES), len(chain.nodes) - 1), -1)
            nodes.append(chain.nodes[rows[:-1]])
            costs.append(np.transpose(ahead)[rows] + windows * rate)
            preventive.append(state)
        return cls(system, as_rows(nodes), np.array(costs), np.array(preventive), rule)

    @property
    def windows(self) -> int:
        return int(self.costs.shape[2])

    @cached_property
    def visits(self) -> Visits:
        system, every = self.system, np.ones(self.windows, dtype=np.int64)
        return Visits(system.preparation, system.setup * every.astype(float), system.cap * every)

    @cached_property
    def sets(self) -> Flags | None:
        """Every set of open windows, if the components separate under each and they are few."""
        if self.system.capped or self.windows > _MOST_WINDOWS:
            return None
        return np.asarray(np.arange(1, 2**self.windows)[:, None] >> np.arange(self.windows) & 1 > 0)

    def acts(self, window: int) -> bool:
        """Nothing follows the last window, so nothing is planned for it."""
        return window + 1 != self.system.periods

    def outcomes(self, states: Floats) -> tuple[Floats, Floats]:
        """The states at window 1, and their chances, by outcome, path and component."""
        rises, sizes = self._brackets
        seen, chances = states + rises[:, None], np.repeat(sizes[:, None], len(states), axis=1)
        for i, unit in enumerate(self.system.units):
            if isinstance(unit, Ageing):
                chances[1, :, i] = unit.risk(states[:, i])
                chances[0, :, i] = 1 - chances[1, :, i]
        return seen, chances

    def mean_outcome(self, states: Floats) -> Floats:
        """A lifetime is expected to end once its remaining mean is about a window."""
        seen, chances = self.outcomes(states)
        by_age = np.isinf(self.system.limits)
        mean = (np.where(by_age, 0.0, seen) * chances).sum(axis=0)
        return np.where(by_age, np.where(chances[1] > 1 - np.exp(-1), np.inf, seen[0]), mean)

    def in_window_1(self, decisions: Decisions, seen: Floats) -> Flags:
        """The components that the best recourse maintains at once."""
        costs = self.look_up(self.costs, seen)
        if self.sets is None:
            rows = zip(decisions, map(CostTable.certain, costs), strict=True)
            return np.array([best_recourse(self.visits, *row).usage[:, 0] > 0 for row in rows])
        first = np.zeros(decisions.shape, dtype=bool)
        _recourse(costs, decisions, self.system.preparation, self.sets, self.system.setup, first)
        return first

    @cached_property
    def _brackets(self) -> tuple[Floats, Floats]:
        rises, sizes = np.zeros((2, max(self.rule.count, 2), self.system.size))
        for i, unit in enumerate(self.system.units):
            points, chances = _brackets(unit, self.rule)
            rises[: len(points), i], sizes[: len(points), i] = points, chances
        return rises, sizes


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
        wear = np.where(np.isinf(self.outlook.system.limits), self.outlook.system.lives, 1.0)
        return self.outlook.system.within_cap(due, np.zeros(states.shape), states / wear)


class ExpectedValue(Committing):
    """The best plan if every component wore at its mean rate until the next window."""

    def prepare(self, states: Floats, window: int) -> Flags:
        outlook, free = self.outlook, np.full(states.shape, Decision.FORESEE, dtype=np.int8)
        return outlook.in_window_1(free, outlook.mean_outcome(states)) & outlook.acts(window)


@dataclass(frozen=True, eq=False)
class TwoStage:
    """Insures the components that make the two-stage cost least, and then takes the recourse.

    Up to 6 components every first stage is priced. Beyond, one decision is changed at a time while
    that pays. Over 2,500 scenarios are replaced by a fixed sample of 500.
    """

    outlook: Outlook
    cvar: Cvar | None = None

    def prepare(self, states: Floats, window: int) -> Flags:
        outlook, system = self.outlook, self.outlook.system
        insured = ExpectedValue(outlook).prepare(states, window)
        if not outlook.acts(window):
            return insured
        seen, chances = outlook.outcomes(states)
        costs = np.stack([outlook.look_up(outlook.costs, row) for row in seen], axis=2)
        chances = np.ascontiguousarray(chances.transpose(1, 2, 0))
        if self.cvar is not None:  # Downtime before window 1 changes no mean's ranking, but tails.
            crossed = np.isfinite(seen) & (seen > system.limits) & (states < system.limits)
            rises = np.subtract(seen, states, out=np.ones(seen.shape), where=crossed)
            down = np.where(crossed, seen - 1, 0.0) / rises
            costs += (system.downtime * down).transpose(1, 2, 0)[..., None]
        if outlook.sets is None or self.cvar is not None:
            rows = zip(costs, chances, insured, strict=True)
            return np.array([self._search(*row) for row in rows])
        _first_stages(
            costs, chances, *self._scenarios, system.preparation, outlook.sets, system.setup,
            insured,
        )  # fmt: skip
        return insured

    def maintain(self, states: Floats, prepared: Flags, window: int) -> Flags:
        decisions = np.where(prepared, Decision.INSURE, Decision.DEFER).astype(np.int8)
        wanted = self.outlook.in_window_1(decisions, states)
        return self.outlook.system.within_cap(wanted, states, states)

    @cached_property
    def _scenarios(self) -> tuple[Integers, Floats]:
        """Outcomes by component and scenario; or else random numbers that choose them."""
        size, points = self.outlook.system.size, max(self.outlook.rule.count, 2)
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


def _alone(system: System, i: int, chain: Chain) -> tuple[float, float]:
    """Φ* per window and its threshold, by renewal theory on the chain."""
    working, downtime = chain.transition[:-1, :-1], system.downtime[i]
    first = system.breakdown[i] * chain.risk[:-1] + downtime * chain.downtime[:-1]
    added = working @ first + downtime * chain.risk[:-1]
    every = np.eye(len(working))
    seen = np.append(0.0, np.linalg.solve(every * (1 + 1e-12) - working.T, every[0]))
    planned = system.setup + system.repair[i] + system.preparation[i] + first[0]
    rates = (planned + np.cumsum(seen * np.append(0.0, added))) / (1 + np.cumsum(seen))
    edges = np.concatenate([[0.0], (chain.nodes[:-1] + chain.nodes[1:]) / 2, chain.nodes[-1:]])
    return float(rates.min() + system.inspection[i]), float(edges[rates.argmin()])


def _brackets(unit: Unit, rule: Discretization) -> tuple[Floats, Floats]:
    if isinstance(unit, Ageing):
        return np.array([1.0, np.inf]), np.zeros(2)
    if isinstance(unit, TracedWear):
        parts = np.array_split(np.sort(unit.rises_near(0.7)), rule.count)
        return np.array([part.mean() for part in parts]), np.full(rule.count, 1 / rule.count)
    method = "bracket_mean" if rule.method == "bracket_cost" else rule.method
    rise = discretize(
        unit.process, unit.window, method, rule.points, probabilities=rule.probabilities
    )
    return rise.points / unit.threshold, rise.probabilities


@jit
def _cheapest(costs: Floats, is_open: Flags, decision: int, preparation: float) -> float:
    """A component's cost under a set of open windows. It is negative if window 1 is the best."""
    later = np.inf
    for m in range(1, len(costs)):
        later = min(later, costs[m]) if is_open[m] else later
    later += preparation * (decision == Decision.INSURE)
    now = is_open[0] and decision != Decision.DEFER and costs[0] <= later
    return float(-costs[0] if now else later)


@jit
def _recourse(
    costs: Floats, decisions: Decisions, preparation: Floats, sets: Flags, setup: float,
    first: Flags,
) -> None:  # fmt: skip
    for path in range(len(costs)):
        best, least = 0, np.inf
        for k in range(len(sets)):
            total = setup * np.count_nonzero(sets[k])
            for i in range(len(preparation)):
                total += abs(_cheapest(costs[path, i], sets[k], decisions[path, i], preparation[i]))
            if total < least:
                best, least = k, total
        for i in range(len(preparation)):
            cost = _cheapest(costs[path, i], sets[best], decisions[path, i], preparation[i])
            first[path, i] = np.signbit(cost)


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
    sets: Flags, setup: float, insured: Flags,
) -> None:  # fmt: skip
    """Improve each path's `insured`. Window 1 alone is priced apart, as it bars deferring."""
    paths, size, points, _ = costs.shape
    outcomes, tried_all = scenarios.copy(), size <= _MOST_TRIED
    gains, deferred = np.empty((size, points, len(sets))), np.empty((points, len(sets)))
    sums, now = np.empty((outcomes.shape[1], len(sets))), np.empty(size, np.bool_)
    for path in range(paths):
        weights = _weigh(chances[path], outcomes, uniforms)
        for k in range(len(sets)):
            sums[:, k] = setup * np.count_nonzero(sets[k])
        for i in range(size):
            now[i] = insured[path, i]
            for p in range(points):
                deferred[p, 0], gains[i, p, 0] = costs[path, i, p, 0], 0.0
                for k in range(1, len(sets)):
                    own = costs[path, i, p]
                    deferred[p, k] = _cheapest(own, sets[k], Decision.DEFER.value, 0.0)
                    ready = _cheapest(own, sets[k], Decision.INSURE.value, preparation[i])
                    gains[i, p, k] = abs(ready) - deferred[p, k]
                    deferred[p, k] += now[i] * gains[i, p, k]
            _add(sums, deferred, outcomes[i], 1.0, weights, False)
        least = _add(sums, deferred, outcomes[0], 0.0, weights, now.all())
        step = unchanged = 0
        while step < (1 << size) - 1 if tried_all else unchanged < size:
            step, unchanged, i = step + 1, unchanged + 1, step % size
            if tried_all:  # A Gray code reaches every first stage by single changes.
                i = 0
                while not step >> i & 1:
                    i += 1
            now[i] = not now[i]
            cost = _add(sums, gains[i], outcomes[i], 1.0 if now[i] else -1.0, weights, now.all())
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
