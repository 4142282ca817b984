"""The cost of maintaining a component in each window, from the level seen at window 1: Eq. (3).

Levels are in wear, which is 0 for a new component and rises towards failure.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochmaint.base.numbers import Floats
from stochmaint.models.data import spread
from stochmaint.models.grouping.cost_rate import CostRate, Renewal, cost_rate
from stochmaint.models.grouping.problem import Component, Discretization, GroupingProblem
from stochmaint.scenario_gen import brackets
from stochmaint.scenario_gen.discretization import Discrete, discretize
from stochmaint.scenario_gen.law import Process
from stochmaint.scenario_gen.lifetimes import Lifetime

_SPLINE_POINTS = 200
_UNLIKELY = 1e-5
_NEAR_FAILURE: Floats = np.array([1.0, 1.02, 1.15])
"""Multiples of the failure probability: costs jump at the first, and climb steeply before it."""


class Nodes(NamedTuple):
    """A fine quadrature of the level at window 1, with each node's cost by window."""

    ranks: Floats
    weights: Floats
    levels: Floats
    costs: Floats


@dataclass(frozen=True)
class CostCurve:
    renewal: Renewal
    level: float
    """Today's level."""
    planned: tuple[float, ...]
    """Repair, preparation and the rest of the horizon at Φ*, for each window."""
    computed_rate: CostRate | None
    preparation: float
    setup: float

    @property
    def process(self) -> Process:
        return cast(Process, self.renewal.process)

    @property
    def margin(self) -> float:
        return self.renewal.failure_threshold - self.level

    @property
    def mean_level(self) -> float:
        """The level that the expected-value problem takes as certain."""
        return self.level + float(self.process.mean(self.renewal.interval))

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return self.level + self.process.sample(self.renewal.interval, generator, count)

    def discretize(self, rule: Discretization) -> Discrete:
        """The levels at window 1, by a rule that looks at the law alone."""
        law = self.renewal.process
        time = self.renewal.interval if isinstance(law, Process) else None
        rise = discretize(law, time, rule.method, rule.points, probabilities=rule.probabilities)
        return Discrete(self.level + rise.points, rise.probabilities)

    @cached_property
    def nodes(self) -> Nodes:
        return self.quadrature()

    def quadrature(self, breaks: ArrayLike = ()) -> Nodes:
        ranks, weights = brackets.nodes(np.append(breaks, self._jumps()))
        levels = self.level + self.quantile(ranks)
        return Nodes(ranks, weights, levels, self.window_costs(levels))

    def window_costs(self, seen: ArrayLike, interpolate: bool = False) -> Floats:
        """One row for each level seen. Interpolation is for large samples of levels."""
        levels = np.atleast_1d(np.asarray(seen, dtype=float))
        renewal, alive = self.renewal, self._works_at(levels)
        costs = np.zeros((len(levels), len(self.planned)))
        downtime = (renewal.interval - self._failure_time(levels[~alive]))[:, None] + self._waits()
        costs[~alive] = renewal.breakdown_cost + renewal.downtime_cost * downtime
        if alive.any() and len(self.planned) > 1:
            costs[alive, 1:] = (self._interpolated if interpolate else self._alive)(levels[alive])
        return np.asarray(costs + self.planned)

    def quantile(self, ranks: Floats) -> Floats:
        return self.process.quantile(self.renewal.interval, ranks)

    def _jumps(self) -> Floats:
        failing: Floats = 1 - self.process.cdf(self.renewal.interval, abs(self.margin))
        return 1 - failing * _NEAR_FAILURE

    def _waits(self) -> Floats:
        """The time from window 1 to each window."""
        return self.renewal.interval * np.arange(len(self.planned), dtype=float)

    def _works_at(self, levels: Floats) -> NDArray[np.bool_]:
        return (levels < self.renewal.failure_threshold) & (self.margin > 0)

    def _failure_time(self, levels: Floats) -> Floats:
        """When the straight line from today's level to the one seen met the threshold."""
        if self.margin <= 0:
            return np.zeros(len(levels))
        return self.renewal.interval * (self.margin / (levels - self.level))

    def _alive(self, levels: Floats) -> Floats:
        """The rise until window 1 tells of the unit's pace, where units differ in that."""
        renewal, seen = self.renewal, levels[:, None]
        later = replace(renewal, process=renewal.process.after(renewal.interval, seen - self.level))
        return later.failure_cost(self._waits()[1:], renewal.failure_threshold - seen)

    def _interpolated(self, levels: Floats) -> Floats:
        if self._spline is None:
            return self._alive(levels)
        costs = self._spline(np.log(self.renewal.failure_threshold - levels))
        outside = np.isnan(costs[:, 0])
        if outside.any():
            costs[outside] = self._alive(levels[outside])
        return np.maximum(costs, 0.0)

    @cached_property
    def _spline(self) -> Callable[[Floats], Floats] | None:
        """A cubic in the log of the margin, over the margins that window 1 is likely to show."""
        from scipy.interpolate import CubicSpline

        least, most = self.quantile(np.array([_UNLIKELY, 1 - _UNLIKELY]))
        high = self.margin - least
        low = max(self.margin - most, 1e-6 * self.margin)
        if high - low < 1e-6 * abs(high):
            return None
        even = np.linspace(low, high * (1 + 1e-9), _SPLINE_POINTS)
        # Near failure the costs vary with the log of the margin, so the steps shrink there.
        knee = min(int(np.searchsorted(even, 8 * (even[1] - even[0]))), _SPLINE_POINTS - 1)
        count = int(np.ceil(8 * np.log(even[knee] / low)))
        margins = np.concatenate(
            [np.geomspace(low, even[knee], count, endpoint=False), even[knee:]]
        )
        costs = self._alive(self.renewal.failure_threshold - margins)
        return CubicSpline(np.log(margins), costs, extrapolate=False)


@dataclass(frozen=True)
class LifeCurve(CostCurve):
    """For a lifetime, `level` is today's age, and a level seen is the age at failure.

    Window 1 shows no more than whether that has passed, so all later ages cost the same.
    """

    @property
    def life(self) -> Lifetime:
        return cast(Lifetime, self.renewal.process)

    @property
    def mean_level(self) -> float:
        return self.level + float(self.life.rul_mean())

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        return self.level + self.life.sample(generator, count)

    def quantile(self, ranks: Floats) -> Floats:
        return self.life.rul_quantile(ranks)

    def _jumps(self) -> Floats:
        return self.life.failure_probability(self.renewal.interval)

    def _works_at(self, levels: Floats) -> NDArray[np.bool_]:
        return levels >= (self.level + self.renewal.interval) * (1 - 1e-12)

    def _failure_time(self, levels: Floats) -> Floats:
        return levels - self.level

    def _alive(self, levels: Floats) -> Floats:
        return super()._alive(levels[:1])

    _interpolated = _alive


def renewal_of(problem: GroupingProblem, component: Component) -> Renewal:
    problem.require_degradation(component, "pricing from levels")
    return Renewal(
        component.failure_law,
        failure_threshold=component.wear_limit,
        interval=problem.window_length or 0.0,
        planned_cost=_mean_setup(problem)
        + (component.repair_cost or 0.0)
        + component.preparation_cost,
        breakdown_cost=component.breakdown_cost or 0.0,
        downtime_cost=component.downtime_cost or 0.0,
        inspection_cost=component.inspection_cost or 0.0,
    )


def cost_curve(problem: GroupingProblem, component: Component) -> CostCurve:
    renewal = renewal_of(problem, component)
    computed, rate = None, component.cost_rate
    if rate is None:
        computed = cost_rate(renewal, component.preventive_wear)
        rate = computed.value
    remaining = (problem.horizon or 0.0) - renewal.interval * np.arange(1, problem.windows + 1)
    planned = (component.repair_cost or 0.0) + component.preparation_cost + remaining * rate
    kind = CostCurve if component.lifetime is None else LifeCurve
    return kind(
        renewal, component.age or component.wear_now, tuple(planned.tolist()), computed,
        component.preparation_cost, _mean_setup(problem),
    )  # fmt: skip


def _mean_setup(problem: GroupingProblem) -> float:
    return float(spread(problem.setup_cost, problem.windows).mean())
