"""When to stop a set of components that share the price of each stop: a labelling algorithm.

Given the stops, it is cheapest to repair at each one just what would not last until the next. So a
plan is a path of stops, and a label is a path's cost with the period that each component is due.
"""

from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.models.fleet.arrays import Floats, Integers, Mask

_UNLIMITED = 2**60


class Components(NamedTuple):
    """Each falls due within the horizon, and has a life of at least one period."""

    deadline: Integers
    life: Integers
    repair_cost: Floats


def least_cost(parts: Components, price: Floats, cutoff: float, most_work: int) -> float | None:
    """The optimum for the `price` of a stop in each period, or `cutoff` if that is lower.

    None if the proof takes more work. A unit of work is about one comparison of two labels.
    """
    anywhere = np.ones((len(parts.life), len(price)), dtype=np.bool_)
    budget = cutoff - _later_stops(parts, price)
    cost, _ = _label(*parts, price, anywhere, budget, _UNLIMITED, most_work)
    return None if np.isnan(cost) else min(cost, cutoff)


def good_stops(parts: Components, price: Floats, room: Mask, width: int) -> tuple[float, Integers]:
    """A beam search with `width` labels a period. `room[j, t]` allows a repair of j in t.

    The cost is infinite if it finds no path.
    """
    return _label(*parts, price, room, np.full(len(price), np.inf), width, _UNLIMITED)


def repairs_at(parts: Components, stops: Integers, periods: int) -> list[tuple[int, int]]:
    """Each repair as (component, period), in order of time."""
    due, repairs = parts.deadline.copy(), []
    for t, following in zip(stops.tolist(), [*stops[1:].tolist(), periods], strict=False):
        worn = np.flatnonzero(due < following)
        due[worn] = t + parts.life[worn]
        repairs += [(j, t) for j in worn.tolist()]
    return repairs


def _later_stops(parts: Components, price: Floats) -> Floats:
    """`[t]`: the least that the stops after t cost, for the shortest-lived component alone."""
    j, periods = parts.life.argmin(), len(price)
    life = parts.life[j]
    from_due = np.zeros(periods + life)
    for due in range(periods - 1, life - 1, -1):
        from_due[due] = (price[due - life + 1 : due + 1] + from_due[due + 1 : due + life + 1]).min()
    later: Floats = from_due[np.maximum(np.arange(periods) + life, parts.deadline[j])]
    return later


@jit
def _label(
    deadline: Integers,
    life: Integers,
    repair_cost: Floats,
    price: Floats,
    room: Mask,
    budget: Floats,
    width: int,
    most_work: int,
) -> tuple[float, Integers]:
    """A label that stops in t is dropped once its cost and repairs to come reach `budget[t]`."""
    periods, count = len(price), len(life)
    rate = repair_cost / life
    # Labels that were extended. The first is the start, at which nothing can be repaired.
    dues, stop_of, parent_of, cost_of = deadline.copy().reshape(1, count), [-1], [-1], [0.0]
    # Labels that wait for their period, as linked lists. A rank credits the life that is left, so
    # a label can only be dominated by one of a better rank.
    head = np.full(periods, -1)
    links, parents, costs, ranks = [-1], [-1], [0.0], [0.0]
    # Each period's best waiting label, against which those of earlier periods are tested.
    best_rank, best_cost = np.full(periods, np.inf), np.full(periods, np.inf)
    best_dues, due = np.empty((periods, count), np.int64), np.empty(count, np.int64)
    work, first, furthest, least, last = 0, 0, 0, np.inf, 0

    def advance(label: int, following: int) -> None:
        for j in range(count):
            worn = dues[label, j] < following
            due[j] = min(stop_of[label] + life[j], periods) if worn else dues[label, j]

    def dominated(others: Integers, other: int, saving: float) -> bool:
        """Whether the other label's saving pays for repairing all that it has due sooner."""
        j = 0
        while j < count and saving >= 0:
            saving -= repair_cost[j] * (others[other, j] < due[j])
            j += 1
        return saving >= 0

    def to_come(j: int, period: int) -> float:
        return float(repair_cost[j] * -((period - periods) // life[j]))

    for t in range(-1, periods):
        if t >= 0:
            first, waiting, entry = len(cost_of), [], head[t]
            while entry >= 0:
                waiting.append(entry)
                entry = links[entry]
            for place in np.argsort(np.array([ranks[entry] for entry in waiting]))[: 4 * width]:
                entry, label = waiting[place], len(cost_of)
                cost, rank, later, other = costs[entry], ranks[entry], t + 1, first
                advance(parents[entry], t)
                while later <= furthest and not (
                    best_rank[later] <= rank
                    and dominated(best_dues, later, cost - best_cost[later])
                ):
                    later += 1
                if later > furthest:
                    while other < label and not dominated(dues, other, cost - cost_of[other]):
                        other += 1
                work += 4 * count + (later - t) // 4 + other - first
                if work > most_work:
                    return np.nan, np.empty(0, np.int64)
                if later > furthest and other == label:
                    if label == len(dues):
                        dues = np.concatenate((dues, dues))
                    for j in range(count):
                        dues[label, j] = due[j]
                    stop_of.append(t)
                    parent_of.append(parents[entry])
                    cost_of.append(cost)
                    if label + 1 - first == width:
                        break

        for label in range(first, len(cost_of)):
            cost, credit, ahead, reach, earliest = cost_of[label], 0.0, 0.0, periods, t + 1
            for j in range(count):
                credit += rate[j] * dues[label, j]
                ahead += to_come(j, dues[label, j])
            urgent = np.argsort(dues[label])
            work += 10 * count
            for repaired in range(count + 1):
                # Until `latest`, the same repairs do. An earlier stop must be cheaper to be of use.
                j = urgent[min(repaired, count - 1)]
                latest = min(reach, dues[label, j]) if repaired < count else reach
                if latest == periods:
                    if cost < least:
                        least, last = cost, label
                    break
                cheapest = np.inf
                for following in range(latest, earliest - 1, -1):
                    if price[following] >= cheapest:
                        continue
                    if latest == reach or room[j, following]:
                        cheapest = price[following]
                    total = cost + price[following]
                    if total + ahead < budget[following]:
                        links.append(head[following])
                        head[following], furthest = len(parents), max(furthest, following)
                        parents.append(label)
                        costs.append(total)
                        ranks.append(total - credit)
                        if total - credit < best_rank[following]:
                            best_rank[following], best_cost[following] = total - credit, total
                            advance(label, following)
                            for k in range(count):
                                best_dues[following, k] = due[k]
                if t < 0 or latest == reach or not room[j, t]:
                    break
                renewed = min(t + life[j], periods)
                cost, credit = cost + repair_cost[j], credit + rate[j] * (renewed - latest)
                ahead += to_come(j, renewed) - to_come(j, latest)
                reach, earliest = min(reach, renewed), latest + 1

    stops = []
    while last > 0:
        stops.append(stop_of[last])
        last = parent_of[last]
    return least, np.array(stops[::-1], np.int64)
