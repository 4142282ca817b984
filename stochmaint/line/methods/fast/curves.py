"""Piecewise-linear functions of a whole number, whose size does not grow with their range."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stochmaint.base.numbers import Floats

_ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True, slots=True)
class Curve:
    """Linear between the whole numbers `x`, which rise. Only its values at whole numbers count."""

    x: Floats
    y: Floats

    @classmethod
    def flat(cls, low: int, high: int) -> Self:
        x = np.unique(np.array([low, high], dtype=float))
        return cls(x, np.zeros(len(x)))

    def at(self, x: ArrayLike) -> Floats:
        """Beyond either end, the value at that end."""
        return np.asarray(np.interp(x, self.x, self.y))  # type: ignore[arg-type]

    def plus(self, other: "Curve", constant: float = 0.0) -> "Curve":
        """The sum, over this curve's range."""
        x = _between(self.x[0], self.x[-1], self.x, other.x)
        return Curve(x, self.at(x) + other.at(x) + constant)

    def raised(self, constant: float) -> "Curve":
        return Curve(self.x, self.y + constant)

    def least(self) -> float:
        return float(self.y.min())

    def last_minimum(self, low: float, high: float) -> int:
        """The highest point from `low` to `high` at which the curve is lowest."""
        x = _between(max(low, self.x[0]), min(high, self.x[-1]), self.x)[::-1]
        return int(x[self.at(x).argmin()])

    def lower(self, other: "Curve") -> "Curve":
        """The pointwise minimum with a curve of the same range."""
        x = np.union1d(self.x, other.x)
        lead = self.at(x) - other.at(x)
        x = np.union1d(x, _crossings(x, lead[:-1], lead[1:]))
        return _corners(x, np.minimum(self.at(x), other.at(x)))

    def window(self, near: int, far: int, low: int, high: int) -> "Curve":
        """For each x from `low` to `high`, this curve's minimum from x + near to x + far.

        That minimum lies at an end of the window, or in a valley inside it.
        """
        x = _between(low, high, self.x - near, self.x - far)
        walled = np.concatenate(([np.inf], self.y, [np.inf]))
        in_valley = (self.y < walled[:-2]) & (self.y <= walled[2:])
        valleys, depths = self.x[in_valley, None], self.y[in_valley, None]

        def deepest(start: Floats, end: Floats) -> Floats:
            inside = (start <= valleys) & (valleys <= end)
            return np.asarray(np.where(inside, depths, self.y.max()).min(axis=0))

        if len(valleys) > 1:
            left, right = self.at(x + near), self.at(x + far)
            floor = deepest(x[1:] + near, x[:-1] + far)
            lead = left - right
            crossings = [_crossings(x, end[:-1] - floor, end[1:] - floor) for end in (left, right)]
            x = _between(low, high, x, _crossings(x, lead[:-1], lead[1:]), *crossings)
        at_ends = np.minimum(self.at(x + near), self.at(x + far))
        return _corners(x, np.minimum(at_ends, deepest(x + near, x + far)))


def _between(low: float, high: float, *points: Floats) -> Floats:
    x = np.concatenate(([low, high], *points), dtype=float)
    x = x[(low <= x) & (x <= high)]
    x.sort()
    return x[np.concatenate(([True], x[1:] > x[:-1]))]


def _crossings(x: Floats, before: Floats, after: Floats) -> Floats:
    """The whole numbers around each zero of a difference that is linear from one x to the next."""
    steps = np.flatnonzero(before * after < 0)
    share = before[steps] / (before[steps] - after[steps])
    zeros = x[steps] + share * (x[steps + 1] - x[steps])
    return np.concatenate((np.floor(zeros), np.ceil(zeros)))


def _corners(x: Floats, y: Floats) -> Curve:
    """The curve without the points that lie on a straight stretch."""
    chord = y[:-2] + (y[2:] - y[:-2]) * ((x[1:-1] - x[:-2]) / (x[2:] - x[:-2]))
    keep = np.ones(len(x), dtype=bool)
    keep[1:-1] = np.abs(y[1:-1] - chord) > _ROUNDING * np.abs(y[1:-1])
    return Curve(x[keep], y[keep])
