"""A lower bound by counting, for when no solver has proven a better one."""

import numpy as np

from stochmaint.models.fleet.arrays import FleetArrays, Integers


def own_repairs(fleet: FleetArrays, t: int, i: int | slice = slice(None)) -> Integers:
    """`[i, j]`: the fewest repairs by period t that keep a component itself above its threshold."""
    deadline = fleet.deadline[i]
    return np.where(deadline <= t, (t - deadline) // np.maximum(fleet.life, 1) + 1, 0)


def repairs_needed(fleet: FleetArrays, t: int) -> Integers:
    """`[i, j]`: the fewest repairs that must start by period t, dependences included."""
    own = own_repairs(fleet, t)
    needed = own.copy()
    for j in np.flatnonzero(fleet.requires.any(axis=1)):
        needed[:, fleet.bundle[j]] = np.maximum(needed[:, fleet.bundle[j]], own[:, [j]])
    return needed


def counting_bound(fleet: FleetArrays) -> float:
    """Every repair that is needed, each facility's cheapest first stop, and the start-ups."""
    needed = repairs_needed(fleet, fleet.periods - 1)
    periods = np.arange(fleet.periods)
    most_urgent = fleet.deadline.argmin(axis=1)
    deadline = fleet.deadline.min(axis=1)
    added_share = np.maximum(fleet.outage[most_urgent, :1] - fleet.carried, 0)
    allowed = (periods >= fleet.passed) & (periods <= deadline[:, None])
    first_stop = np.where(allowed, added_share * fleet.stop_cost, np.inf).min(axis=1)

    most_first = -np.sort(-fleet.capacity, axis=1)
    totals = needed.sum(axis=0)
    busy_periods = (most_first.cumsum(axis=1) < totals[:, None]).sum(axis=1) + (totals > 0)
    under_way = fleet.carried[:, fleet.passed :].any(axis=0).sum()
    startups = max(max(busy_periods.max(), needed.max()) - under_way, 0)
    return float(
        fleet.sunk_cost
        + totals @ fleet.repair_cost
        + first_stop[deadline < fleet.periods].sum()
        + startups * fleet.startup_cost
    )
