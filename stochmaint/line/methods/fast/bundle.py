"""A proximal bundle method, which maximises a sum of concave functions from their subgradients."""

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats

_SWEEPS, _OLDEST_UNUSED, _MOST_ENTRIES = 300, 10, 10_000_000


class Bundle:
    """Each term has its own cutting planes. `centre` is the best point so far.

    Products go through `einsum`, which keeps to one thread and one order of summation.
    """

    def __init__(self, centre: Floats, values: Floats, slopes: Floats, hoped_gain: float) -> None:
        """`values` and `slopes` have a row for each term. `hoped_gain` sizes the first step."""
        self.centre, self._values = centre, values
        self._step = hoped_gain / max(float((slopes.sum(axis=0) ** 2).sum()), 1.0)
        self._predicted, self._failures = 0.0, 0
        self._restart(values - _times(slopes, centre), slopes)

    def propose(self) -> Floats:
        """The point that maximises the planes, less a charge on its distance from the centre."""
        errors = self._heights + _times(self._slopes, self.centre) - self._values[self._term]
        _minimise(self._step * self._gram, errors, self._term, self._weights, len(self._values))
        direction = _times(self._slopes.T, self._weights)
        self._predicted = self._step * (direction**2).sum() + (self._weights * errors).sum()
        return np.asarray(self.centre + self._step * direction)

    def learn(self, point: Floats, values: Floats, slopes: Floats) -> bool:
        """Add the planes at the proposed point. Returns whether it is the new centre."""
        gain = values.sum() - self._values.sum()
        if gain > 0:
            self.centre, self._values, self._failures = point, values, 0
            self._step *= 2 if gain > 0.3 * self._predicted else 1
        else:
            self._failures += 1
            self._step *= 0.7 if self._failures % 5 == 0 and -gain > self._predicted else 1
        self._add(values - _times(slopes, point), slopes)
        return bool(gain > 0)

    def _restart(self, heights: Floats, slopes: Floats) -> None:
        self._heights, self._slopes = heights, slopes
        self._gram = np.einsum("ik,jk->ij", slopes, slopes)
        self._term, self._weights = np.arange(len(heights)), np.ones(len(heights))
        self._unused = np.zeros(len(heights))

    def _add(self, heights: Floats, slopes: Floats) -> None:
        terms = np.arange(len(heights))
        if self._slopes.size + self._gram.size > _MOST_ENTRIES:  # Keep each term's average plane.
            averages = np.zeros_like(slopes)
            np.add.at(averages, self._term, self._weights[:, None] * self._slopes)
            mean_heights = np.bincount(self._term, self._weights * self._heights).astype(float)
            self._restart(mean_heights, averages)
        self._unused = np.where(self._weights > 0, 0, self._unused + 1)
        kept = self._unused < _OLDEST_UNUSED
        self._slopes = np.vstack([self._slopes[kept], slopes])
        products = np.einsum("ik,jk->ij", slopes, self._slopes)
        older = np.hstack([self._gram[np.ix_(kept, kept)], products[:, : -len(terms)].T])
        self._gram = np.vstack([older, products])
        self._heights = np.append(self._heights[kept], heights)
        self._term = np.append(self._term[kept], terms)
        self._weights = np.append(self._weights[kept], 0.0 * terms)
        self._unused = np.append(self._unused[kept], 0.0 * terms)


def _times(matrix: Floats, vector: Floats) -> Floats:
    return np.asarray(np.einsum("ij,j->i", matrix, vector))


@jit
def _minimise(
    quadratic: Floats, linear: Floats, term: NDArray[np.int64], weights: Floats, terms: int
) -> None:
    """Move weight between pairs of one term's planes, to lower w'Qw / 2 + c'w."""
    planes, gradient = len(linear), linear.copy()
    for row in range(planes):
        for column in range(planes):
            gradient[row] += quadratic[row, column] * weights[column]
    for sweep in range(_SWEEPS * terms):
        to = off = -1
        for plane in range(planes):
            if term[plane] == sweep % terms:
                if to < 0 or gradient[plane] < gradient[to]:
                    to = plane
                if weights[plane] > 0 and (off < 0 or gradient[plane] > gradient[off]):
                    off = plane
        slope = gradient[off] - gradient[to]
        curvature = quadratic[to, to] + quadratic[off, off] - 2 * quadratic[to, off]
        if slope > 0:
            moved = weights[off] if curvature * weights[off] <= slope else slope / curvature
            weights[off] -= moved
            weights[to] += moved
            for plane in range(planes):
                gradient[plane] += moved * (quadratic[to, plane] - quadratic[off, plane])
