"""The fewest actions of one group for given running periods: exact, or else a proven floor."""

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.factory.methods.fast.capacity import life_uses
from stochmaint.factory.methods.fast.lives import may_serve
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant
from stochmaint.factory.methods.fast.schedules import Scratch, improve
from stochmaint.factory.methods.fast.templates import Templates

_PROOF_EFFORT, _SCHEDULE_EFFORT = 20_000, 200_000


def price(
    plant: Plant,
    group: int,
    patterns: Integers,
    floor: Integers,
    templates: Templates,
    scratch: Scratch,
) -> Integers:
    """For each pattern, whose bit t says that the system runs in period t."""
    periods = plant.operating.shape[1]
    running = (patterns[:, None] >> np.arange(periods)) & 1
    runs = running.sum(axis=1)
    actions: Integers = floor[runs]
    schedules = templates.order[group][runs[:, None], running.cumsum(axis=1) - 1] * running
    scratch.room[:] = plant.size[group]
    doubtful = np.flatnonzero(
        ~_reach_floor(plant, group, schedules, actions, scratch, 4 * periods, 0.0)
    )
    if not len(doubtful):
        return actions
    first, later = life_uses(plant, group)
    wearing = (plant.operating[group] >= plant.standby[group]).all()
    for at in doubtful:
        least, alone = int(actions[at]), np.tile(np.append(0, running[at].cumsum()), (2, 1))
        while wearing and least <= plant.max_actions:
            if may_serve(plant, group, first, later, alone, least, _PROOF_EFFORT):
                break
            least += 1
        actions[at], one = least, slice(at, at + 1)
        if not _reach_floor(plant, group, schedules[one], actions[one], scratch, 1500, 0.1)[0]:
            actions[at] = _by_enumeration(plant, group, running[at], least)
    return actions


@jit
def _reach_floor(
    plant: Plant,
    group: int,
    schedules: Integers,
    floors: Integers,
    scratch: Scratch,
    steps: int,
    heat: float,
) -> Flags:
    reached = floors > plant.max_actions
    for at in range(len(floors)):
        if not reached[at]:
            reached[at] = (
                improve(plant, group, schedules[at], floors[at], scratch, steps, heat) <= 0
            )
    return reached


@jit
def _by_enumeration(plant: Plant, group: int, running: Integers, floor: int) -> int:
    """The fewest actions over all schedules, or `floor` if there are too many to try."""
    periods, size, required = len(running), plant.size[group], plant.required[group]
    margin, back = np.zeros((periods + 1, size)), np.zeros((periods + 1, size), np.int64)
    word, spent = np.zeros(periods + 1, np.int64), np.zeros(periods + 1, np.int64)
    for component in range(size):
        margin[0, component] = plant.margin[group, component]
    best, period = plant.max_actions + 1, 0
    word[0] = -1
    for _ in range(_SCHEDULE_EFFORT):
        if period == periods:
            best, period = spent[period], period - 1
        if period < 0 or best <= floor:
            return best
        crew = word[period]
        if crew < 0:
            crew = ((1 << required) - 1) * running[period]
        elif crew:  # The next larger word with as many bits.
            lowest = crew & -crew
            crew = (crew + lowest) | (((crew ^ (crew + lowest)) >> 2) // lowest)
        if crew >> size or crew == word[period]:
            period -= 1
            continue
        word[period], actions, clash = crew, spent[period], False
        for component in range(size):
            works, left = (crew >> component) & 1, margin[period, component]
            back[period + 1, component] = back[period, component]
            if left <= 0:
                actions, left = actions + 1, plant.restored[group]
                back[period + 1, component] = period + plant.duration[group]
            else:
                left -= plant.operating[group, period] if works else plant.standby[group]
            margin[period + 1, component] = left
            clash |= works == 1 and period < back[period + 1, component]
        if not clash and actions < best:
            period += 1
            word[period], spent[period] = -1, actions
    return floor
