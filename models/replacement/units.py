"""How a component ages, with time counted in windows.

A component's *state* is one number that is 0 when it is new. For wear it is the share of the way
to the failure threshold, and 1 or more is failed. For a lifetime it is the age, or infinity.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochmaint.base.numbers import Floats
from stochmaint.models.replacement.chains import Chain, minorant, shared
from stochmaint.models.replacement.lives import LONGEST_LIFE, Pool, pooled, typical_life
from stochmaint.models.replacement.problem import Component
from stochmaint.scenario_gen.law import Process
from stochmaint.scenario_gen.lifetimes import Lifetime

NEGLIGIBLE = 1e-13
"""Ages that are reached with a lower probability count as the oldest age that is kept."""
_EVEN_AGES = 1024


class Step(NamedTuple):
    """The simulator's tables for one window, at rising states."""

    points: Floats
    hazard: Floats
    """A lifetime ends if an exponential draw is below it."""
    downtime: Floats
    """The expected share of the window that is spent failed."""


@dataclass(frozen=True, eq=False)
class Wear:
    """Wear that never falls, and whose future depends on its level alone."""

    process: Process
    window: float
    threshold: float
    start: float
    limit = 1.0
    exact_nodes = math.inf
    """The number of nodes on which `chain` is exact."""

    @cached_property
    def life(self) -> float:
        """Roughly, the number of windows that a new unit lasts."""
        return typical_life(self.process, self.window, self.threshold)

    @cached_property
    def resolution(self) -> float:
        """The nodes with which a cell is below the mean rise, or else below the size of a jump."""
        half = self.life * self.window / 2
        jump = float(self.process.variance(half) / self.process.mean(half)) / self.threshold
        return 1.3 * min(self.life, 1 / jump)

    def risk(self, states: ArrayLike) -> Floats:
        """The chance of being failed a window later."""
        return self.process.failure_probability(self.window, self._margins(states))

    def grid(self, count: int) -> Floats:
        """Even nodes. The last stands for a component that is about to fail."""
        return np.linspace(0.0, 1.0, count)

    def chain(self, count: int) -> Chain:
        """Each new state is shared between its two nearest nodes, which keeps the mean rise."""
        risk, width = self._lattice(count, 2048)
        tail = self._tail((risk[:-1] + risk[1:]) / 2, width)
        return self._chain(tail[::width], risk[::width], self._downtime(self.grid(count)))

    def lower_chain(self, count: int, lattice: int) -> Chain:
        """A chain that wears no faster than the process from any level, between nodes too.

        That is checked on about `lattice` levels, each of which stands for those just above it.
        """
        risk, width = self._lattice(count, 8 * lattice)
        levels = np.linspace(0.0, 1.0, (count - 1) * math.ceil(lattice / count) + 1)
        return self._chain(
            minorant(self._tail(risk[:-1], width), count - 1),
            minorant(risk, count - 1),
            minorant(self._downtime(levels), count - 1),
        )

    def step(self, count: int) -> Step:
        margins = np.geomspace(1e-9, 1.0, 64)
        reach = margins[min(int(np.count_nonzero(self.risk(1 - margins) > 1e-10)), 63)]
        points = 1 - reach * np.linspace(1.0, 0.0, count) ** 2
        return Step(points, np.zeros(len(points)), self._downtime(points))

    def _margins(self, states: ArrayLike) -> Floats:
        return np.asarray((1 - np.asarray(states, dtype=float)) * self.threshold)

    def _downtime(self, states: Floats) -> Floats:
        return self.process.expected_downtime(self.window, self._margins(states)) / self.window

    def _lattice(self, count: int, points: int) -> tuple[Floats, int]:
        """The risk at even levels, and the number of them in each cell of the grid."""
        width = math.ceil(max(points, min(points * self.life / 16, 2**18)) / count)
        return self.risk(np.linspace(0.0, 1.0, (count - 1) * width + 1)), width

    @staticmethod
    def _tail(steps: Floats, width: int) -> Floats:
        """The chance of ending above a node, from the levels up to a cell above that node.

        Sharing between two nodes makes that the mean of the rise's survival function over a cell.
        """
        sums = np.cumsum(np.concatenate([[0.0], steps, np.ones(width)]))
        return np.asarray(np.clip((sums[width:] - sums[:-width]) / width, 0.0, 1.0))

    def _chain(self, tail: Floats, risk: Floats, downtime: Floats) -> Chain:
        count = len(risk)
        offsets = np.arange(count)[:, None] - np.arange(count - 1) + count - 2
        tails = np.column_stack([np.append(tail, np.ones(count))[offsets], risk])
        return Chain.from_tails(np.minimum.accumulate(tails, axis=1), downtime, self.start)


@dataclass(frozen=True, eq=False)
class TracedWear(Wear):
    """Wear that depends on the unit's age or pace, or that can fall.

    The simulator follows whole lives under the law itself. The chain knows only the level: it
    pools the steps that new units of any age and pace take from near each node.
    """

    @cached_property
    def pool(self) -> Pool:
        law = self.process.new()
        make = pooled if isinstance(law, Hashable) else pooled.__wrapped__
        return make(law, self.window, self.threshold)

    @cached_property
    def life(self) -> float:
        return self.pool.life

    @cached_property
    def resolution(self) -> float:
        return 1.3 * self.life

    def risk(self, states: ArrayLike) -> Floats:
        from scipy.optimize import isotonic_regression

        given, chain = np.asarray(states, dtype=float), self.pool.chain(129)
        # Small risks rest on a few sampled steps, and a threshold must not cut through their dips.
        rising = isotonic_regression(chain.risk[:-1]).x
        return np.where(given >= 1, 1.0, np.interp(given, chain.nodes, rising))

    def chain(self, count: int) -> Chain:
        chain = self.pool.chain(count)
        return replace(chain, start=shared(chain.nodes, self.start, self.start >= 1))

    def step(self, count: int) -> Step:
        return Step(np.arange(2.0), np.zeros(2), np.zeros(2))


@dataclass(frozen=True, eq=False)
class Ageing:
    """A lifetime. The state passes through whole ages, or through `start` plus whole numbers."""

    lifetime: Lifetime
    window: float
    start: float
    periods: int | None
    limit = math.inf

    @cached_property
    def life(self) -> float:
        return float(np.clip(self.lifetime.rul_quantile(0.6) / self.window, 1, LONGEST_LIFE))

    @property
    def resolution(self) -> float:
        return 1.3 * self.life

    @property
    def exact_nodes(self) -> float:
        return math.inf if max(self._spans) > LONGEST_LIFE else len(self._ages)

    def risk(self, states: ArrayLike) -> Floats:
        ages = np.asarray(states, dtype=float)
        working = self._at(np.where(np.isfinite(ages), ages, 0.0))
        return np.where(np.isfinite(ages), working.failure_probability(self.window), 1.0)

    def grid(self, count: int) -> Floats:
        """Every age, or else `count` whole ages that span most lives."""
        if self.exact_nodes <= count:
            return self._ages
        likely = max(self._span(0.0, 0.2), self.start + 1 if self._in_reach else 1)
        return np.arange(count, dtype=np.float64) * math.ceil(likely / (count - 1))

    def chain(self, count: int) -> Chain:
        """Exact if `count` nodes hold every age. Otherwise an age is shared between two nodes."""
        ages, exact = self.grid(count), self.exact_nodes <= count
        return self._chain(ages, self.risk(ages), self._downtime(ages), self.start, exact)

    def lower_chain(self, count: int, lattice: int) -> Chain:
        """Exact, or else whole ages up to `count`, each with the least risk of any older one."""
        if self.exact_nodes <= count:
            return self.chain(count)
        ages = np.arange(count, dtype=float)
        later = np.union1d(ages, self._points)

        def least(values: Floats) -> Floats:
            return np.minimum.accumulate(values[::-1])[::-1][np.searchsorted(later, ages)]

        risk, downtime = least(self.risk(later)), least(self._downtime(later))
        return self._chain(ages, risk, downtime, math.floor(self.start), False)

    def step(self, count: int) -> Step:
        hazard = -np.log1p(-np.minimum(self.risk(self._points), 1 - 1e-16))
        return Step(self._points, hazard, self._downtime(self._points))

    @staticmethod
    def _chain(ages: Floats, risk: Floats, downtime: Floats, start: float, exact: bool) -> Chain:
        position = np.interp(np.round(ages + 1, 9), ages, np.arange(len(ages)))
        older = np.clip(position[:, None] - np.arange(len(ages)), 0.0, 1.0)
        transition = np.zeros((len(ages) + 1, len(ages) + 1))
        transition[:-1, :-1] = -np.diff(older, axis=1, prepend=1.0) * (1 - risk[:, None])
        transition[:, -1] = np.append(risk, 1.0)
        return Chain(ages, transition, np.append(downtime, 1.0), shared(ages, start, False), exact)

    def _at(self, ages: ArrayLike) -> Lifetime:
        return self.lifetime.after(np.asarray(ages) * self.window)

    def _downtime(self, ages: Floats) -> Floats:
        return self._at(ages).expected_downtime(self.window) / self.window

    def _span(self, age: float, chance: float = NEGLIGIBLE) -> float:
        """The windows that a component of this age may still last, within the horizon."""
        left = float(self._at(age).rul_quantile(1 - chance)) / self.window
        return float(np.clip(np.ceil(left), 1, self.periods or 1e15))

    @property
    def _in_reach(self) -> bool:
        """Whether today's age needs nodes of its own. In the long run it is forgotten."""
        return self.periods is not None and self.start > 0

    @cached_property
    def _spans(self) -> tuple[float, float]:
        return self._span(0.0), self._span(self.start) if self._in_reach else -1.0

    @cached_property
    def _ages(self) -> Floats:
        renewed, present = (np.arange(span + 1) for span in self._spans)
        return np.union1d(renewed, np.round(self.start + present, 9))

    @cached_property
    def _points(self) -> Floats:
        """Ages close enough to interpolate between, and every age of a life that is not long."""
        spans = {start: self._span(start) for start in {0.0, self.start}}
        even = [start + np.arange(min(span, _EVEN_AGES) + 1) for start, span in spans.items()]
        far = [
            start + np.geomspace(_EVEN_AGES, span, 512)
            for start, span in spans.items()
            if span > _EVEN_AGES
        ]
        return np.unique(np.round(np.concatenate(even + far), 9))


Unit = Wear | Ageing


def unit_of(component: Component, window: float, periods: int | None) -> Unit:
    if (lifetime := component.lifetime) is not None:
        age = round((float(lifetime.age) + (component.age or 0.0)) / window, 9)
        return Ageing(lifetime.new(), window, age, periods)
    process, threshold = component.process, component.wear_limit
    kind = Wear if process.stationary and process.monotone else TracedWear
    return kind(process, window, threshold, max(component.wear_now, 0.0) / threshold)
