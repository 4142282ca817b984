"""Simulated annealing over each period's output level and the systems that run in it.

Loss counts in periods of ideal output. Broken limits are priced, and only a pattern that breaks
none is recorded.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.max_risk.layout import Integers, Layout
from stochmaint.factory.methods.max_risk.pricing import Menus, date_actions, price
from stochmaint.factory.methods.max_risk.rotas import Desk
from stochmaint.models.redundancy import Flags

ACTION_PRICE = 1e-5
"""Of two plans with equal loss, the one with fewer actions is better."""


class Pattern(NamedTuple):
    level: Integers
    running: Flags


class Record(NamedTuple):
    running: Flags
    score: Floats
    """One number: the loss plus the actions at their price."""


@jit
def _any_system(
    running: Flags, first: int, end: int, period: int, runs: bool, rng: np.random.Generator
) -> int:
    """A random one of these systems that runs, or does not, in the period; -1 if there is none."""
    found, seen = -1, 0
    for system in range(first, end):
        if running[system, period] == runs:
            seen += 1
            if rng.random() * seen < 1:
                found = system
    return found


@jit
def _set_level(
    layout: Layout, pattern: Pattern, period: int, level: int, rng: np.random.Generator
) -> None:
    for process in range(len(layout.first_system) - 1):
        first, end = layout.first_system[process], layout.first_system[process + 1]
        change = layout.needed[level, process] - layout.needed[pattern.level[period], process]
        for _ in range(abs(change)):
            system = _any_system(pattern.running, first, end, period, change < 0, rng)
            pattern.running[system, period] = change > 0
    pattern.level[period] = level


@jit
def _move(layout: Layout, pattern: Pattern, rng: np.random.Generator) -> bool:
    """Change the pattern at random. Returns whether anything changed."""
    level, running = pattern
    periods, top, kind = len(level), len(layout.levels) - 1, rng.random()
    period, other = int(rng.random() * periods), int(rng.random() * periods)
    for _ in range(3):  # Most of what can be gained lies in the periods below full output.
        if level[period] == top and kind > 0.1:
            period = int(rng.random() * periods)
    if kind < 0.3:
        target = int(rng.random() * (top + 1))
        if rng.random() < 0.6:
            target = level[period] + (1 if rng.random() < 0.5 else -1) * (1 + int(rng.random() * 3))
        target = min(max(target, 0), top)
        if target == level[period]:
            return False
        _set_level(layout, pattern, period, target, rng)
        return True
    if kind < 0.55:
        if rng.random() < 0.6:
            other = min(max(period + (1 if rng.random() < 0.5 else -1), 0), periods - 1)
        level[period], level[other] = level[other], level[period]
        for system in range(len(running)):
            runs = running[system, period]
            running[system, period], running[system, other] = running[system, other], runs
        if rng.random() < 0.3:
            _set_level(layout, pattern, other, int(rng.random() * (top + 1)), rng)
        return bool(min(level[period], level[other]) < top)
    process = int(rng.random() * (len(layout.first_system) - 1))
    first, end = layout.first_system[process], layout.first_system[process + 1]
    stopping = _any_system(running, first, end, period, True, rng)
    starting = _any_system(running, first, end, period, False, rng)
    if stopping < 0 or starting < 0:
        return False
    running[stopping, period], running[starting, period] = False, True
    if kind < 0.8:  # The two trade places in another period too, if there is one.
        for offset in range(periods):
            back = (other + offset) % periods
            if back != period and running[starting, back] and not running[stopping, back]:
                running[stopping, back], running[starting, back] = True, False
                break
    return True


@jit
def _copy(source: Pattern, target: Pattern) -> None:
    for period in range(len(source.level)):
        target.level[period] = source.level[period]
        for system in range(len(source.running)):
            target.running[system, period] = source.running[system, period]


@jit
def anneal(
    layout: Layout,
    menus: Menus,
    desk: Desk,
    pattern: Pattern,
    record: Record,
    limit: float,
    temperature: float,
    fine: float,
    moves: int,
    rng: np.random.Generator,
) -> bool:
    """Walk on from `pattern`, paying `fine` for each unit of a broken limit.

    Returns whether the pattern ends within all limits.
    """
    sound, broken, over = False, 0.0, 0
    kept, energy = Pattern(pattern.level.copy(), pattern.running.copy()), np.inf
    for step in range(moves + 1):
        if step and not _move(layout, pattern, rng):
            continue
        ceiling, loss = energy - temperature * math.log(1 - rng.random()), 0.0
        for level in pattern.level:
            loss += 1 - layout.levels[level]
        trial = loss
        if trial <= ceiling:
            actions, empty, hazard = price(layout, menus, desk, pattern.running, limit)
            broken = float(empty + max(actions - layout.max_actions, 0))
            if hazard > limit:
                broken += 0.2 + 2 * (hazard / limit - 1)
            trial += fine * broken + 0.005 * actions
            if trial <= ceiling:
                over = date_actions(layout, menus, desk, pattern.running, actions)[1]
                trial += fine * over
                if broken + over == 0 and loss + ACTION_PRICE * actions < record.score[0] - 1e-9:
                    record.score[0] = loss + ACTION_PRICE * actions
                    _copy(pattern, Pattern(pattern.level, record.running))
        if trial <= ceiling:
            energy, sound = trial, broken + over == 0
            _copy(pattern, kept)
        else:
            _copy(kept, pattern)
    return sound
