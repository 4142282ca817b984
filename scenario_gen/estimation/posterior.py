"""The peak of a log density and the normal law around it (Laplace's approximation)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats

LogDensity = Callable[[Floats], Floats]
"""One value for each row of points, whose coordinates are of the order of 1."""

_TAIL_FREEDOM = 5


@dataclass(frozen=True, eq=False)
class Posterior:
    """Parameters are `centre + z @ root` for a standard normal z. `peak` is their best value."""

    peak: Floats
    centre: Floats
    root: Floats

    @classmethod
    def of(cls, log_density: LogDensity, size: int, least_curvature: float = 1.0) -> "Posterior":
        """Search from 0. `least_curvature` is what the prior alone gives in any direction."""
        peak = _climb(log_density, np.zeros(size), np.eye(size), 1e-3)
        return cls._around(log_density, peak, least_curvature)

    def sharpened(self, log_density: LogDensity, times: float) -> "Posterior":
        """That of so many `times` the readings, searched in the steps that these suggest."""
        peak = _climb(log_density, self.peak, self.root / np.sqrt(times), 0.02)
        return self._around(log_density, peak, 1.0)

    @classmethod
    def _around(cls, log_density: LogDensity, peak: Floats, least_curvature: float) -> "Posterior":
        curvatures, axes = np.linalg.eigh(_curvature(log_density, peak))
        return cls(peak, peak, (axes / np.sqrt(np.maximum(curvatures, least_curvature))).T)

    def moved(self, log_density: LogDensity) -> "Posterior":
        """At the peak of a similar density, such as that of most of the same readings."""
        peak = _climb(log_density, self.peak, self.root, 0.1)
        return replace(self, peak=peak, centre=peak)

    def skewed(self, log_density: LogDensity) -> "Posterior":
        """With the mean and covariance from importance sampling.

        With few units, a spread's most likely value lies well below its mean, and forecasts made
        at the peak are too narrow.
        """
        scores = balanced_scores(400, len(self.peak))
        stretch = stream(0, 1).chisquare(_TAIL_FREEDOM, len(scores)) / _TAIL_FREEDOM
        scores = scores / np.sqrt(stretch)[:, None]
        radius = np.log1p(np.sum(scores**2, axis=1) / _TAIL_FREEDOM)
        logs = log_density(self.peak + scores @ self.root)
        weights = special.softmax(logs + (_TAIL_FREEDOM + len(self.peak)) / 2 * radius)
        mean = weights @ scores
        covariance = (weights * (scores - mean).T) @ (scores - mean)
        # Few effective draws say little, and leave the approximation as it was.
        trust = 1 / (1 + 2 * len(self.peak) * (weights @ weights))
        covariance = trust * covariance + (1 - trust) * np.eye(len(self.peak))
        root = np.linalg.cholesky(covariance).T @ self.root
        return replace(self, centre=self.peak + trust * mean @ self.root, root=root)

    def draws(self, count: int) -> Floats:
        """At least `count` equally likely points, with exactly this mean and covariance."""
        return np.asarray(self.centre + balanced_scores(count, len(self.peak)) @ self.root)


def balanced_scores(count: int, size: int) -> Floats:
    """Fixed, opposite pairs of normal points, corrected to have the identity as covariance."""
    half = stream(0).standard_normal((max(count // 2, size), size))
    left, _, right = np.linalg.svd(half, full_matrices=False)
    half = left @ right * np.sqrt(len(half))
    return np.concatenate([half, -half])


def _climb(log_density: LogDensity, start: Floats, axes: Floats, tolerance: float) -> Floats:
    step = 1e-6
    nudges = step * np.vstack([np.zeros(len(start)), np.eye(len(start))])

    def loss(point: Floats) -> tuple[float, Floats]:
        values = -log_density(start + point @ axes + nudges)
        return float(values[0]), axes @ (values[1:] - values[0]) / step

    offset = loss(np.zeros(len(start)))[0]

    def relative(point: Floats) -> tuple[float, Floats]:
        """The units of the readings shift the loss, and must not move the search's end."""
        value, slope = loss(point)
        return value - offset, slope

    found = optimize.minimize(
        relative,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        options={"gtol": tolerance, "ftol": 1e-11, "maxiter": 200},
    )
    return np.asarray(start + found.x @ axes)


def _curvature(log_density: LogDensity, peak: Floats, step: float = 2e-3) -> Floats:
    unit = np.eye(len(peak))
    rows, columns = np.triu_indices(len(peak))
    moves = step * (unit[rows] + unit[columns])
    values = log_density(np.vstack([peak, peak + moves, peak - moves]))
    along = np.empty(unit.shape)
    along[rows, columns] = (2 * values[0] - values[1:].reshape(2, -1).sum(axis=0)) / step**2
    along[columns, rows] = along[rows, columns]
    own = np.diag(along) / 4
    return np.asarray((along - own - own[:, None]) / 2)
