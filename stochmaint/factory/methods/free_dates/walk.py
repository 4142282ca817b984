"""The deterministic search's moves on the pattern of running systems, under this pricing.

Costs count in periods of ideal output. Broken limits are fined, and only a pattern that breaks
none is recorded.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.draws import draw, uniform
from stochmaint.factory.methods.fast.moves import propose
from stochmaint.factory.methods.fast.plant import Integers, Plant
from stochmaint.factory.methods.free_dates.lives import Lives
from stochmaint.factory.methods.free_dates.pricing import Menus, date_actions, price
from stochmaint.factory.methods.free_dates.schedules import Schedule
from stochmaint.models.redundancy import Flags

ACTION_PRICE = 1e-5
"""Of two plans that cost the same, the one with fewer actions is better."""


class Walker(NamedTuple):
    level: Integers
    running: Flags
    best: Flags
    best_score: Floats
    """One number: the cost plus the actions at their price."""
    random: Integers


@jit
def walk(
    plant: Plant,
    lives: Lives,
    menus: Menus,
    schedule: Schedule,
    walker: Walker,
    expected: Integers,
    temperature: float,
    fine: float,
    moves: int,
    vary_levels: bool,
) -> bool:
    """Walk on by the Metropolis rule. Returns whether the pattern ends within all limits."""
    kept_level, kept_running, best, best_score, random = walker
    level, running = kept_level.copy(), kept_running.copy()
    systems, periods = running.shape
    no_starts, sound, energy = np.zeros(plant.operating.shape, np.int64), False, np.inf

    def copy(source: Flags, target: Flags) -> bool:
        changed = False
        for system in range(systems):
            for period in range(periods):
                changed |= target[system, period] != source[system, period]
                target[system, period] = source[system, period]
        return changed

    for step in range(moves + 1):
        if step:
            system, period = draw(random, systems), draw(random, periods)
            propose(plant, expected, level, running, no_starts, system, period, random, vary_levels)
        ceiling, cost = energy - temperature * math.log(uniform(random)), 0.0
        for rung in level:
            cost += 1 - plant.levels[rung]
        trial, broken = cost, 0.0
        if trial <= ceiling:
            actions, empty, exposure = price(plant, lives, menus, schedule, running)
            broken += empty + max(actions - plant.max_actions, 0)
            if lives.limit == 0:
                cost += exposure
            elif exposure > lives.limit:
                broken += 0.2 + 2 * (exposure / lives.limit - 1)
            trial = cost + fine * broken + 0.005 * actions
            if trial <= ceiling:
                over = date_actions(plant, lives, menus, schedule, running, actions)[1]
                trial, broken = trial + fine * over, broken + over
                if broken == 0 and cost + ACTION_PRICE * actions < best_score[0] - 1e-9:
                    best_score[0] = cost + ACTION_PRICE * actions
                    copy(running, best)
        if trial <= ceiling:
            energy, sound = trial, broken == 0
            copy(running, kept_running)
        else:
            copy(kept_running, running)
        for period in range(periods):
            level[period] = kept_level[period] = (level if trial <= ceiling else kept_level)[period]
    return sound
