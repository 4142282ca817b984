"""Each facility as a problem of its own, and the lower bound that these give together."""

import math
from collections.abc import Iterator

import numpy as np

from stochmaint.core.run import Run
from stochmaint.fleet.methods.bounds import counted_costs, own_repairs, stop_prices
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


def facility_bounds(fleet: FleetArrays, run: Run) -> Iterator[float]:
    """Rising lower bounds on the fleet's cost: the sum of each facility's at `stop_prices`."""
    prices = stop_prices(fleet)
    proven = counted_costs(fleet, prices)
    searches = {
        i: _rising(fleet, i, prices[i], proven[i], run)
        for i in np.flatnonzero((fleet.deadline < fleet.periods).any(axis=1)).tolist()
    }
    for _ in range(_PASSES):
        for i, search in searches.items():
            if run.should_stop():
                return
            proven[i] = next(search, proven[i])
            yield fleet.sunk_cost + float(proven.sum())


def _rising(fleet: FleetArrays, i: int, price: Floats, proven: float, run: Run) -> Iterator[float]:
    """A cutoff half way from a bound to a plan's cost is far quicker to prove than that cost."""
    _, parts = due_components(fleet, i)
    anywhere = np.ones((len(parts.life), fleet.periods), dtype=bool)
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
