"""Bands of run patterns that provably cost a group more than its floor.

A pattern is known by the runs *done* before each period, and a *band* by a least and a most for
each of these. Where wear is lighter late in the horizon, a floor is only reached by running late,
so most bands have no upper edge: every pattern that is at least so *hasty* belongs.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from stochmaint.factory.methods.fast.capacity import life_uses
from stochmaint.factory.methods.fast.lives import may_serve
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant

_SPACINGS = (1, 2, 3, 6)
_EFFORT = 200_000
_WORD = 62


class PatternCuts:
    """The costly bands of one group whose work wears it at least as much as standby does."""

    def __init__(self, plant: Plant, group: int, floor: Integers, checkpoint: Callable[[], None]):
        self._plant, self._group, self._floor = plant, group, floor.copy()
        self._periods, self._checkpoint = len(floor) - 1, checkpoint
        self._uses = life_uses(plant, group)
        self._found: dict[int, list[Integers]] = defaultdict(list)

    def batches(self) -> Iterator[Integers]:
        """By band, edge and period; as many bands at a time as a word has bits."""
        bands = [band for found in self._found.values() for band in found]
        for first in range(0, len(bands), _WORD):
            yield np.array(bands[first : first + _WORD])

    def survey(self) -> None:
        """At the most runs that each number of actions allows, slide evenly spaced idle periods."""
        floor, periods = self._floor, self._periods
        edges = np.flatnonzero((np.diff(floor) > 0) & (floor[:-1] <= self._plant.max_actions))
        for runs in edges.tolist():
            idle = periods - runs
            if not self._is_costly(self._band(np.arange(runs, periods))):
                continue
            for spacing, count in product(_SPACINGS, range(1, idle + 1)):
                lasts = range(idle - count + spacing * (count - 1), periods)
                shape = partial(self._evenly_spaced, idle, count, spacing)
                if (count > 1 or spacing == 1) and lasts and self._is_costly(shape(lasts[-1])):
                    self._keep(shape(self._earliest(shape, lasts)))

    def learn_from(self, running: Flags) -> bool:
        """If a pattern is costly and that is news, keep as wide a band around it as is proven."""
        idle = np.flatnonzero(~running)
        alone = self._band(idle, self._periods)
        if self._is_known(alone) or not self._is_costly(alone):
            return False
        # Running earlier can help after all: a life that ends sooner loses less on standby.
        until = self._earliest(partial(self._band, idle), range(self._periods + 1))
        most = self._band(idle, until)[1]
        for place in range(len(idle)):
            dates = range(idle[place - 1] + 1 if place else 0, idle[place] + 1)
            idle[place] = self._earliest(partial(self._moved, idle, place, most), dates)
        self._keep(np.array([self._band(idle)[0], most]))
        return True

    def _band(self, idle: Integers, until: int = 0) -> Integers:
        """Patterns no later than the one with these idle periods, nor earlier before `until`."""
        dates = np.arange(self._periods + 1)
        done = dates - np.searchsorted(idle, dates)
        flat_out = np.minimum(done[until] + dates - until, done[-1])
        return np.array([done, np.where(dates < until, done, flat_out)])

    def _evenly_spaced(self, idle: int, count: int, spacing: int, last: int) -> Integers:
        """With `count` idle periods that end with `last`, and the others at the start."""
        spaced = last - spacing * np.arange(count)[::-1]
        return self._band(np.concatenate([np.arange(idle - count), spaced]))

    def _moved(self, idle: Integers, place: int, most: Integers, date: int) -> Integers:
        moved = np.concatenate([idle[:place], [date], idle[place + 1 :]])
        return np.array([self._band(moved)[0], most])

    def _earliest(self, shape: Callable[[int], Integers], dates: range) -> int:
        """An early date whose band is proven costly, as that of the last date is."""
        return dates[bisect_left(dates[:-1], True, key=lambda date: self._is_costly(shape(date)))]

    def _is_known(self, band: Integers) -> bool:
        return any(_holds(known, band) for known in self._found[band[0, -1]])

    def _is_costly(self, band: Integers) -> bool:
        self._checkpoint()
        actions = self._floor[band[0, -1]]
        return self._is_known(band) or not may_serve(
            self._plant, self._group, *self._uses, band, actions, _EFFORT
        )

    def _keep(self, band: Integers) -> None:
        if not self._is_known(band):
            found = self._found[band[0, -1]]
            found[:] = [*(known for known in found if not _holds(band, known)), band]


def _holds(outer: Integers, inner: Integers) -> bool:
    return bool((outer[0] <= inner[0]).all() and (inner[1] <= outer[1]).all())
