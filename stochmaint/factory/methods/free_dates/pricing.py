"""What it takes to keep a pattern of running systems within the budget, the cap and the risk.

Each group offers a menu: its least exposure with its fewest actions, with one more, and so on.
Further actions go wherever they remove the most, until the total is within the limit on the hazard
or, where failures are priced, until the budget is spent.
"""

from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.plant import Integers, Plant
from stochmaint.factory.methods.free_dates.lives import Lives
from stochmaint.factory.methods.free_dates.schedules import Schedule, build
from stochmaint.models.redundancy import Flags

_MOST_ENTRIES = 1_500_000
_NEGLIGIBLE = 1e-4
"""As a share of the limit, or of a period's output."""


class Menus(NamedTuple):
    """Menus by group and slot, kept under a hash of the system's running periods."""

    period_keys: Integers
    keys: Integers
    fewest: Integers
    empty: Integers
    exposures: Floats
    rules: Integers
    slot: Integers
    """By group, the slot for the pattern last priced."""
    extra: Integers
    """By group, the actions above its fewest in that pattern."""


def empty_menus(plant: Plant, lives: Lives, rng: np.random.Generator) -> Menus:
    groups, periods = plant.operating.shape
    choices = 4 if lives.limit else 4 + min(periods // 2, plant.max_actions)
    shape = groups, min(max(_MOST_ENTRIES // (groups * choices), 2), 4096)
    return Menus(
        period_keys=np.asarray(rng.integers(2**62, size=periods)),
        keys=np.full(shape, -1),
        fewest=np.zeros(shape, np.int64),
        empty=np.zeros(shape, np.int64),
        exposures=np.zeros((*shape, choices)),
        rules=np.zeros((*shape, choices), np.int64),
        slot=np.zeros(groups, np.int64),
        extra=np.zeros(groups, np.int64),
    )


@jit
def _write_menu(
    plant: Plant, lives: Lives, menus: Menus, schedule: Schedule, group: int, runs: Flags
) -> None:
    slot, has_spares = menus.slot[group], plant.size[group] > plant.required[group]
    exposures, rules = menus.exposures[group, slot], menus.rules[group, slot]
    built = np.full((len(lives.rules), 3), np.inf)
    fewest, least_empty, refused = np.inf, np.inf, np.full(2, np.inf)
    for rule in range(len(built)):
        least, spread = lives.rules[rule, 0], int(lives.rules[rule, 1])
        same = least > refused[spread] and lives.rules[rule, 2] == np.inf
        if same or (spread and not has_spares):
            continue
        actions, empty, exposure = build(plant, lives, group, runs, rule, schedule)
        refused[spread] = schedule.refused[0]
        built[rule, 0], built[rule, 1], built[rule, 2] = actions, empty, exposure
        if empty < least_empty or (empty == least_empty and actions < fewest):
            fewest, least_empty = actions, empty
        safe = actions + empty == 0 and exposure < _NEGLIGIBLE * (lives.limit or 1.0)
        if safe or actions < lives.rules[rule, 2] < np.inf:  # Later rules can add nothing.
            break
    exposures[:] = np.inf
    for rule in range(len(built)):
        if built[rule, 1] == least_empty and built[rule, 0] < fewest + len(exposures):
            extra = int(built[rule, 0] - fewest)
            if built[rule, 2] < exposures[extra]:
                exposures[extra], rules[extra] = built[rule, 2], rule
    menus.fewest[group, slot], menus.empty[group, slot] = fewest, least_empty


@jit
def price(
    plant: Plant, lives: Lives, menus: Menus, schedule: Schedule, running: Flags
) -> tuple[int, int, float]:
    """The actions, the places left empty and the exposure. The choices stay in `menus`."""
    period_keys, keys, fewest, empties, exposures, _, slot, extra = menus
    actions, empty, exposure = 0, 0, 0.0
    for system in range(len(running)):
        key = 0
        for period in range(len(period_keys)):
            key ^= period_keys[period] * running[system, period]
        place = key % keys.shape[1]
        for group in range(plant.first_group[system], plant.first_group[system + 1]):
            slot[group], extra[group] = place, 0
            if keys[group, place] != key:
                keys[group, place] = key
                _write_menu(plant, lives, menus, schedule, group, running[system])
            actions += fewest[group, place]
            empty += empties[group, place]
            exposure += exposures[group, place, 0]
    while exposure > lives.limit:
        left, best, step, gain = plant.max_actions - actions, -1, 0, _NEGLIGIBLE
        if lives.limit:  # Past the budget, an action must be worth more than the excess it removes.
            left, gain = exposures.shape[2], 0.0 if left > 0 else 0.5 * lives.limit
        for group in range(len(slot)):
            present = exposures[group, slot[group], extra[group]]
            if present > gain:
                for more in range(1, min(exposures.shape[2] - extra[group], left + 1)):
                    saved = (present - exposures[group, slot[group], extra[group] + more]) / more
                    if saved > gain:
                        best, step, gain = group, more, saved
        if best < 0:
            break
        extra[best] += step
        actions += step
        exposure -= gain * step
    return actions, empty, exposure


@jit
def date_actions(
    plant: Plant, lives: Lives, menus: Menus, schedule: Schedule, running: Flags, actions: int
) -> tuple[Integers, int]:
    """Start each action of the pattern last priced as late as the cap allows.

    Returns rows of group, component, earliest start and start, and the starts above the cap.
    Going backwards and serving the latest-opening window first meets the cap whenever any
    choice within these windows does.
    """
    dated, filled = np.empty((actions, 4), np.int64), 0
    for system in range(len(running)):
        for group in range(plant.first_group[system], plant.first_group[system + 1]):
            slot, extra = menus.slot[group], menus.extra[group]
            if menus.fewest[group, slot] + extra:
                rule = menus.rules[group, slot, extra]
                for row in range(build(plant, lives, group, running[system], rule, schedule)[0]):
                    dated[filled, 0] = group
                    for column in range(3):
                        dated[filled, column + 1] = schedule.windows[row, column]
                    filled += 1
    load, over = np.zeros(running.shape[1], np.int64), 0
    for earliest in range(len(load) - 1, -1, -1):
        for row in range(actions):
            if dated[row, 2] == earliest:
                while dated[row, 3] > earliest and load[dated[row, 3]] >= plant.cap:
                    dated[row, 3] -= 1
                over += load[dated[row, 3]] >= plant.cap
                load[dated[row, 3]] += 1
    return dated, over
