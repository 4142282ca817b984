"""Each system as a decision diagram: one layer a period, with a branch for running and for idling.

A *rigid* group has no spare component, so the path decides its maintenance dates, and the diagram
follows them exactly. The other groups' actions are charged at the path's end.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmaint.factory.fast.plant import Integers, Plant, Reals
from stochmaint.factory.fast.pricing import price
from stochmaint.factory.fast.rota import Bench
from stochmaint.factory.fast.templates import Templates

NEVER = -(10**4)
_MOST_STATES = 40_000
_MOST_PATTERNS = 5000
_MOST_CUTS = 2**13


class Diagram(NamedTuple):
    """Node 0 is the dead end and the last node is the root."""

    child: Integers
    """By node, where idling and running lead."""
    actions: Integers
    """By node, the rigid groups' starts in its period; at a path's end, the other actions."""
    reach: Integers
    """By node and number of further actions, the most further runs; negative for no path."""
    timed: bool
    """Whether anything but the number of runs matters."""

    def floor(self, periods: int, max_actions: int) -> Integers:
        """The fewest actions for each number of runs."""
        least = np.searchsorted(self.reach[-1], np.arange(periods + 1))
        return np.where(least < self.reach.shape[1], least, max_actions + 1)


class _Layer(NamedTuple):
    margin: Reals
    """By state and rigid component."""
    down: Integers
    """Likewise, the periods for which maintenance goes on."""
    runs: Integers
    pattern: Integers
    """The periods run, as bits; -1 once too many were idle for the path to be priced alone."""


def build(
    plant: Plant, system: int, floors: Integers, templates: Templates, bench: Bench, usual_idle: int
) -> Diagram:
    """Paths with few idle periods are priced one by one, unless `usual_idle` is well beyond them."""
    periods = plant.operating.shape[1]
    groups = range(plant.first_group[system], plant.first_group[system + 1])
    worn = [group for group in groups if not templates.carefree[group]]
    rigid = [group for group in worn if plant.size[group] == plant.required[group]]
    flexible = [group for group in worn if group not in rigid]
    idle = -1
    while flexible and idle < periods < 63 and _patterns(periods, idle + 1) <= _MOST_PATTERNS:
        idle += 1
    if idle < min(usual_idle - 2, periods):
        idle = -1
    # A rigid group that would make the diagram too wide is left to its floor.
    while (unfolded := _unfold(plant, rigid, idle)) is None:
        rigid.pop()
    children, starts, last = unfolded
    counted = floors[[group for group in worn if group not in rigid]].sum(axis=0)[last.runs]
    actions, alone = counted.copy(), last.pattern >= 0
    for group in flexible:
        own = price(plant, group, last.pattern[alone], floors[group], templates, bench)
        actions[alone] += own - floors[group, last.runs[alone]]
    timed = bool(rigid) or bool((actions != counted).any())
    return _fold(children, starts, actions, plant.max_actions, timed)


def _patterns(periods: int, idle: int) -> int:
    return sum(math.comb(periods, count) for count in range(idle + 1))


def _unfold(
    plant: Plant, rigid: Sequence[int], idle: int
) -> tuple[list[Integers], list[Integers], _Layer] | None:
    """Each layer's branches and starts, and the final states; None if a layer is too wide."""
    owner = np.repeat(np.array(rigid, np.int64), plant.size[rigid])
    margin = np.array([m for g in rigid for m in plant.margin[g, : plant.size[g]]], float)[None]
    cuts = {group: _cuts(plant, group) for group in rigid}
    origin = np.zeros(1, np.int64)
    layer = _Layer(margin, np.zeros(margin.shape, np.int64), origin, origin - (idle < 0))
    children, starts = [], []
    for period in range(plant.operating.shape[1]):
        due = layer.margin <= 0
        down = np.where(due, plant.duration[owner], layer.down)
        able = np.flatnonzero(~down.any(axis=1))
        parent = np.concatenate([np.arange(len(due)), able])
        works = (np.arange(len(parent)) >= len(due)).astype(np.int64)
        wear = np.where(works[:, None], plant.operating[owner, period], plant.standby[owner])
        runs, pattern = layer.runs[parent] + works, layer.pattern[parent]
        layer = _Layer(
            np.where(due[parent], plant.restored[owner], layer.margin[parent] - wear),
            np.maximum(down[parent] - 1, 0),
            runs,
            np.where((pattern < 0) | (period + 1 - runs > idle), -1, pattern | works << period),
        )
        classes = [
            _classes(m, cuts[g][period + 1]) for g, m in zip(owner, layer.margin.T, strict=True)
        ]
        kept, merged = _distinct([runs, layer.pattern, *classes, *layer.down.T])
        if len(kept) > _MOST_STATES and rigid:
            return None
        layer = _Layer(*(column[kept] for column in layer))
        branches = np.full((len(due), 2), -1)
        branches[parent, works] = merged
        children.append(branches)
        starts.append(due.sum(axis=1))
    return children, starts, layer


def _cuts(plant: Plant, group: int) -> list[Reals | None]:
    """By period, the margins at which some later maintenance date changes; None if too many."""
    cuts: list[Reals | None] = [np.zeros(0), np.zeros(1)]
    for wear in plant.operating[group, -2::-1] if plant.operating.shape[1] > 1 else ():
        later = cuts[-1]
        if later is None or len(later) > _MOST_CUTS:
            cuts.append(None)
        else:
            points = np.concatenate([[0.0], later + wear, later + plant.standby[group]])
            cuts.append(np.unique(points[points >= 0].round(13)))
    return cuts[::-1]


def _classes(margin: Reals, cuts: Reals | None) -> Integers:
    """Equal numbers for margins that have the same future."""
    if cuts is None:
        return np.unique(np.maximum(margin, 0).round(13), return_inverse=True)[1]
    return np.searchsorted(cuts, margin)


def _distinct(columns: Sequence[Integers]) -> tuple[Integers, Integers]:
    """One position for each distinct row, and each row's number among those."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        low, high = int(column.min(initial=0)), int(column.max(initial=0))
        if (int(key.max(initial=0)) + 1) * (high - low + 1) >= 2**62:
            key, column = (np.unique(part, return_inverse=True)[1] for part in (key, column))
            low, high = 0, len(column)
        key = key * (high - low + 1) + column - low
    _, kept, merged = np.unique(key, return_index=True, return_inverse=True)
    return kept, merged


def _fold(
    children: list[Integers], starts: list[Integers], final: Integers, budget: int, timed: bool
) -> Diagram:
    """Merge the states that have the same future, from the last layer back."""
    most = min(budget, int(final[final <= budget].max(initial=0) + sum(map(np.max, starts))))
    allowance = np.arange(most + 1)
    ends, number = np.unique(np.minimum(final, most + 1), return_inverse=True)
    child = [np.zeros((len(ends) + 1, 2), np.int64)]
    actions = [np.concatenate([[0], ends])]
    dead = np.full((1, most + 1), NEVER, np.int16)
    reach = [dead, np.where(allowance >= ends[:, None], 0, NEVER).astype(np.int16)]
    offset = 1
    for branches, started in zip(children[::-1], starts[::-1], strict=True):
        below = np.concatenate([reach[-1], dead])
        branches = np.append(np.where(below[number, -1] < 0, -1, number), -1)[branches]
        kept, number = _distinct([started, *branches.T])
        branches, left = branches[kept], allowance - started[kept, None]
        best = np.maximum(below[branches[:, 0]], below[branches[:, 1]] + 1)
        best = np.take_along_axis(best, np.maximum(left, 0), axis=1)
        child.append(np.where(branches < 0, 0, branches + offset))
        actions.append(started[kept])
        offset += len(reach[-1])
        reach.append(np.where((left < 0) | (best < 0), NEVER, best).astype(np.int16))
    joined = np.concatenate(reach)
    useful = 1 + int(np.flatnonzero((joined != joined[:, -1:]).any(axis=0)).max(initial=-1))
    return Diagram(np.concatenate(child), np.concatenate(actions), joined[:, : useful + 1], timed)
