"""Each facility as a problem of its own, and the lower bound that these give together."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from stochmaint.core.run import Run
from stochmaint.fleet.methods.bounds import counted_costs, own_repairs, stop_prices
from stochmaint.fleet.methods.long_horizon.stops import Components, good_stops, least_cost
from stochmaint.models.fleet.arrays import FleetArrays, Floats, Integers

_WIDTH = 4
_FEWEST_LIVES = 3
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
    busy = np.flatnonzero((fleet.deadline < fleet.periods).any(axis=1)).tolist()
    turns = deque((i, _rising(fleet, i, prices[i], run)) for i in busy)
    while turns and not run.should_stop():
        i, search = turns.popleft()
        if (bound := next(search, None)) is not None:
            proven[i] = max(proven[i], bound)
            turns.append((i, search))
        yield fleet.sunk_cost + float(proven.sum())


def _rising(fleet: FleetArrays, i: int, price: Floats, run: Run) -> Iterator[float]:
    """The optima of ever harder relaxations of one facility, until one takes too much work.

    Each schedules the shortest-lived components, and only counts the repairs of the others. All but
    the last take the lowest price for every stop, which leaves far fewer dates to choose from.
    """
    _, parts = due_components(fleet, i)
    counted = parts.repair_cost * -((parts.deadline - fleet.periods) // parts.life)
    lives, flat = np.unique(parts.life), np.where(price < np.inf, price.min(), np.inf)
    steps = [(longest, flat) for longest in (*lives[:-1][_FEWEST_LIVES - 1 :: 2], lives[-1])]
    if (flat != price).any():
        steps.append((lives[-1], price))
    for longest, prices in steps:
        kept = parts.life <= longest
        some = Components(*(values[kept] for values in parts))
        cutoff, _ = good_stops(some, prices, np.ones((kept.sum(), len(price)), dtype=bool), _WIDTH)
        work = int(min(_MOST_WORK, run.time_left() * _WORK_PER_SECOND))
        if cutoff == math.inf or (least := least_cost(some, prices, cutoff, work)) is None:
            return
        yield least + float(counted[~kept].sum())
