"""What it takes to keep a pattern of running systems within the risk, the budget and the cap.

Each group offers a menu: its least hazard with its fewest actions, with one more, and so on.
Further actions go wherever they remove the most hazard, until the total is within the limit.
"""

from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.max_risk.layout import Integers, Layout
from stochmaint.factory.methods.max_risk.rotas import Desk, draw
from stochmaint.models.redundancy import Flags

_CHOICES = 4
_MOST_MENUS = 200_000


class Menus(NamedTuple):
    """Menus by group and slot, kept under a hash of the system's running periods."""

    period_keys: Integers
    keys: Integers
    fewest: Integers
    empty: Integers
    hazards: Floats
    styles: Integers
    slot: Integers
    """By group, the slot for the pattern last priced."""
    extra: Integers
    """By group, the actions above its fewest in that pattern."""


def new_menus(layout: Layout, rng: np.random.Generator) -> Menus:
    groups, periods = len(layout.size), layout.moments.shape[1] - 1
    shape = groups, min(max(_MOST_MENUS // groups, 8), 4096)
    return Menus(
        period_keys=rng.integers(2**62, size=periods),
        keys=np.full(shape, -1),
        fewest=np.zeros(shape, np.int64),
        empty=np.zeros(shape, np.int64),
        hazards=np.zeros((*shape, _CHOICES)),
        styles=np.zeros((*shape, _CHOICES), np.int64),
        slot=np.zeros(groups, np.int64),
        extra=np.zeros(groups, np.int64),
    )


@jit
def _write_menu(
    layout: Layout, menus: Menus, desk: Desk, group: int, runs: Flags, negligible: float
) -> None:
    slot = menus.slot[group]
    hazards, styles = menus.hazards[group, slot], menus.styles[group, slot]
    drawn = np.full((2 * len(layout.scores), 3), np.inf)
    fewest, least_empty = np.inf, np.inf
    for style in range(0, len(drawn), 1 if layout.size[group] > layout.required[group] else 2):
        actions, empty, hazard = draw(layout, group, runs, style, desk)
        drawn[style, 0], drawn[style, 1], drawn[style, 2] = actions, empty, hazard
        if empty < least_empty or (empty == least_empty and actions < fewest):
            fewest, least_empty = actions, empty
        if actions == 0 and empty == 0 and hazard < negligible:
            break
    hazards[:] = np.inf
    for style in range(len(drawn)):
        if drawn[style, 1] == least_empty and drawn[style, 0] < fewest + _CHOICES:
            extra = int(drawn[style, 0] - fewest)
            if drawn[style, 2] < hazards[extra]:
                hazards[extra], styles[extra] = drawn[style, 2], style
    menus.fewest[group, slot], menus.empty[group, slot] = fewest, least_empty


@jit
def price(
    layout: Layout, menus: Menus, desk: Desk, running: Flags, limit: float
) -> tuple[int, int, float]:
    """The actions, the seats left empty and the hazard. The choices stay in `menus`."""
    period_keys, keys, fewest, empties, hazards, _, slot, extra = menus
    first_group, actions, empty, hazard = layout.first_group, 0, 0, 0.0
    for system in range(len(running)):
        key = 0
        for period in range(len(period_keys)):
            key ^= period_keys[period] * running[system, period]
        place = key % keys.shape[1]
        for group in range(first_group[system], first_group[system + 1]):
            slot[group], extra[group] = place, 0
            if keys[group, place] != key:
                keys[group, place] = key
                _write_menu(layout, menus, desk, group, running[system], 1e-4 * limit)
            actions += fewest[group, place]
            empty += empties[group, place]
            hazard += hazards[group, place, 0]
    while hazard > limit:
        # Past the budget, an action must be worth more than the excess that it removes.
        best, step, gain = -1, 0, 0.0 if actions < layout.max_actions else 0.5 * limit
        for group in range(len(slot)):
            present = hazards[group, slot[group], extra[group]]
            if present > gain:
                for more in range(1, _CHOICES - extra[group]):
                    saved = (present - hazards[group, slot[group], extra[group] + more]) / more
                    if saved > gain:
                        best, step, gain = group, more, saved
        if best < 0:
            break
        extra[best] += step
        actions += step
        hazard -= gain * step
    return actions, empty, hazard


@jit
def draw_chosen(layout: Layout, menus: Menus, desk: Desk, group: int, runs: Flags) -> int:
    """Put a group's rota, as last priced, on the desk. Returns its actions."""
    style = menus.styles[group, menus.slot[group], menus.extra[group]]
    return draw(layout, group, runs, style, desk)[0]


@jit
def date_actions(
    layout: Layout, menus: Menus, desk: Desk, running: Flags, actions: int
) -> tuple[Integers, int]:
    """Start each action as late as the cap allows.

    Returns rows of group, component, earliest start and start, and the starts above the cap.
    Going backwards and serving the latest-opening window first meets the cap whenever any
    choice within these windows does.
    """
    dated, filled = np.empty((actions, 4), np.int64), 0
    for system in range(len(running)):
        for group in range(layout.first_group[system], layout.first_group[system + 1]):
            if menus.fewest[group, menus.slot[group]] + menus.extra[group]:
                for row in range(draw_chosen(layout, menus, desk, group, running[system])):
                    dated[filled, 0] = group
                    for column in range(3):
                        dated[filled, column + 1] = desk.windows[row, column]
                    filled += 1
    load, over = np.zeros(running.shape[1], np.int64), 0
    for earliest in range(len(load) - 1, -1, -1):
        for row in range(actions):
            if dated[row, 2] == earliest:
                while dated[row, 3] > earliest and load[dated[row, 3]] >= layout.cap:
                    dated[row, 3] -= 1
                over += load[dated[row, 3]] >= layout.cap
                load[dated[row, 3]] += 1
    return dated, over
