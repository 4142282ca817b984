"""Lower bounds by counting, for when no solver has proven a better one."""

import numpy as np

from stochmaint.models.fleet.arrays import FleetArrays, Floats, Integers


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
    by_facility = fleet.sunk_cost + float(counted_costs(fleet, stop_prices(fleet)).sum())
    return max(by_facility, _whole_fleet_bound(fleet), _downtime_bound(fleet))


def most_stopped(fleet: FleetArrays) -> Floats:
    """`[t]`: the most facilities in which a needed repair can start."""
    losses = np.sort(_least_shares(fleet) * fleet.output, axis=0).cumsum(axis=0)
    fitting = (losses <= fleet.headroom + 2 * fleet.output_tolerance).sum(axis=0)
    most: Floats = np.minimum(fitting, fleet.capacity.sum(axis=0))
    return most


def stop_prices(fleet: FleetArrays) -> Floats:
    """`[i, t]`: prices for starting needed repairs, which add up to no more than a plan's stops.

    If at most k facilities can stop in a period, each that does pays 1/k of the start-up.
    """
    most = most_stopped(fleet)
    startup = np.where(fleet.carried.any(axis=0), 0, fleet.startup_cost) / np.maximum(most, 1)
    prices = np.nan_to_num(_least_shares(fleet)) * fleet.stop_cost + startup
    return np.where(most > 0, prices, np.inf)


def counted_costs(fleet: FleetArrays, prices: Floats) -> Floats:
    """`[i]`: a facility's needed repairs, and the fewest stops at its lowest price."""
    needed = repairs_needed(fleet, fleet.periods - 1)
    stops = needed.max(axis=1)
    costs: Floats = needed @ fleet.repair_cost + stops * np.where(stops, prices.min(axis=1), 0)
    return costs


def _least_shares(fleet: FleetArrays) -> Floats:
    """`[i, t]`: the least share of t that a needed repair adds by starting in it, or NaN."""
    needed = repairs_needed(fleet, fleet.periods - 1) > 0
    shortest = np.where(needed, fleet.outage[:, 0], np.inf).min(axis=1, keepdims=True)
    return np.where(shortest < np.inf, np.maximum(shortest - fleet.carried, 0), np.nan)


def _downtime_bound(fleet: FleetArrays) -> float:
    """For repairs of unequal length: each facility is down for as long as any one type needs.

    Lost output pays for the start-up by its share of the most that a period may lose.
    """
    length, life = fleet.outage.sum(axis=1), np.maximum(fleet.life, 1)
    # A repair adds its length, or the time since the last one if they overlap.
    downtime = np.minimum(length, life) * (fleet.periods - fleet.deadline) / life
    downtime = (downtime - fleet.allow_overrun * length).max(axis=1)
    future = slice(fleet.passed, None)
    added = np.maximum(downtime - fleet.carried[:, future].sum(axis=1), 0)
    most_lost = np.maximum(fleet.headroom, 0) + 2 * fleet.output_tolerance
    share = np.divide(fleet.output, most_lost, out=0 * fleet.output, where=most_lost > 0)
    price = fleet.stop_cost + share * np.where(fleet.carried.any(axis=0), 0, fleet.startup_cost)
    repairs = repairs_needed(fleet, fleet.periods - 1).sum(axis=0) @ fleet.repair_cost
    return float(fleet.sunk_cost + repairs + added @ price[:, future].min(axis=1))


def _whole_fleet_bound(fleet: FleetArrays) -> float:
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
