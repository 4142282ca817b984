"""Schedules built and altered one repair at a time, with no solver."""

import heapq
import math
from bisect import insort
from collections.abc import Callable, Iterable
from typing import Self

import numpy as np

from stochmaint.base.intervals import stream
from stochmaint.core.run import Run
from stochmaint.models.fleet.arrays import ROUNDING, FleetArrays, Floats, Integers, Mask

Repairs = list[tuple[int, int]]
"""One facility's repairs, as (type, period)."""

_ATTEMPTS = 20
_STEEPEST = 24
_MOST_LEFT_OUT = 20


class Draft:
    """A schedule that keeps within every limit, though components may still be due.

    It holds plain lists, which are several times quicker than arrays for single entries.
    Once `stop` is true, `complete` gives up.
    """

    def __init__(self, fleet: FleetArrays, stop: Callable[[], bool] = lambda: False) -> None:
        self.fleet, self._stop = fleet, stop
        self.cost = fleet.sunk_cost
        # Adding and removing a price leaves rounding behind, even where the cost returns to 0.
        self._drift = 1e-12 * max(
            fleet.startup_cost, fleet.repair_cost.max(), fleet.stop_cost.max()
        )
        self._periods = fleet.periods
        self._deadline, self._life = fleet.deadline.tolist(), fleet.life.tolist()
        self._due = [np.flatnonzero(row < fleet.periods).tolist() for row in fleet.deadline]
        self._bundle = [np.flatnonzero(row).tolist() for row in fleet.bundle]
        self._outage = [row[row > 0].tolist() for row in fleet.outage]
        self._price, self._crew_size = fleet.repair_cost.tolist(), fleet.crew_size.tolist()
        self._output, self._stop_cost = fleet.output.tolist(), fleet.stop_cost.tolist()
        self._carried = fleet.carried.tolist()
        self._dates: list[dict[int, list[int]]] = [{} for _ in fleet.facilities]
        self._share = fleet.carried.tolist()
        self._down = (fleet.carried > 0).sum(axis=0).tolist()
        self._capacity = fleet.capacity.tolist()
        self._stock = {j: row.tolist() for j, row in enumerate(fleet.stock) if row[0] < math.inf}
        self._crews = (fleet.shared_crews * (1 + ROUNDING)).tolist()
        self._headroom = (fleet.headroom + fleet.output_tolerance / 2).tolist()

    @classmethod
    def of(
        cls, fleet: FleetArrays, schedule: Mask, stop: Callable[[], bool] = lambda: False
    ) -> Self:
        """The draft of a schedule that is known to keep within the limits."""
        draft = cls(fleet, stop)
        for i, j, t in np.argwhere(schedule).tolist():
            draft.add(i, [(j, t)])
        return draft

    def schedule(self) -> Mask:
        schedule = np.zeros_like(self.fleet.done)
        for i in range(len(self._dates)):
            for j, t in self.repairs(i):
                schedule[i, j, t] = True
        return schedule

    def repairs(self, i: int) -> Repairs:
        return [(j, t) for j, dates in self._dates[i].items() for t in dates]

    def add(self, i: int, repairs: Repairs) -> None:
        for j, t in repairs:
            insort(self._dates[i].setdefault(j, []), t)
            self._use(j, t, 1)
            for period, share in zip(range(t, self._periods), self._outage[j], strict=False):
                self._set_share(i, period, max(share, self._share[i][period]))

    def clear(self, i: int) -> Repairs:
        """Take out a facility's repairs, and return them."""
        repairs, self._dates[i] = self.repairs(i), {}
        for j, t in repairs:
            self._use(j, t, -1)
        for t, share in enumerate(self._carried[i]):
            self._set_share(i, t, share)
        return repairs

    def reset(self, i: int, repairs: Repairs) -> None:
        """Give a facility repairs that are known to fit."""
        self.clear(i)
        self.add(i, repairs)

    def relocate(self, i: int) -> bool:
        """Rebuild a facility's repairs around the best date for its first stop, if that pays.

        It also schedules a facility that has no repairs yet, provided that there is room.
        """
        lowest = self.cost if self.is_complete(i) else math.inf
        best, moved = self.clear(i), False
        deadline = min(self._deadline[i])
        urgent = self._deadline[i].index(deadline)
        for t in range(deadline, self.fleet.passed - 1, -1) if deadline < self._periods else ():
            if self._stop():
                break
            if self.place(i, urgent, t) and self.complete([i]) and self.is_cheaper_than(lowest):
                lowest, best, moved = self.cost, self.repairs(i), True
            self.clear(i)
        self.add(i, best)
        return moved

    def is_cheaper_than(self, cost: float) -> bool:
        return self.cost + max(ROUNDING * self.cost, self._drift) < cost

    def complete(
        self, facilities: Iterable[int], bias: Callable[[int, int], float] = lambda i, t: 0.0
    ) -> bool:
        """Give each due component, most urgent first, the date that adds least to the cost.

        `bias(i, t)` is added to the cost of a date. False means that a component found no room.
        """
        queue = [(self._next_due(i, j), i, j) for i in facilities for j in self._watched(i)]
        heapq.heapify(queue)
        while queue and queue[0][0] < self._periods:
            due, i, j = heapq.heappop(queue)
            if due != self._next_due(i, j):
                continue
            if self._stop():
                return False
            dates = range(due, max(due - self._life[j], self.fleet.passed - 1), -1)
            offers = [(self._offer(i, j, t) + bias(i, t), -t) for t in dates]
            price, latest = min(offers, default=(math.inf, 0))
            if price == math.inf:
                return False
            kinds = self._missing(i, j, -latest)
            self.add(i, [(k, -latest) for k in kinds])
            for k in kinds:
                heapq.heappush(queue, (self._next_due(i, k), i, k))
        return True

    def place(self, i: int, j: int, t: int) -> bool:
        """Add a repair with those that it requires, unless there is no room."""
        kinds = self._missing(i, j, t)
        if kinds and self._offer(i, j, t) == math.inf:
            return False
        self.add(i, [(k, t) for k in kinds])
        return True

    def is_complete(self, i: int) -> bool:
        return all(self._next_due(i, j) >= self._periods for j in self._watched(i))

    def down(self) -> Mask:
        """`[i, t]`: whether a facility is down for any part of a period."""
        return np.array(self._share) > 0

    def stop_price(self, facilities: list[int], j: int, startup: Floats) -> Floats:
        """`[t]`: what it adds to stop all of these for a repair of j; infinite if they cannot be.

        `startup` is the price by period of a start-up that the draft does not have yet.
        """
        startup = np.where(self._down, 0, startup)
        price = np.where(self._outage_fits(facilities, j), 0, np.inf)
        for lag, rise in enumerate(self._rises(facilities, j)):
            added = (rise * self.fleet.stop_cost[facilities]).sum(axis=0) + startup
            price[: self._periods - lag] += added[lag:]
        return price

    def room(self, i: int, kinds: Integers) -> Mask:
        """`[k, t]`: whether one more repair of each of these types could start in a facility."""
        room = np.array([self._capacity[j] for j in kinds]) >= 1
        room &= self.fleet.crew_size[kinds, None] <= np.array(self._crews)
        alike = {tuple(self._outage[j]): j for j in kinds}
        fits = {outage: self._outage_fits([i], j) for outage, j in alike.items()}
        for row, j in zip(room, kinds, strict=True):
            row &= fits[tuple(self._outage[j])]
            if j in self._stock:
                row &= np.minimum.accumulate(self._stock[j][::-1])[::-1] >= 1
        return room

    def _rises(self, facilities: list[int], j: int) -> list[Floats]:
        shares = np.array([self._share[i] for i in facilities])
        return [np.maximum(share - shares, 0) for share in self._outage[j]]

    def _outage_fits(self, facilities: list[int], j: int) -> Mask:
        fits, headroom = np.arange(self._periods) >= self.fleet.passed, np.array(self._headroom)
        for lag, rise in enumerate(self._rises(facilities, j)):
            lost = (rise * self.fleet.output[facilities]).sum(axis=0)
            fits[: self._periods - lag] &= (lost <= headroom)[lag:]
        return fits

    def _watched(self, i: int) -> set[int]:
        return {*self._due[i], *self._dates[i]}

    def _next_due(self, i: int, j: int) -> int:
        due: int = self._deadline[i][j]
        for t in self._dates[i].get(j, ()):
            if t > due:
                break
            due = t + self._life[j]
        return due

    def _missing(self, i: int, j: int, t: int) -> list[int]:
        return [k for k in self._bundle[j] if t not in self._dates[i].get(k, ())]

    def _offer(self, i: int, j: int, t: int) -> float:
        """What repairing j in t adds, with the later repairs that follow; infinite if no room."""
        kinds = self._missing(i, j, t)
        crews = cost = 0.0
        outage: list[float] = []
        for k in kinds:
            if self._capacity[k][t] < 1 or (k in self._stock and min(self._stock[k][t:]) < 1):
                return math.inf
            crews += self._crew_size[k]
            cost += self._price[k]
            outage = max(outage, self._outage[k])
        if not kinds or crews > self._crews[t]:
            return math.inf
        cost += (self._periods - 1 - t) // self._life[j] * (cost + self._stop_cost[i][t])
        for period, share in zip(range(t, self._periods), outage, strict=False):
            if (rise := share - self._share[i][period]) > 0:
                if rise * self._output[i][period] > self._headroom[period]:
                    return math.inf
                cost += rise * self._stop_cost[i][period]
                cost += 0 if self._down[period] else self.fleet.startup_cost
        return float(cost)

    def _use(self, j: int, t: int, count: int) -> None:
        self.cost += count * self._price[j]
        self._capacity[j][t] -= count
        self._crews[t] -= count * self._crew_size[j]
        if j in self._stock:
            self._stock[j][t:] = [left - count for left in self._stock[j][t:]]

    def _set_share(self, i: int, t: int, share: float) -> None:
        before = self._share[i][t]
        if share != before:
            was_started = self._down[t] > 0
            self._share[i][t] = share
            self._down[t] += (share > 0) - (before > 0)
            self._headroom[t] -= (share - before) * self._output[i][t]
            self.cost += (share - before) * self._stop_cost[i][t]
            self.cost += ((self._down[t] > 0) - was_started) * self.fleet.startup_cost


def first_draft(fleet: FleetArrays, run: Run, quick: bool = False) -> Draft | None:
    """The best of three constructions, or of random ones if those fail, tidied up once.

    A `quick` draft is just the first of these.
    """
    if (fleet.headroom[fleet.passed :] < 0).any():
        return None
    random = stream(run.options.seed, 0)
    # A slope that went on rising would outweigh the repeats that an early date causes.
    slope = typical_stop_cost(fleet) * np.arange(fleet.periods) * min(_STEEPEST / fleet.periods, 1)
    # Early dates let a stop serve more components; late ones need fewer repeats.
    drafts = [_component_by_component(fleet, 0.1 * slope, run.overdue)]
    if quick:
        return drafts[0]
    if not run.should_stop():
        drafts += [
            _component_by_component(fleet, 0 * slope, run.should_stop),
            _facility_by_facility(fleet, run),
        ]
    while not any(drafts) and len(drafts) < _ATTEMPTS and not run.should_stop():
        drafts.append(_component_by_component(fleet, random.permutation(slope), run.should_stop))
    best = min(filter(None, drafts), key=lambda draft: draft.cost, default=None)
    for i in range(len(fleet.facilities)):
        if best and not run.should_stop():
            best.relocate(i)
    return best


def _component_by_component(
    fleet: FleetArrays, bias: Floats, stop: Callable[[], bool]
) -> Draft | None:
    """This order seldom runs out of spares or crews."""
    draft = Draft(fleet, stop)
    return draft if draft.complete(range(len(fleet.facilities)), by_period(bias.tolist())) else None


def _facility_by_facility(fleet: FleetArrays, run: Run) -> Draft | None:
    """This order makes the fewest stops. A facility that finds no room goes first next time."""
    repairs = (fleet.deadline < fleet.periods).sum(axis=1)
    order = [i for i in np.lexsort((-repairs, fleet.deadline.min(axis=1))).tolist() if repairs[i]]
    for _ in range(_ATTEMPTS):
        draft = Draft(fleet, run.should_stop)
        left_out = [i for i in order if run.should_stop() or not draft.relocate(i)]
        if not left_out:
            return draft
        if run.should_stop() or len(left_out) > _MOST_LEFT_OUT:
            break
        order = left_out + [i for i in order if i not in left_out]
    return None


def by_period(bias: list[float]) -> Callable[[int, int], float]:
    return lambda i, t: bias[t]


def typical_stop_cost(fleet: FleetArrays) -> float:
    """A scale for biases: about the cost of one visit to one facility."""
    visit = float(fleet.stop_cost.mean() * fleet.outage[:, 0].mean())
    return visit or fleet.startup_cost / len(fleet.facilities) or float(fleet.repair_cost.mean())
