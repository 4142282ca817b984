"""Confidence intervals for a gamma process, from its log-likelihood.

The coordinates are the logarithms of the shape and of the mean rise per time unit. They are
orthogonal, so a search along one hardly disturbs the other.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from stochmaint.base.numbers import Floats

Surface = Callable[[Floats], float]

_FARTHEST = 12.0
# For each quantity: its logarithm as a combination of the coordinates, a step that raises that
# by one, and the direction that leaves it unchanged.
_QUANTITIES = {
    "shape": np.array([[1.0, 0], [1, 0], [0, 1]]),
    "rate": np.array([[1.0, -1], [1, 0], [1, 1]]),
    "mean_rate": np.array([[0.0, 1], [0, 1], [1, 0]]),
}


def intervals(
    surface: Surface, best: Floats, level: float, *, profile: bool
) -> dict[str, tuple[float, float]]:
    """Profile-likelihood intervals, or their large-sample limit from the curvature alone."""
    quantile = float(special.ndtri((1 + level) / 2))
    information = _information(surface, best)
    regular = bool(np.all(np.linalg.eigvalsh(information) > 1e-3))
    covariance = np.linalg.inv(information) if regular else np.eye(2)
    found = {}
    for name, (weights, step, free) in _QUANTITIES.items():
        reach = quantile * math.sqrt(weights @ covariance @ weights)
        low, high = reach, reach
        if profile or not regular:
            low, high = (
                _distance(surface, best, side * step, free, reach, quantile) for side in (-1, 1)
            )
        found[name] = math.exp(weights @ best - low), math.exp(weights @ best + high)
    return found


def _information(surface: Surface, best: Floats, step: float = 0.01) -> Floats:
    def curvature(direction: list[float]) -> float:
        move = step * np.array(direction)
        return (2 * surface(best) - surface(best + move) - surface(best - move)) / step**2

    first, second = curvature([1, 0]), curvature([0, 1])
    cross = (curvature([1, 1]) - first - second) / 2
    return np.array([[first, cross], [cross, second]])


def _distance(
    surface: Surface, best: Floats, step: Floats, free: Floats, guess: float, quantile: float
) -> float:
    """How far along `step` the profile likelihood falls to its limit; infinite if it never does."""
    peak = surface(best)
    known = {0.0: -quantile}

    def excess(distance: float) -> float:
        if distance not in known:
            # Shifted by 1, as the search's tolerance is relative.
            lowest = optimize.minimize_scalar(
                lambda t: -surface(best + distance * step + (t - 1) * free),
                bracket=(1, 1 + min(guess, 1) / 2),
                tol=1e-3 * min(guess, 1),
            )
            known[distance] = math.sqrt(2 * max(peak + lowest.fun, 0.0)) - quantile
        return known[distance]

    near, far = 0.0, min(guess, _FARTHEST)
    while excess(far) < 0:
        if far >= _FARTHEST:
            return math.inf
        near, far = far, min(2 * far, _FARTHEST)
    return float(optimize.brentq(excess, near, far, xtol=1e-4 * min(guess, 1)))
