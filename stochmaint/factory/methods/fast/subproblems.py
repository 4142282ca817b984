"""The Lagrangian's subproblems: shortest paths for the components, and each period's output.

Each returns its least cost, and adds its part of a subgradient to `excess`.
"""

from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import kernel, subroutine
from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.grid import Grid
from stochmaint.factory.methods.fast.plant import Integers, Plant
from stochmaint.factory.methods.fast.rigid import Arcs


class Prices(NamedTuple):
    """The Lagrange multipliers, in periods of ideal output."""

    work: Floats
    """By group and period, what a working component earns from the factory."""
    last_use: Floats
    """By system and period, what a component pays the factory if that work makes it due."""
    start: Floats
    """By period, the price of the cap."""
    action: Floats
    """One number, the price of the budget."""


@kernel
def solve_components(grid: Grid, prices: Prices, value: Floats, excess: Prices) -> float:
    """`value` is scratch: by period and cell, the least cost ahead of one of a group's members."""
    periods, total, top = len(prices.start), 0.0, value.shape[1] - 1
    for group in grid.groups:
        system = grid.system_of[group]
        alive, due = grid.lowest_alive[group], grid.highest_due[group]
        back, fresh = grid.ready[group], grid.restored[group]
        for period in range(periods - 1, -1, -1):
            now, then = value[period], value[period + 1]
            shift, earned = grid.shift[group, period], prices.work[group, period]
            spent = then[0] + prices.last_use[system, period] - earned
            edge = alive[period + 1] + shift  # Work makes the cells below this one due for sure.
            begin, end = min(max(edge + 1, 0), top + 1), min(top + 1 + shift, top + 1)
            for at in range(begin):
                now[at] = spent if spent < then[at] else then[at]
            if 0 <= edge <= top:
                now[edge] = min(now[edge], then[edge - shift] - earned)
            # Slices that start at 0 let the compiler use vector instructions.
            into, idle, lower = now[begin:end], then[begin:end], then[begin - shift - 1 :]
            for at in range(end - begin):
                worked = (lower[at] if lower[at] < lower[at + 1] else lower[at + 1]) - earned
                into[at] = worked if worked < idle[at] else idle[at]
            for at in range(max(begin, end), top + 1):
                now[at] = min(then[at], then[top] - earned)
            renewed = value[back[period], fresh[period]] + prices.start[period] + prices.action[0]
            for at in range(due[period] + 1):
                if at < alive[period] or renewed < now[at]:
                    now[at] = renewed
        for component in range(grid.size[group]):
            period, at = 0, grid.initial[group, component]
            total += value[period, at]
            while period < periods:
                least = value[period, at]
                if at <= due[period] and least == (
                    value[back[period], fresh[period]] + prices.start[period] + prices.action[0]
                ):
                    excess.start[period] += 1
                    period, at = back[period], fresh[period]
                    continue
                if least != value[period + 1, at]:
                    excess.work[group, period] -= 1
                    upper, cheapest = at - grid.shift[group, period], np.inf
                    for target in range(upper - 1, upper + 1):
                        reached = min(max(target, 0), top)
                        cost = value[period + 1, reached]
                        cost += prices.last_use[system, period] * (reached < alive[period + 1])
                        if cost < cheapest:
                            cheapest, at = cost, reached
                    excess.last_use[system, period] += at < alive[period + 1]
                period += 1
    return total


@kernel
def solve_rigid(arcs: Arcs, prices: Prices, excess: Prices) -> float:
    ahead, periods = arcs.ahead, len(prices.start)
    for node in range(len(ahead) - 1):
        ahead[node] = np.inf
    for period in range(periods - 1, -1, -1):
        earned, fee = _rigid_prices(arcs, prices, period)
        begin, end = arcs.first_node[period], arcs.first_node[period + 1]
        for arc in range(arcs.first_arc[begin], arcs.first_arc[end]):
            cost, tail = _through(arcs, arc, earned, fee), arcs.tail[arc]
            ahead[tail] = cost if cost < ahead[tail] else ahead[tail]
    node = 0
    for period in range(periods):
        earned, fee = _rigid_prices(arcs, prices, period)
        taken = arcs.first_arc[node]
        for arc in range(taken + 1, arcs.first_arc[node + 1]):
            if _through(arcs, arc, earned, fee) < _through(arcs, taken, earned, fee):
                taken = arc
        node = arcs.head[taken]
        excess.start[period] += arcs.starts[taken]
        for group in arcs.group:
            excess.work[group, period] -= arcs.runs[taken]
    return float(ahead[0])


@subroutine
def _through(arcs: Arcs, arc: int, earned: float, fee: float) -> float:
    return float(arcs.ahead[arcs.head[arc]] + fee * arcs.starts[arc] - earned * arcs.runs[arc])


@subroutine
def _rigid_prices(arcs: Arcs, prices: Prices, period: int) -> tuple[float, float]:
    earned = 0.0
    for group in arcs.group:
        earned += prices.work[group, period]
    return earned, prices.start[period] + prices.action[0]


@kernel
def solve_periods(
    plant: Plant, prices: Prices, cost: Floats, rank: Integers, excess: Prices
) -> float:
    """Pick each period's level, its systems, and one of these to buy the next period's starts.

    `cost` and `rank` are scratch, by system.
    """
    total, first_system, first_group = 0.0, plant.first_system, plant.first_group
    need, allow, required = plant.need, plant.allow, plant.required
    for period in range(len(prices.start)):
        for system in range(len(cost)):
            cost[system] = 0.0
            for group in range(first_group[system], first_group[system + 1]):
                cost[system] += required[group] * prices.work[group, period]
        for system in range(len(cost)):
            process, rank[system] = plant.process_of[system], 0
            for other in range(first_system[process], first_system[process + 1]):
                rank[system] += cost[other] < cost[system] or (
                    cost[other] == cost[system] and other < system
                )
        least, best = np.inf, (0, -1, -1)
        for level in range(len(plant.levels)):
            paid, sale, choice = 1 - plant.levels[level], 0.0, (level, -1, -1)
            for process in range(len(need)):
                count, dearest = 0, -1
                fewest, most = need[process, level], allow[process, level]
                for system in range(first_system[process], first_system[process + 1]):
                    if rank[system] < (most if cost[system] < 0 else fewest):
                        paid, count = paid + cost[system], count + 1
                        dearest = system if dearest < 0 or cost[system] > cost[dearest] else dearest
                # A buyer that would not run is added as a spare, or takes the dearest one's place.
                replaced = dearest if count == most or (count and cost[dearest] > 0) else -1
                for system in range(first_system[process], first_system[process + 1]):
                    gain, stopped = plant.cap * prices.last_use[system, period], -1
                    if rank[system] >= count:
                        stopped = replaced
                        gain -= cost[system] - (cost[stopped] if stopped >= 0 else 0.0)
                    if gain > sale:
                        sale, choice = gain, (level, system, stopped)
            if paid - sale < least:
                least, best = paid - sale, choice
        total += least
        level, buyer, stopped = best
        if buyer >= 0:
            excess.last_use[buyer, period] -= plant.cap
        for system, process in enumerate(plant.process_of):
            wanted = allow[process, level] if cost[system] < 0 else need[process, level]
            if system == buyer or (rank[system] < wanted and system != stopped):
                for group in range(first_group[system], first_group[system + 1]):
                    excess.work[group, period] += required[group]
    return total
