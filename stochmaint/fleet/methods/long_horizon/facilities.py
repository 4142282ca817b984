"""Each facility as a problem of its own, and the lower bound that these give together."""

import math
from collections.abc import Iterator

import numpy as np

from stochmaint.core.run import Run
from stochmaint.fleet.methods.bounds import own_repairs
from stochmaint.fleet.methods.long_horizon.stops import Components, good_stops, least_cost
from stochmaint.models.fleet.arrays import FleetArrays, Floats, Integers

_WIDTH = 4
_PASSES = 4
_MOST_WORK = 60_000_000
_WORK_PER_SECOND = 50_000_000
"""Compiled code heeds no clock, so it is given work that even a slow core ends in time."""


def due_components(fleet: FleetArrays, i: int) -> tuple[Integers, Components]:
    """A facility's types that must be repaired, and their data.

    A type takes the deadline and life of the one that requires it most often, which may be itself.
    """
    own = own_repairs(fleet, fleet.periods - 1, i)
    driver = (fleet.bundle * (2 * own[:, None] + np.eye(len(own)))).argmax(axis=0)
    kinds = np.flatnonzero(own[driver])
    driver = driver[kinds]
    return kinds, Components(
        fleet.deadline[i, driver], fleet.life[driver], fleet.repair_cost[kinds]
    )


def first_losses(fleet: FleetArrays) -> Floats:
    """`[i, t]`: the least share of t that a needed repair adds by starting in it, or NaN."""
    needed = (fleet.deadline < fleet.periods) @ fleet.bundle
    shortest = np.where(needed, fleet.outage[:, 0], np.inf).min(axis=1, keepdims=True)
    return np.where(shortest < np.inf, np.maximum(shortest - fleet.carried, 0), np.nan)


def most_stopped(fleet: FleetArrays) -> Floats:
    """`[t]`: the most facilities in which a needed repair can start."""
    losses = np.sort(first_losses(fleet) * fleet.output, axis=0).cumsum(axis=0)
    fitting = (losses <= fleet.headroom + 2 * fleet.output_tolerance).sum(axis=0)
    most: Floats = np.minimum(fitting, fleet.capacity.sum(axis=0))
    return most


def facility_bounds(fleet: FleetArrays, run: Run) -> Iterator[float]:
    """Rising lower bounds on the fleet's cost.

    If at most k facilities can stop in a period, each that does pays at least 1/k of the start-up.
    At these prices, and with no other limit, the facilities do not affect each other.
    """
    most = most_stopped(fleet)
    startup = np.where(fleet.carried.any(axis=0), 0, fleet.startup_cost) / np.maximum(most, 1)
    prices = np.where(most > 0, first_losses(fleet) * fleet.stop_cost + startup, np.inf)
    busy = np.flatnonzero((fleet.deadline < fleet.periods).any(axis=1)).tolist()
    proven = np.zeros(len(busy))
    searches = [_rising(fleet, i, prices[i], run) for i in busy]
    for _ in range(_PASSES + 1):
        for place, search in enumerate(searches):
            if run.should_stop():
                return
            proven[place] = next(search, proven[place])
            yield fleet.sunk_cost + float(proven.sum())


def _rising(fleet: FleetArrays, i: int, price: Floats, run: Run) -> Iterator[float]:
    """First a bound by counting. A cutoff half way from there to a plan is far quicker to prove."""
    _, parts = due_components(fleet, i)
    repairs = -((parts.deadline - fleet.periods) // parts.life)
    proven = float(repairs @ parts.repair_cost + repairs.max() * price.min())
    yield proven
    anywhere = np.ones((len(repairs), fleet.periods), dtype=bool)
    ceiling, _ = good_stops(parts, price, anywhere, _WIDTH)
    cutoff = (proven + ceiling) / 2
    while proven < ceiling < math.inf:
        work = int(min(_MOST_WORK, run.time_left() * _WORK_PER_SECOND))
        found = least_cost(parts, price, cutoff, work)
        if found is None:
            ceiling, cutoff = cutoff, (proven + cutoff) / 2
        else:
            proven, ceiling = found, ceiling if found == cutoff else found
            cutoff = ceiling
        yield proven
