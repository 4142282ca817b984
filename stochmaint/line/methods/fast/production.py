"""The cost of stock, backlog and idle periods, as a curve over the units made so far."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.line.methods.fast.curves import Curve
from stochmaint.models.data import spread
from stochmaint.models.line.problem import LineProblem


class Production:
    """Periods count from 0. After n runs the line has made from n to n × capacity units."""

    def __init__(self, problem: LineProblem) -> None:
        self.start = Curve.flat(0, 0)
        self._capacity, self._failure_cost = problem.capacity, problem.failure_cost
        self._most = problem.capacity * problem.periods
        self._stock_costs = []
        for due in np.cumsum(spread(problem.demand, problem.periods)):
            x = np.unique(np.minimum([0.0, math.floor(due), math.ceil(due), math.inf], self._most))
            costs = np.maximum(problem.holding_cost * (x - due), problem.shortage_cost * (due - x))
            self._stock_costs.append(Curve(x, costs))

    def nothing(self, runs: int) -> Curve:
        return Curve.flat(runs, runs * self._capacity)

    def advance(self, spent: Curve, period: int, runs: bool) -> Curve:
        """The least cost up to the end of a period, from that up to its start."""
        if not runs:
            return spent.plus(self._stock_costs[period], self._failure_cost)
        low, high = int(spent.x[0]) + 1, int(spent.x[-1]) + self._capacity
        return spent.window(-self._capacity, -1, low, high).plus(self._stock_costs[period])

    def retreat(self, ahead: Curve, period: int, runs: bool) -> Curve:
        """The least cost from the start of a period on, from that after its end."""
        if not runs:
            return ahead.plus(self._stock_costs[period], self._failure_cost)
        low, high = int(ahead.x[0]) - 1, int(ahead.x[-1]) - self._capacity
        return ahead.plus(self._stock_costs[period]).window(1, self._capacity, low, high)

    def unhindered(self) -> list[Curve]:
        """From each period on, the least cost if the line could make 0 to capacity for free."""
        curves = [Curve.flat(0, self._most)]
        for costs in reversed(self._stock_costs):
            curves.append(curves[-1].plus(costs).window(0, self._capacity, 0, self._most))
        return curves[::-1]

    def at_prices(self, prices: Floats, poll: Callable[[], None]) -> tuple[list[Curve], list[bool]]:
        """If each run has a price: the least cost from each period on, and the best calendar."""
        curves, at_end = [Curve.flat(0, self._most)], []
        for period in reversed(range(len(prices))):
            poll()
            most = period * self._capacity
            at_end.append(curves[-1].plus(self._stock_costs[period]))
            running = at_end[-1].window(1, self._capacity, 0, most).raised(prices[period])
            curves.append(running.lower(Curve.flat(0, most).plus(at_end[-1], self._failure_cost)))
        made, calendar = 0, []
        for price, ahead in zip(prices, reversed(at_end), strict=True):
            more = ahead.last_minimum(made + 1, made + self._capacity)
            calendar.append(bool(ahead.at(more) + price < ahead.at(made) + self._failure_cost))
            made = more if calendar[-1] else made
        return curves[::-1], calendar

    def quantities(self, calendar: Sequence[bool]) -> tuple[float, list[int]]:
        """The least cost of a calendar, and what to make in each period for it."""
        curves = [self.start]
        for period, runs in enumerate(calendar):
            curves.append(self.advance(curves[-1], period, runs))
        made = [curves[-1].last_minimum(0, self._most)]
        for spent, runs in zip(curves[-2::-1], reversed(calendar), strict=True):
            made.append(self.before(spent, made[-1], runs)[1])
        return curves[-1].least(), np.diff(made[::-1]).tolist()

    def before(self, spent: Curve, made: int, runs: bool) -> tuple[float, int]:
        """The cheapest way to have `made` units after a period: its cost, and the units before.

        The period's stock costs the same either way, and is left out.
        """
        if not runs:
            return float(spent.at(made)) + self._failure_cost, made
        earlier = spent.last_minimum(made - self._capacity, made - 1)
        return float(spent.at(earlier)), earlier
