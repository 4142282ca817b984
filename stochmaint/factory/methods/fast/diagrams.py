"""Each system as a decision diagram: one layer a period, with a branch for running and for idling.

A *rigid* group has no spare component, so the path decides its maintenance dates, and the diagram
follows them exactly. The other groups' actions are charged at the path's end.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.cuts import PatternCuts
from stochmaint.factory.methods.fast.plant import Integers, Plant
from stochmaint.factory.methods.fast.pricing import price
from stochmaint.factory.methods.fast.schedules import Scratch
from stochmaint.factory.methods.fast.templates import Templates

_NEVER = -(10**4)
_MOST_STATES = 40_000
_MOST_PRICED_PERIODS = 12
_MOST_BREAKPOINTS = 2**13


class Diagram(NamedTuple):
    """Node 0 is the dead end and the last node is the root."""

    child: Integers
    """By node, where idling and running lead."""
    actions: Integers
    """By node, the rigid groups' starts in its period; at a path's end, the other actions."""
    reach: Integers
    """By node and number of further actions, the most further runs; negative for no path."""
    key: Integers
    """A random word for each node, to hash joint states."""

    def floor(self, periods: int, max_actions: int) -> Integers:
        """The fewest actions for each number of runs."""
        least = np.searchsorted(self.reach[-1], np.arange(periods + 1))
        return np.where(least < self.reach.shape[1], least, max_actions + 1)


class Paths(NamedTuple):
    """A diagram before its states with the same future are merged."""

    children: list[Integers]
    """By period and state, where idling and running lead; -1 for nowhere."""
    starts: list[Integers]
    final: Integers
    """By final state, the actions of the groups that were not followed."""


class _Layer(NamedTuple):
    margin: Floats
    """By state and rigid component."""
    down: Integers
    """Likewise, the periods for which maintenance goes on."""
    runs: Integers
    pattern: Integers
    """The periods run, as bits, if the paths are priced one by one."""
    inside: Integers
    """By state and batch of costly bands, as bits, those that the path has kept within."""


class Tracer:
    """Follows systems through the periods."""

    def __init__(self, plant: Plant, templates: Templates, scratch: Scratch) -> None:
        self._plant, self._templates, self._scratch = plant, templates, scratch
        self.prices_each_path = plant.operating.shape[1] <= _MOST_PRICED_PERIODS

    def groups(self, system: int) -> tuple[list[int], list[int]]:
        """A system's rigid groups and its others, without those that never need maintenance."""
        plant = self._plant
        groups = range(plant.first_group[system], plant.first_group[system + 1])
        worn = [group for group in groups if not self._templates.carefree[group]]
        rigid = [group for group in worn if plant.size[group] == plant.required[group]]
        return rigid, [group for group in worn if group not in rigid]

    def trace(self, system: int, cuts: Mapping[int, PatternCuts]) -> tuple[Paths, bool]:
        """The system's paths, and whether anything but their number of runs matters."""
        (rigid, flexible), floors = self.groups(system), self._templates.floor
        priced = self.prices_each_path and bool(flexible)
        batches = [(g, bands) for g in flexible if g in cuts for bands in cuts[g].batches()]
        counted = flexible.copy()
        # What would make the diagram too wide is left to its floor.
        while not (unfolded := _unfold(self._plant, rigid, [b for _, b in batches], priced)):
            if batches:
                del batches[len(batches) // 2 :]
            else:
                counted.append(rigid.pop())
        children, starts, last = unfolded
        least = floors[counted].sum(axis=0)[last.runs]
        final = least.copy()
        for group in flexible:
            if priced:
                own = price(
                    self._plant, group, last.pattern, floors[group], self._templates, self._scratch
                )
                final += own - floors[group, last.runs]
            columns = [column for column, (owner, _) in enumerate(batches) if owner == group]
            final += last.inside[:, columns].any(axis=1)
        return Paths(children, starts, final), bool(rigid) or bool((final != least).any())


def _unfold(
    plant: Plant, rigid: Sequence[int], batches: Sequence[Integers], priced: bool
) -> tuple[list[Integers], list[Integers], _Layer] | None:
    """Each layer's branches and starts, and the final states; None if a layer is too wide."""
    owner = np.repeat(np.array(rigid, np.int64), plant.size[list(rigid)])
    margin = np.array([m for g in rigid for m in plant.margin[g, : plant.size[g]]], float)[None]
    breaks = {group: _breakpoints(plant, group) for group in rigid}
    origin = np.zeros(1, np.int64)
    matching = np.full((1, len(batches)), -1)
    layer = _Layer(margin, np.zeros(margin.shape, np.int64), origin, origin, matching)
    children, starts = [], []
    for period in range(plant.operating.shape[1]):
        due = layer.margin <= 0
        down = np.where(due, plant.duration[owner], layer.down)
        able = np.flatnonzero(~down.any(axis=1))
        parent = np.concatenate([np.arange(len(due)), able])
        works = (np.arange(len(parent)) >= len(due)).astype(np.int64)
        wear = np.where(works[:, None], plant.operating[owner, period], plant.standby[owner])
        runs = layer.runs[parent] + works
        layer = _Layer(
            np.where(due[parent], plant.restored[owner], layer.margin[parent] - wear),
            np.maximum(down[parent] - 1, 0),
            runs,
            layer.pattern[parent] | (works * priced) << period,
            layer.inside[parent] & _inside(batches, period + 1)[runs],
        )
        classes = [
            _classes(m, breaks[g][period + 1])
            for g, m in zip(owner.tolist(), layer.margin.T, strict=True)
        ]
        kept, number = distinct([runs, layer.pattern, *classes, *layer.down.T, *layer.inside.T])
        if len(kept) > _MOST_STATES:
            return None
        layer = _Layer._make(column[kept] for column in layer)
        branches = np.full((len(due), 2), -1)
        branches[parent, works] = number
        children.append(branches)
        starts.append(due.sum(axis=1))
    return children, starts, layer


def _inside(batches: Sequence[Integers], periods: int) -> Integers:
    """By runs done in so many periods and by batch, as bits, the bands that hold them."""
    runs = np.arange(periods + 1)[:, None]
    words = np.zeros((periods + 1, len(batches)), np.int64)
    for column, bands in enumerate(batches):
        inside = (bands[:, 0, periods] <= runs) & (runs <= bands[:, 1, periods])
        words[:, column] = inside @ (1 << np.arange(len(bands)))
    return words


def merged(paths: Paths) -> Paths:
    """Merge the states that have the same future, from the last layer back."""
    final, number = np.unique(paths.final, return_inverse=True)
    children, starts = [], []
    for branches, started in zip(paths.children[::-1], paths.starts[::-1], strict=True):
        branches = np.append(number, -1)[branches]
        kept, number = distinct([started, *branches.T])
        children.append(branches[kept])
        starts.append(started[kept])
    return Paths(children[::-1], starts[::-1], final)


def diagram_of(paths: Paths, budget: int, random: np.random.Generator) -> Diagram:
    """Number the states of all the layers together, and work out how far each can get."""
    final = paths.final
    most = min(budget, int(final[final <= budget].max(initial=0) + sum(map(np.max, paths.starts))))
    allowance, dead = np.arange(most + 1), np.full((1, most + 1), _NEVER, np.int16)
    child, actions = [np.zeros((len(final) + 1, 2), np.int64)], [np.concatenate([[0], final])]
    reach, offset = [dead, np.where(allowance >= final[:, None], 0, _NEVER).astype(np.int16)], 1
    for branches, started in zip(paths.children[::-1], paths.starts[::-1], strict=True):
        below, left = np.concatenate([reach[-1], dead]), allowance - started[:, None]
        best = np.maximum(below[branches[:, 0]], below[branches[:, 1]] + 1)
        best = np.take_along_axis(best, np.maximum(left, 0), axis=1)
        child.append(np.where(below[branches, -1] < 0, 0, branches + offset))
        actions.append(started)
        offset += len(reach[-1])
        reach.append(np.where((left < 0) | (best < 0), _NEVER, best).astype(np.int16))
    joined = np.concatenate(reach)
    useful = 2 + int(np.flatnonzero((joined != joined[:, -1:]).any(axis=0)).max(initial=-1))
    key = random.integers(-(2**63), 2**63, len(joined))
    return Diagram(np.concatenate(child), np.concatenate(actions), joined[:, :useful], key)


def _breakpoints(plant: Plant, group: int) -> list[Floats | None]:
    """By period, the margins at which some later maintenance date changes; None if too many."""
    breaks: list[Floats | None] = [np.zeros(0), np.zeros(1)]
    for wear in plant.operating[group, -2::-1] if plant.operating.shape[1] > 1 else ():
        later = breaks[-1]
        if later is None or len(later) > _MOST_BREAKPOINTS:
            breaks.append(None)
        else:
            points = np.concatenate([[0.0], later + wear, later + plant.standby[group]])
            breaks.append(np.unique(points[points >= 0].round(13)))
    return breaks[::-1]


def _classes(margin: Floats, breaks: Floats | None) -> Integers:
    """Equal numbers for margins that have the same future."""
    if breaks is None:
        return np.unique(np.maximum(margin, 0).round(13), return_inverse=True)[1]
    return np.searchsorted(breaks, margin)


def distinct(columns: Sequence[Integers]) -> tuple[Integers, Integers]:
    """One position for each distinct row, and each row's number among those."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        low, high = int(column.min(initial=0)), int(column.max(initial=0))
        if (int(key.max(initial=0)) + 1) * (high - low + 1) >= 2**62:
            key, column = (np.unique(part, return_inverse=True)[1] for part in (key, column))
            low, high = 0, len(column)
        key = key * (high - low + 1) + column - low
    _, kept, number = np.unique(key, return_index=True, return_inverse=True)
    return kept, number
