"""Φ*: the long-run cost rate of maintaining one component alone (section 4.3.3).

The component is inspected every window and maintained one window after it is first seen at or
above its preventive threshold. Each inspection of a cycle that stays below the threshold, the one
at its start included, lengthens the cycle by one window and adds the risk of the window after the
next. A threshold of 0 means maintenance in every window.

Renewal theory gives those sums for lifetimes, and for wear that never falls and depends on its
level alone. For any other law they come from simulated lives, as in the paper.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from stochmaint.base.errors import InputError
from stochmaint.base.intervals import student_margin
from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.gamma import GammaProcess
from stochmaint.scenario_gen.law import Law, Process
from stochmaint.scenario_gen.lifetimes import Lifetime

_CELLS = 128
_STEADIEST = 1e10
_MOST_SUMMED, _MOST_WINDOWS = 500, 20_000
_LONGEST_CYCLE = 10
"""In median lives. A pace that may be near 0 would give cycles no finite mean."""
_SIMULATED_STEPS, _MOST_LIVES = 2_000_000, 40_000
_SEED = 0


@dataclass(frozen=True)
class CostRate:
    """`error` is the difference from a grid half as fine, or the half-width of a 95% interval."""

    value: float
    preventive_threshold: float
    error: float
    simulated: bool = False


@dataclass(frozen=True)
class Renewal:
    """One component maintained alone. `planned_cost` covers setup, preparation and repair."""

    process: Law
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


def cost_rate(renewal: Renewal, preventive_threshold: float | None = None) -> CostRate:
    """The cost rate at the given threshold, or at the best one. Every cycle has a new unit."""
    renewal = replace(renewal, process=renewal.process.new())
    cached = isinstance(renewal.process, Hashable)
    return (_cost_rate if cached else _cost_rate.__wrapped__)(renewal, preventive_threshold)


@lru_cache(maxsize=4096)
def _cost_rate(renewal: Renewal, preventive_threshold: float | None) -> CostRate:
    law = renewal.process
    if isinstance(law, Lifetime):
        return _by_age(renewal, law, preventive_threshold)
    assert isinstance(law, Process)
    if not (law.stationary and law.monotone):
        return _by_simulation(renewal, law, preventive_threshold)
    top = renewal.failure_threshold if preventive_threshold is None else preventive_threshold
    edges = _grid(renewal, law, top)
    seen = _inspections_below(law, renewal.interval, edges)
    fine, coarse = _rates(renewal, edges, seen), _rates(renewal, edges[::2], seen[::2])
    if preventive_threshold is not None:
        return CostRate(float(fine[-1]), top, float(abs(fine[-1] - coarse[-1])))
    (best, value), (_, rough) = _lowest(edges, fine), _lowest(edges[::2], coarse)
    return CostRate(value, best, abs(value - rough))


def _grid(renewal: Renewal, process: Process, top: float) -> Floats:
    """Thresholds from 0 to `top`, spent on the levels from which failure is within reach."""
    reach = float(process.quantile(2 * renewal.interval, 1 - 1e-12))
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
    first = renewal.failure_cost(interval, renewal.failure_threshold)
    return _per_time(renewal, first + failures, np.where(edges > 0, seen, 0.0) + 1)


def _per_time(renewal: Renewal, failures: Floats, windows: Floats) -> Floats:
    """From a cycle's expected cost of failures and its expected number of windows."""
    cost = renewal.planned_cost + failures + renewal.inspection_cost * windows
    return np.asarray(cost / (windows * renewal.interval))


def _inspections_below(process: Process, interval: float, levels: Floats) -> Floats:
    """The expected number of n = 0, 1, ... with X(n * interval) below each level."""
    if isinstance(process, GammaProcess):
        return _gamma_inspections_below(process, interval, levels)
    seen, above = np.ones_like(levels), levels > 0
    if above.any():
        count = int(process.rul_quantile(1 - 1e-9, levels[-1]) / interval) + 1
        if count > _MOST_SUMMED:  # So many terms are an integral, and half of the first.
            seen[above] = process.rul_mean(levels[above]) / interval + 0.5
        else:
            times = interval * np.arange(1.0, count + 1)[:, None]
            seen[above] += process.cdf(times, levels[above]).sum(axis=0)
    return seen


def _gamma_inspections_below(process: GammaProcess, interval: float, levels: Floats) -> Floats:
    step, scaled = process.shape * interval, process.rate * levels
    if not scaled[-1] < _STEADIEST:
        raise InputError("rate × failure_threshold is too large to compute cost_rate; give it")
    seen = np.ones_like(scaled)
    # Many small steps: the sum is an integral with Euler and Maclaurin's end corrections.
    smooth = (scaled > 0) & (step < 0.1 * np.sqrt(np.maximum(scaled, 1.0)))
    seen[smooth] = (
        process.rul_mean(levels[smooth]) / interval + 0.5 + step * special.exp1(scaled[smooth]) / 12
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


def _windows_in_a_life(renewal: Renewal, rank: float, most_medians: float) -> int:
    median, longest = renewal.process.rul_quantile([0.5, rank], renewal.failure_threshold)
    if not median < _MOST_WINDOWS / 4 * renewal.interval:
        raise InputError(
            f"a new component outlasts {_MOST_WINDOWS // 4:,} windows, too many to compute "
            "cost_rate; check the units of window_length and failure_threshold, or give cost_rate"
        )
    return int(min(min(longest, most_medians * median) / renewal.interval, _MOST_WINDOWS)) + 1


def _by_age(renewal: Renewal, life: Lifetime, preventive_age: float | None) -> CostRate:
    """The alarm comes at an age, or with a failure."""
    interval = renewal.interval
    ages = interval * np.arange(_windows_in_a_life(renewal, 1 - 1e-9, np.inf) + 1)
    works = 1 - life.failure_probability(ages[:-1])
    survivors = replace(renewal, process=life.after(ages[:-1]))
    added = works * survivors.failure_cost(2 * interval, np.inf, since=interval)
    failures = np.cumsum(np.append(renewal.failure_cost(interval, np.inf), added))
    rates = _per_time(renewal, failures, np.cumsum(np.append(1.0, works)))
    if preventive_age is None:
        best = int(np.argmax(rates <= rates.min() * (1 + 1e-12)))
        return CostRate(float(rates[best]), float(ages[best]), 0.0)
    passed = np.sum(ages[:-1] < preventive_age * (1 - 1e-12))
    return CostRate(float(rates[passed]), preventive_age, 0.0)


def _by_simulation(renewal: Renewal, process: Process, threshold: float | None) -> CostRate:
    """All thresholds meet the same lives. The seed is fixed, so that Φ* is the problem's own."""
    highest, failures = _simulated_lives(renewal, process)
    added, first = np.diff(failures[:, 1:], axis=1), failures[:, 1]
    if threshold is None:
        edges = renewal.failure_threshold * (1 - np.append(np.geomspace(1, 1e-5, 2000), 0.0))
        cells = np.searchsorted(edges, highest, side="right").ravel()
        counts, costs = (
            np.cumsum(np.bincount(cells, weights, len(edges) + 1))[:-1] / len(first)
            for weights in (None, added.ravel())
        )
        rates = _per_time(renewal, first.mean() + costs, 1 + counts)
        threshold = float(edges[np.argmax(rates <= rates.min() * (1 + 1e-12))])
    below = highest < threshold
    failed, windows = first + (added * below).sum(axis=1), 1.0 + below.sum(axis=1)
    rate = float(_per_time(renewal, failed.mean(), windows.mean()))
    errors = (_per_time(renewal, failed, windows) - rate) * windows / windows.mean()
    return CostRate(rate, threshold, float(student_margin(errors.var(), len(errors))), True)


def _simulated_lives(renewal: Renewal, process: Process) -> tuple[Floats, Floats]:
    """By life and window: the highest level seen so far, and the cost of failure so far.

    The costs go on for two windows more than the levels.
    """
    limit, interval = renewal.failure_threshold, renewal.interval
    windows = _windows_in_a_life(renewal, 0.9999, _LONGEST_CYCLE) + 1
    steps = int(np.clip(128 // windows, 1, 16))
    times = interval / steps * np.arange(windows * steps + 1)
    lives = int(np.clip(_SIMULATED_STEPS // len(times), 200, _MOST_LIVES))
    levels = np.zeros((lives, len(times)))
    levels[:, 1:] = process.sample_paths(times[1:], lives, seed=_SEED)
    crossing = (levels >= limit).argmax(axis=1)
    broken = np.flatnonzero(crossing)
    before, after = (levels[broken, crossing[broken] + shift] for shift in (-1, 0))
    failure = np.full((lives, 1), np.inf)
    failure[broken, 0] = times[crossing[broken]] - times[1] * (after - limit) / (after - before)
    down = times[::steps] - failure
    costs = renewal.breakdown_cost * (down >= 0) + renewal.downtime_cost * np.maximum(down, 0.0)
    highest = np.where(down >= 0, np.inf, np.maximum.accumulate(levels[:, ::steps], axis=1))
    return highest[:, :-2], costs
