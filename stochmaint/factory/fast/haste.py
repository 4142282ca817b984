"""Patterns of runs so early that they provably cost a group more than its floor.

A pattern is held as the number of runs *done* before each period. A plan with the same number of
runs, and at least as many done at every date, is as hasty. This matters where wear is lighter late
in the horizon, so that a floor is only reached by running late.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from stochmaint.factory.fast.capacity import life_uses
from stochmaint.factory.fast.lives import may_serve
from stochmaint.factory.fast.plant import Flags, Integers, Plant

_SPACINGS = (1, 2, 3, 6)
_EFFORT = 200_000
_WORD = 62


class Haste:
    """The hasty patterns of one group whose work wears it at least as much as standby does."""

    def __init__(self, plant: Plant, group: int, floor: Integers, checkpoint: Callable[[], None]):
        self._plant, self._group, self._floor = plant, group, floor.copy()
        self._periods, self._checkpoint = len(floor) - 1, checkpoint
        self._uses = life_uses(plant, group)
        self._found: dict[int, list[Integers]] = defaultdict(list)

    def batches(self) -> Iterator[Integers]:
        """The patterns, as many at a time as a word has bits."""
        patterns = [done for found in self._found.values() for done in found]
        for first in range(0, len(patterns), _WORD):
            yield np.array(patterns[first : first + _WORD])

    def survey(self) -> None:
        """For the most runs that each number of actions allows, slide evenly spaced idle periods."""
        floor, periods = self._floor, self._periods
        edges = np.flatnonzero((np.diff(floor) > 0) & (floor[:-1] <= self._plant.max_actions))
        for runs in edges.tolist():
            idle = periods - runs
            if not self._is_hasty(np.arange(runs, periods)):
                continue
            for spacing, count in product(_SPACINGS, range(1, idle + 1)):
                if count > 1 or spacing == 1:
                    lasts = range(idle - count + spacing * (count - 1), periods)
                    shape = partial(_evenly_spaced, idle, count, spacing)
                    if lasts and self._is_hasty(shape(lasts[-1])):
                        self._keep(self._least_hasty(shape, lasts))

    def learn_from(self, running: Flags) -> bool:
        """If a pattern is hasty and that is news, keep it, with its idle periods moved far forward."""
        idle = np.flatnonzero(~running)
        if self._is_known(self._done(idle)) or not self._is_hasty(idle):
            return False
        for place in range(len(idle)):
            dates = range(idle[place - 1] + 1 if place else 0, idle[place] + 1)
            idle = self._least_hasty(partial(_moved, idle, place), dates)
        self._keep(idle)
        return True

    def _least_hasty(self, shape: Callable[[int], Integers], dates: range) -> Integers:
        """The idle periods at the earliest date that is proven hasty, as the last one is."""
        return shape(dates[bisect_left(dates[:-1], True, key=lambda t: self._is_hasty(shape(t)))])

    def _done(self, idle: Integers) -> Integers:
        dates = np.arange(self._periods + 1)
        return dates - np.searchsorted(idle, dates)

    def _is_known(self, done: Integers) -> bool:
        return any((done >= known).all() for known in self._found[done[-1]])

    def _is_hasty(self, idle: Integers) -> bool:
        self._checkpoint()
        done, anytime = self._done(idle), np.ones(self._periods, np.int64)
        runs, late = done[-1], done[-1] - done[:-1]
        return self._is_known(done) or not may_serve(
            self._plant, self._group, *self._uses, anytime, late, runs, self._floor[runs], _EFFORT
        )

    def _keep(self, idle: Integers) -> None:
        done = self._done(idle)
        if not self._is_known(done):
            others = [known for known in self._found[done[-1]] if not (known >= done).all()]
            self._found[done[-1]] = [*others, done]


def _evenly_spaced(idle: int, count: int, spacing: int, last: int) -> Integers:
    """`count` idle periods that end with `last`, and the others at the start."""
    return np.concatenate([np.arange(idle - count), last - spacing * np.arange(count)[::-1]])


def _moved(idle: Integers, place: int, date: int) -> Integers:
    return np.concatenate([idle[:place], [date], idle[place + 1 :]])
