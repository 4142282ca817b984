"""Wear under any law: whole lives, drawn in blocks, which the compiled loop reads in turn."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.models.opportunistic.outlook import Outlook
from stochmaint.opportunistic.simulation import kernel

_STEPS_PER_LIFE, _SEARCH_STEPS_PER_LIFE = 48, 24
_MOST_STEPS = 1000
_LIVES_AT_HAND, _SMALLEST_BLOCK, _LARGEST_BLOCK = 16_384, 16, 256
_KEPT_LEVELS = 20_000_000
_OLDEST_START = 0.7
"""Of a median life."""


class Supply:
    """The lives of one replication. A component's nth life depends on no other component.

    For pricing every life is new, on a grid that holds each inspection. A search has one grid for
    all intervals, so that its candidates meet the same lives; it keeps them, and reuses them when
    memory is short.
    """

    def __init__(self, outlooks: Mapping[int, Outlook], seed: int, for_search: bool) -> None:
        self._rows, self._outlooks = list(outlooks), list(outlooks.values())
        self._seed, self._for_search = seed, for_search
        self._size = min(
            max(_LIVES_AT_HAND // max(len(outlooks), 1), _SMALLEST_BLOCK), _LARGEST_BLOCK
        )
        self._kept: dict[tuple[int, int], NDArray[np.float32]] = {}

    def start(self, interval: float, level: Floats, ages: Floats) -> kernel.Lives:
        """First lives, at `ages` from 0 to 1, whose wear is written to `level`."""
        steps = np.array([self._step(outlook, interval) for outlook in self._outlooks])
        medians = np.array([outlook.median_life for outlook in self._outlooks])
        ends = np.ceil([outlook.longest_life for outlook in self._outlooks] / steps - 1e-6)
        lives = kernel.Lives(
            rows=np.array(self._rows, dtype=np.int64),
            paths=np.zeros((len(steps), self._size, int(ends.max(initial=0)) + 1), np.float32),
            ends=ends.astype(np.int64),
            late_rise=steps / medians,
            step=steps,
            advance=interval / steps,
            age=np.floor(_OLDEST_START * ages[self._rows] * medians / interval) * interval / steps,
            current=np.full(len(steps), self._size),
            blocks=np.zeros(len(steps), np.int64),
        )
        self.refill(lives)
        for slot, row in enumerate(self._rows):
            path = lives.paths[slot, 0, : lives.ends[slot] + 1]
            share = kernel.share_at(path, lives.late_rise[slot], lives.age[slot])
            level[row] = self._outlooks[slot].limit * share
        return lives

    def refill(self, lives: kernel.Lives) -> None:
        """Give each component that has used up its block the next one."""
        for slot in np.flatnonzero(lives.current == self._size).tolist():
            number, end = int(lives.blocks[slot]), lives.ends[slot]
            if self._for_search:
                number %= max(_KEPT_LEVELS // lives.paths.size, 1)
            block = self._kept.get((slot, number))
            if block is None:
                outlook, times = self._outlooks[slot], lives.step[slot] * np.arange(1, end + 1)
                draws = stream(self._seed, slot, number)
                wear = outlook.process.sample_paths(times, self._size, seed=draws)
                block = np.clip(wear / outlook.limit, 0.0, 1e30).astype(np.float32)
                if self._for_search:
                    self._kept[slot, number] = block
            lives.paths[slot, :, 1 : end + 1] = block
            lives.current[slot] = 0
            lives.blocks[slot] += 1

    def _step(self, outlook: Outlook, interval: float) -> float:
        if self._for_search:
            return outlook.median_life / _SEARCH_STEPS_PER_LIFE
        step = outlook.median_life / _STEPS_PER_LIFE
        return max(interval / math.ceil(interval / step), outlook.longest_life / _MOST_STEPS)
