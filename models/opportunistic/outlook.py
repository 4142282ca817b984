"""Reliability from the level alone, under a law other than the stationary gamma process.

A policy sees a level and no age. So a unit's chance of surviving an interval is averaged over the
ages at which units reach its level. For a stationary law the age changes nothing.
"""

import math
from collections.abc import Hashable
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.law import Process

_SHARES = 1 - np.linspace(1, 0, 65) ** 2
"""The tabulated levels, as shares of the failure threshold."""
_AGES = 5
_INTERVALS_PER_DOUBLING = 6
_LONGEST_LIFE = 10
"""In median lives. A pace that may be near 0 would give lives no finite mean."""


class Outlook:
    """A new unit's law, with normal scores of its failure probability by interval and level."""

    def __init__(self, process: Process, limit: float) -> None:
        self.process, self.limit = process, limit
        self.median_life, longest = map(float, process.rul_quantile([0.5, 0.9999], limit))
        if not math.isfinite(self.median_life):
            raise InputError("law: most new components never reach failure_threshold; check both")
        self.longest_life = min(longest, _LONGEST_LIFE * self.median_life)
        self._levels, self._rows = limit * _SHARES, dict[int, Floats]()

    def reliability(self, wear: ArrayLike, interval: float) -> Floats:
        scores = np.interp(np.asarray(wear, float), self._levels, self._scores(interval))
        return np.where(np.asarray(wear) < self.limit, special.ndtr(-scores), 0.0)

    def level_of(self, reliability: ArrayLike, interval: float) -> Floats:
        """The level from which the reliability is at most that."""
        scores = -special.ndtri(np.asarray(reliability, float))
        return np.asarray(np.interp(scores, self._scores(interval), self._levels))

    def _scores(self, interval: float) -> Floats:
        place = _INTERVALS_PER_DOUBLING * math.log2(max(interval / self.median_life, 1e-30))
        below = math.floor(place)
        return (below + 1 - place) * self._row(below) + (place - below) * self._row(below + 1)

    def _row(self, place: int) -> Floats:
        if place not in self._rows:
            units, weights = self._units
            interval = self.median_life * 2 ** (place / _INTERVALS_PER_DOUBLING)
            margins = np.tile(self.limit - self._levels, (len(weights), 1))
            failed = weights @ units.failure_probability(interval, margins)
            scores = special.ndtri(np.clip(failed, 1e-300, 1 - 1e-12))
            self._rows[place] = np.maximum.accumulate(scores)
        return self._rows[place]

    @cached_property
    def _units(self) -> tuple[Process, Floats]:
        """The laws of units at each level (columns) by age (rows), and the ages' weights."""
        if self.process.stationary:
            return self.process, np.ones(1)
        scores, weights = np.polynomial.hermite_e.hermegauss(_AGES)
        ages = np.zeros((_AGES, len(self._levels)))
        ages[:, 1:] = self.process.rul_quantile(special.ndtr(scores)[:, None], self._levels[1:])
        units = self.process.after(np.minimum(ages, self.longest_life), self._levels)
        return units, weights / weights.sum()


_shared = lru_cache(maxsize=1000)(Outlook)


def outlook_of(process: Process, limit: float) -> Outlook:
    """One for all the components that are alike when new."""
    new = process.new()
    return _shared(new, limit) if isinstance(new, Hashable) else Outlook(new, limit)
