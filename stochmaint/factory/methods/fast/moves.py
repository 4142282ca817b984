"""The annealer's random changes: to output levels, to which systems run, and to last uses.

Every change keeps each process's running systems within what the period's level needs and allows.
"""

import numpy as np

from stochmaint.base.compiled import subroutine
from stochmaint.factory.methods.fast.draws import draw, uniform
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant

# A move is chosen by a whole number below 100; each kind ends at one of these.
_SPARE_RUN, _STRETCH, _HAND_OVER, _EXCHANGE = 5, 7, 16, 32
_REORDER, _ONE_SYSTEM, _TRADE_LEVELS, _ONE_LEVEL = 52, 76, 88, 100


@subroutine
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
) -> None:
    """Make one change in place. Rows of `running` beyond the systems' move with their periods.

    `expected` gives a system's actions by its number of runs, and `starts` each group's at present.
    """
    rows, periods = running.shape
    top = len(plant.levels) - 1
    kind = draw(random, _ONE_LEVEL if vary_levels else _REORDER)
    other = draw(random, periods)
    if uniform(random) < 0.5:
        other = min(max(period + draw(random, 7) - 3, 0), periods - 1)
    # Systems can only stand in for each other below full output.
    for _ in range(4 if kind < _EXCHANGE else 0):
        if level[period] == top:
            period = draw(random, periods)
    if kind < _EXCHANGE and level[period] < top:
        _change_process(plant, level, running, system, period, other, kind, random)
    elif kind < _REORDER:
        # One exchange of two periods, or a chain of them that slides the periods in between.
        step = other - period if kind & 3 else 1 if other > period else -1
        while period != other:
            after = period + step
            level[period], level[after] = level[after], level[period]
            for row in range(rows):
                running[row, period], running[row, after] = (
                    running[row, after],
                    running[row, period],
                )
            period = after
    elif kind < _ONE_SYSTEM:
        for _ in range(periods):
            if running[system, other] == running[system, period]:
                other = (other + (kind & 2) - 1) % periods
        for _ in range(1 + (kind % 3 > 0)):
            _toggle(plant, level, running, system, period, random)
            period = other
    else:
        rise = draw(random, top + 1) - level[period]
        for _ in range(1 + (kind < _TRADE_LEVELS)):
            level[period] = min(max(level[period] + rise, 0), top)
            _staff(plant, expected, level, running, starts, period, random)
            period, rise = other, -rise


@subroutine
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
    process, periods = plant.process_of[system], len(level)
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


@subroutine
def _toggle(
    plant: Plant, level: Integers, running: Flags, system: int, period: int, random: Integers
) -> None:
    """Start or stop one system. The level follows, and systems that it does not allow stop."""
    running[system, period], reached = not running[system, period], len(plant.levels) - 1
    for process in range(len(plant.need)):
        count = 0
        for other in range(plant.first_system[process], plant.first_system[process + 1]):
            count += running[other, period]
        while plant.need[process, reached] > count:
            reached -= 1
    level[period] = reached
    for process in range(len(plant.need)):
        _trim(plant, running, process, period, plant.allow[process, reached], system, random)


@subroutine
def _staff(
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
        may_keep_one = plant.allow[process, level[period]] > plant.need[process, level[period]]
        for left in range(abs(missing), 0, -1):
            best, chosen = np.inf, first
            for system in range(first, end):
                if running[system, period] == (missing > 0):
                    continue
                runs = -int(running[system, period])
                for at in range(periods):
                    runs += running[system, at]
                cost = expected[system, runs + 1] - expected[system, runs] + 1.1 * uniform(random)
                for group in range(plant.first_group[system], plant.first_group[system + 1]):
                    if plant.size[group] == plant.required[group]:
                        for at in range(max(period + 1 - plant.duration[group], 0), period + 1):
                            cost += 1.5 * starts[group, at]
                    if period + 1 < periods:  # Stopping would put off the start that follows.
                        cost -= starts[group, period + 1]
                if cost * missing < best:
                    best, chosen = cost * missing, system
            if not (missing < 0 and left == 1 and may_keep_one and best > -0.3):
                running[chosen, period] = missing > 0


@subroutine
def replan(
    plant: Plant,
    level: Integers,
    running: Flags,
    planned: Flags,
    load: Integers,
    group: int,
    other: int,
    adding: float,
    random: Integers,
) -> None:
    """Move one of a group's last uses, hand it to the `other` group, or drop it.

    With the probability `adding`, plan one more instead.
    """
    groups, periods = planned.shape
    kind, old = (1 + draw(random, 15)) * (uniform(random) > adding), draw(random, periods)
    for _ in range(periods if kind else 0):
        if not planned[group, old]:
            old = old + 1 if old + 1 < periods else 0
    moved, planned[group, old] = planned[group, old], False
    if kind == 1:
        return
    new = (old + draw(random, 7) - 3) % periods if kind & 1 else draw(random, periods)
    if kind >= 12:
        group, new = other, old if kind & 1 else new
    if moved and new + 1 < periods and load[new + 1] >= plant.cap:  # Trade places.
        for _ in range(groups):
            other = other + 1 if other + 1 < groups else 0
            if planned[other, new]:
                planned[other, new] = False
                _plan(plant, level, running, planned, other, old, random)
                break
    _plan(plant, level, running, planned, group, new, random)
    process = plant.process_of[plant.system_of[group]]
    if moved and old != new and uniform(random) < 0.5:
        _trim(plant, running, process, old, plant.need[process, level[old]], -1, random)


@subroutine
def _plan(
    plant: Plant,
    level: Integers,
    running: Flags,
    planned: Flags,
    group: int,
    period: int,
    random: Integers,
) -> None:
    """Plan a last use, and most often have the system run for it."""
    planned[group, period], system = True, plant.system_of[group]
    if not running[system, period] and uniform(random) < 0.7:
        running[system, period], process = True, plant.process_of[system]
        most = plant.allow[process, level[period]]
        if uniform(random) < 0.7:
            most = max(plant.need[process, level[period]], 1)
        _trim(plant, running, process, period, most, system, random)


@subroutine
def _trim(
    plant: Plant, running: Flags, process: int, period: int, most: int, kept: int, random: Integers
) -> None:
    """Stop a process's systems at random, other than `kept`, until at most `most` run."""
    first, end = plant.first_system[process], plant.first_system[process + 1]
    for system in range(first, end):
        most -= running[system, period]
    while most < 0:
        system = first + draw(random, end - first)
        if running[system, period] and system != kept:
            running[system, period], most = False, most + 1
