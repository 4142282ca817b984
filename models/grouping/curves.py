"""The cost of maintaining a component in each window, from the level seen at window 1: Eq. (3)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochmaint.base.numbers import Floats
from stochmaint.models.data import spread
from stochmaint.models.grouping.cost_rate import CostRate, Renewal, cost_rate
from stochmaint.models.grouping.problem import Component, Discretization, GroupingProblem
from stochmaint.scenario_gen import brackets
from stochmaint.scenario_gen.discretization import Discrete, discretize

_SPLINE_POINTS = 200
_NEAR_FAILURE = np.array([1.0, 1.02, 1.15])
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
    def mean_level(self) -> float:
        """The level that the expected-value problem takes as certain."""
        return self.level + float(self.renewal.process.mean(self.renewal.interval))

    def sample(self, generator: np.random.Generator, count: int) -> Floats:
        process = self.renewal.process
        return self.level + generator.gamma(
            process.shape * self.renewal.interval, process.scale, count
        )

    def discretize(self, rule: Discretization) -> Discrete:
        """The levels at window 1, by a rule that looks at the law alone."""
        process, interval = self.renewal.process, self.renewal.interval
        rise = discretize(
            process, interval, rule.method, rule.points, probabilities=rule.probabilities
        )
        return Discrete(self.level + rise.points, rise.probabilities)

    @cached_property
    def nodes(self) -> Nodes:
        return self.quadrature()

    def quadrature(self, breaks: ArrayLike = ()) -> Nodes:
        ranks, weights = brackets.nodes(np.append(breaks, self._jumps()))
        levels = self._quantile(ranks)
        return Nodes(ranks, weights, levels, self.window_costs(levels))

    def _quantile(self, ranks: Floats) -> Floats:
        return self.level + self.renewal.process.quantile(self.renewal.interval, ranks)

    def _jumps(self) -> Floats:
        renewal = self.renewal
        margin = renewal.failure_threshold - self.level
        return 1 - renewal.process.failure_probability(renewal.interval, margin) * _NEAR_FAILURE

    def starting_at(self, level: float) -> "CostCurve":
        return replace(self, level=level)

    def window_costs(self, seen: ArrayLike, interpolate: bool = False) -> Floats:
        """One row for each level seen. Interpolation is for large samples of levels."""
        levels = np.atleast_1d(np.asarray(seen, dtype=float))
        margins = self.renewal.failure_threshold - levels
        alive = margins > 0
        costs = np.zeros((len(levels), len(self.planned)))
        costs[~alive] = self._failed(levels[~alive])
        costs[alive, 1:] = (self._interpolated if interpolate else self._alive)(margins[alive])
        return np.asarray(costs + self.planned)

    def _waits(self) -> Floats:
        """The time from window 1 to each window."""
        return self.renewal.interval * np.arange(len(self.planned), dtype=float)

    def _alive(self, margins: Floats) -> Floats:
        return self.renewal.failure_cost(self._waits()[1:], margins[:, None])

    def _failed(self, levels: Floats) -> Floats:
        """Down since the straight line from today's level to the one seen met the threshold."""
        renewal, left = self.renewal, self.renewal.failure_threshold - self.level
        crossing = left / (levels - self.level) if left > 0 else np.zeros(len(levels))
        downtime = (renewal.interval * (1 - crossing))[:, None] + self._waits()
        return np.asarray(renewal.breakdown_cost + renewal.downtime_cost * downtime)

    def _interpolated(self, margins: Floats) -> Floats:
        if self._spline is None or not len(margins):
            return self._alive(margins)
        costs = self._spline(np.log(margins))
        outside = np.isnan(costs[:, 0])
        if outside.any():
            costs[outside] = self._alive(margins[outside])
        return np.maximum(costs, 0.0)

    @cached_property
    def _spline(self) -> Callable[[Floats], Floats] | None:
        """A cubic in the log of the margin, over the margins that window 1 is likely to show."""
        from scipy.interpolate import CubicSpline

        renewal, left = self.renewal, self.renewal.failure_threshold - self.level
        least, most = renewal.process.quantile(renewal.interval, [1e-7, 1 - 1e-7])
        high, low = left - least, max(left - most, 1e-6 * left)
        if len(self.planned) == 1 or low <= 0 or high - low < 1e-6 * high:
            return None
        even = np.linspace(low, high * (1 + 1e-9), _SPLINE_POINTS)
        # Near failure the costs vary with the log of the margin, so the steps shrink there.
        knee = min(int(np.searchsorted(even, 8 * (even[1] - even[0]))), _SPLINE_POINTS - 1)
        count = int(np.ceil(8 * np.log(even[knee] / low)))
        margins = np.concatenate(
            [np.geomspace(low, even[knee], count, endpoint=False), even[knee:]]
        )
        return CubicSpline(np.log(margins), self._alive(margins), extrapolate=False)


def renewal_of(problem: GroupingProblem, component: Component) -> Renewal:
    problem.require_degradation(component, "pricing from levels")
    return Renewal(
        component.process,
        failure_threshold=component.failure_threshold or 0.0,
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
        computed = cost_rate(renewal, component.preventive_threshold)
        rate = computed.value
    remaining = (problem.horizon or 0.0) - renewal.interval * np.arange(1, problem.windows + 1)
    planned = (component.repair_cost or 0.0) + component.preparation_cost + remaining * rate
    return CostCurve(
        renewal, component.level or 0.0, tuple(planned.tolist()), computed,
        component.preparation_cost, _mean_setup(problem),
    )  # fmt: skip


def _mean_setup(problem: GroupingProblem) -> float:
    return float(spread(problem.setup_cost, problem.windows).mean())
