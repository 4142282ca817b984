"""The annealer's random changes to the output levels and to which systems run.

Every change keeps each process's running systems within what the period's level needs and allows.
"""

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant
from stochmaint.factory.methods.fast.rota import draw, uniform

# A move is chosen by a whole number below 100; each kind ends at one of these.
_POLISH, _SPARE_RUN, _STRETCH, _HAND_OVER, _EXCHANGE = 1, 6, 10, 26, 56
_REORDER, _TRADE_LEVELS, _ONE_LEVEL = 70, 85, 100


@jit
def propose(
    plant: Plant,
    expected: Integers,
    level: Integers,
    running: Flags,
    starts: Integers,
    system: int,
    period: int,
    random: Integers,
    vary_levels: bool,
) -> int:
    """Make one change in place and return -1; or name a system whose rotas are to be polished."""
    systems, periods = running.shape
    top = len(plant.levels) - 1
    kind = draw(random, _ONE_LEVEL if vary_levels else _REORDER)
    other = draw(random, periods)
    if kind < _POLISH:
        return system
    # Systems can only stand in for each other at a level between nothing and everything.
    for _ in range(4 if kind < _EXCHANGE and kind % 5 else 0):
        if level[period] == 0 or level[period] == top:
            period = draw(random, periods)
    if kind < _EXCHANGE and level[period] < top:
        _change_process(plant, level, running, system, period, other, kind, random)
    elif kind < _REORDER:
        for _ in range(4):
            if level[other] == level[period]:
                other = draw(random, periods)
        if kind & 1:
            other = min(max(period + int(5 * uniform(random)) - 2, 0), periods - 1)
        # One exchange of two periods, or a chain of them that slides the periods in between.
        step = other - period if kind & 2 else 1 if other > period else -1
        while period != other:
            level[period], level[period + step] = level[period + step], level[period]
            for row in range(systems):
                running[row, period], running[row, period + step] = (
                    running[row, period + step],
                    running[row, period],
                )
            period += step
    else:
        for change in range(1 + (kind < _TRADE_LEVELS)):
            down = kind & 1 if kind >= _TRADE_LEVELS else change == 0
            reach = 1 + draw(random, top if uniform(random) < 0.5 else 2)
            at = other if change else period
            level[at] = max(level[at] - reach, 0) if down else min(level[at] + reach, top)
            staff(plant, expected, level, running, starts, at, random)
    return -1


@jit
def _change_process(
    plant: Plant,
    level: Integers,
    running: Flags,
    system: int,
    period: int,
    other: int,
    kind: int,
    random: Integers,
) -> None:
    process, periods = 0, len(level)
    while plant.first_system[process + 1] <= system:
        process += 1
    first, end = plant.first_system[process], plant.first_system[process + 1]
    if kind < _SPARE_RUN:
        count = -1 if running[system, period] else 1
        for row in range(first, end):
            count += running[row, period]
        if plant.need[process, level[period]] <= count <= plant.allow[process, level[period]]:
            running[system, period] = not running[system, period]
        return
    partner = first + draw(random, end - first)
    for _ in range(end - first):
        if running[partner, period] == running[system, period]:
            partner = partner + 1 if partner + 1 < end else first
    if kind >= _HAND_OVER:
        # Handing back in another period leaves both numbers of runs as they were.
        for _ in range(periods):
            own, theirs = running[system, period], running[partner, period]
            if running[system, other] == theirs != own == running[partner, other]:
                running[system, other], running[partner, other] = own, theirs
                break
            other = other + 1 if other + 1 < periods else 0
    for at in range(period, max(other, period) + 1 if kind < _STRETCH else period + 1):
        running[system, at], running[partner, at] = running[partner, at], running[system, at]


@jit
def staff(
    plant: Plant,
    expected: Integers,
    level: Integers,
    running: Flags,
    starts: Integers,
    period: int,
    random: Integers,
) -> None:
    """Start or stop the systems that suit best, until each process has what the level needs."""
    periods = len(level)
    for process in range(len(plant.need)):
        first, end = plant.first_system[process], plant.first_system[process + 1]
        missing = plant.need[process, level[period]]
        for system in range(first, end):
            missing -= running[system, period]
        for _ in range(abs(missing)):
            best, chosen = np.inf, first
            for system in range(first, end):
                if running[system, period] == (missing > 0):
                    continue
                runs = -int(running[system, period])
                for at in range(periods):
                    runs += running[system, at]
                cost = float(expected[system, runs + 1] - expected[system, runs])
                for group in range(plant.first_group[system], plant.first_group[system + 1]):
                    if plant.size[group] == plant.required[group]:
                        cost += 1.5 * starts[group, period]
                cost = (cost if missing > 0 else -cost) + 1.1 * uniform(random)
                if cost < best:
                    best, chosen = cost, system
            running[chosen, period] = missing > 0
