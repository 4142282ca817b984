"""Φ*: the long-run cost rate of maintaining one component alone (section 4.3.3).

The component is inspected every window and maintained one window after it is first seen at or
above its preventive threshold. The paper simulates this; here renewal theory gives it without
sampling. Each level x < threshold that is seen in a cycle, x = 0 at its start included, lengthens
the cycle by one window and adds the risk of the window after the next. A threshold of 0
means maintenance in every window.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.gamma import GammaProcess

_CELLS = 128
_STEADIEST = 1e10


@dataclass(frozen=True)
class CostRate:
    """`error` estimates the numerical error of `value`, from a grid half as fine."""

    value: float
    preventive_threshold: float
    error: float


@dataclass(frozen=True)
class Renewal:
    """One component maintained alone. `planned_cost` covers setup, preparation and repair."""

    process: GammaProcess
    failure_threshold: float
    interval: float
    planned_cost: float
    breakdown_cost: float
    downtime_cost: float
    inspection_cost: float

    def failure_cost(
        self, time: Floats | float, margin: Floats | float, since: float = 0.0
    ) -> Floats:
        """The expected cost of breakdown and downtime from `since` to `time`: Eq. (2)."""
        breaks = self.process.failure_probability(time, margin)
        if since:
            breaks = breaks - self.process.failure_probability(since, margin)
        downtime = self.process.expected_downtime(time, margin, since)
        return self.breakdown_cost * breaks + self.downtime_cost * downtime


@lru_cache(maxsize=4096)
def cost_rate(renewal: Renewal, preventive_threshold: float | None = None) -> CostRate:
    """The cost rate at the given threshold, or at the best one."""
    top = renewal.failure_threshold if preventive_threshold is None else preventive_threshold
    edges = _grid(renewal, top)
    if not renewal.process.rate * renewal.failure_threshold < _STEADIEST:
        raise InputError("rate × failure_threshold is too large to compute cost_rate; give it")
    seen = _inspections_below(renewal, edges)
    fine, coarse = _rates(renewal, edges, seen), _rates(renewal, edges[::2], seen[::2])
    if preventive_threshold is not None:
        return CostRate(float(fine[-1]), top, float(abs(fine[-1] - coarse[-1])))
    (best, value), (_, rough) = _lowest(edges, fine), _lowest(edges[::2], coarse)
    return CostRate(value, best, abs(value - rough))


def _grid(renewal: Renewal, top: float) -> Floats:
    """Thresholds from 0 to `top`, spent on the levels from which failure is within reach."""
    reach = float(renewal.process.quantile(2 * renewal.interval, 1 - 1e-12))
    start = min(max(renewal.failure_threshold - reach, 0.0), top)
    # Cosine spacing is finer at both ends, where the integrand changes fastest.
    steps = (1 - np.cos(np.linspace(0, np.pi, 2 * _CELLS + 1))) / 2
    return np.concatenate([[0.0, start / 2] if start else [], start + (top - start) * steps])


def _rates(renewal: Renewal, edges: Floats, seen: Floats) -> Floats:
    margins = renewal.failure_threshold - np.concatenate([[0.0], (edges[:-1] + edges[1:]) / 2])
    interval = renewal.interval
    added = renewal.failure_cost(2 * interval, margins, since=interval)
    # The new component's own level counts only under a threshold above 0.
    failures = np.where(edges > 0, np.cumsum(np.diff(seen, prepend=0.0) * added), 0.0)
    windows = np.where(edges > 0, seen, 0.0) + 1
    first = renewal.planned_cost + renewal.failure_cost(interval, renewal.failure_threshold)
    return np.asarray((first + failures + renewal.inspection_cost * windows) / (windows * interval))


def _inspections_below(renewal: Renewal, levels: Floats) -> Floats:
    """The expected number of n = 0, 1, ... with X(n * interval) below each level."""
    step = renewal.process.shape * renewal.interval
    scaled = renewal.process.rate * levels
    seen = np.ones_like(scaled)
    # Many small steps: the sum is an integral with Euler and Maclaurin's end corrections.
    smooth = (scaled > 0) & (step < 0.1 * np.sqrt(np.maximum(scaled, 1.0)))
    seen[smooth] = (
        renewal.process.rul_mean(levels[smooth]) / renewal.interval
        + 0.5
        + step * special.exp1(scaled[smooth]) / 12
    )
    summed = scaled[(scaled > 0) & ~smooth]
    if summed.size:
        certain = np.floor(np.maximum(summed - 8 * np.sqrt(summed), 0.0) / step)
        terms = np.arange(1, np.ceil((16 * np.sqrt(summed.max()) + 25) / step) + 2)
        doubtful = special.gammainc((certain[:, None] + terms) * step, summed[:, None])
        seen[(scaled > 0) & ~smooth] = 1 + certain + doubtful.sum(axis=1)
    return seen


def _lowest(thresholds: Floats, rates: Floats) -> tuple[float, float]:
    """The minimum of the parabola through the lowest grid point and its neighbours."""
    best = int(np.argmin(rates))
    near = slice(best - 1, best + 2)
    # The rate jumps at a threshold of 0, so that point is no neighbour.
    if 1 < best < len(rates) - 1 and np.all(np.diff(thresholds[near]) > 0):
        (left, right), (down, up) = np.diff(thresholds[near]), np.diff(rates[near])
        curvature = (up / right - down / left) / (left + right)
        if curvature > 0:
            shift = -(down / left + curvature * left) / (2 * curvature)
            return float(thresholds[best] + shift), float(rates[best] - curvature * shift**2)
    return float(thresholds[best]), float(rates[best])
