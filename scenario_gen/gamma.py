"""The stationary gamma process."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochmaint.base.errors import InputError
from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats, require_positive

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NEGLIGIBLE = 1e-14


def _durations(name: str, times: ArrayLike) -> Floats:
    array = np.asarray(times, dtype=float)
    if not np.all(np.isfinite(array) & (array >= 0)):
        raise InputError(f"{name}: must be finite and 0 or more")
    return array


@dataclass(frozen=True, init=False)
class GammaProcess:
    """Degradation whose rise over a time t is Gamma(shape * t, rate).

    Papers differ on whether β is a rate or a scale, so it must be named:
    `GammaProcess(0.1, rate=0.01)` or `GammaProcess(0.1, scale=100)`.
    Below, `margin` is the failure threshold less the present level. Arguments broadcast.
    """

    shape: float
    rate: float

    def __init__(
        self, shape: float, *, rate: float | None = None, scale: float | None = None
    ) -> None:
        if (rate is None) == (scale is None):
            raise InputError("give exactly one of 'rate' and 'scale' (scale = 1 / rate)")
        if rate is None:
            rate = 1 / require_positive("scale", scale)
        object.__setattr__(self, "shape", require_positive("shape", shape))
        object.__setattr__(self, "rate", require_positive("rate", rate))

    @property
    def scale(self) -> float:
        return 1 / self.rate

    def mean(self, time: ArrayLike) -> Floats:
        """The expected rise over `time`."""
        return self.shape * _durations("time", time) / self.rate

    def variance(self, time: ArrayLike) -> Floats:
        return self.mean(time) / self.rate

    def quantile(self, time: ArrayLike, probability: ArrayLike) -> Floats:
        """The rise over `time` that is not exceeded with the given probability."""
        shape = self.shape * _durations("time", time)
        rise = special.gammaincinv(np.where(shape > 0, shape, 1.0), np.asarray(probability, float))
        return np.where(shape > 0, rise / self.rate, 0.0)

    def density(self, time: float, rise: ArrayLike) -> Floats:
        shape = self.shape * require_positive("time", time)
        scaled = self.rate * np.asarray(rise, dtype=float)
        inside = np.maximum(scaled, 0.0)
        log_density = special.xlogy(shape - 1, inside) - inside - special.gammaln(shape)
        return np.where(scaled < 0, 0.0, self.rate * np.exp(log_density))

    def failure_probability(self, time: ArrayLike, margin: ArrayLike) -> Floats:
        """The chance of using up `margin` within `time`: the distribution function of the RUL."""
        shape = self.shape * _durations("time", time)
        scaled = self.rate * np.asarray(margin, dtype=float)
        return np.where(
            scaled <= 0, 1.0, special.gammaincc(shape, np.where(scaled <= 0, 1, scaled))
        )

    def expected_downtime(self, time: ArrayLike, margin: ArrayLike, since: float = 0.0) -> Floats:
        """The expected time spent failed from `since` to `time`."""
        end = np.maximum(_durations("time", time), _durations("since", since))
        left = np.asarray(margin, dtype=float)
        # A steady process fails within a narrow band of times, so the nodes are put there.
        start, stop = (np.clip(edge, since, end) for edge in self._rul_support(left))
        half = (stop - start)[..., None] / 2
        inside = self.failure_probability(start[..., None] + half * (_NODES + 1), left[..., None])
        return np.asarray((inside * half) @ _WEIGHTS + (end - stop))

    def rul_mean(self, margin: ArrayLike) -> Floats:
        """The mean remaining useful life."""
        _, longest = self._rul_support(np.asarray(margin, dtype=float))
        return np.asarray(longest - self.expected_downtime(longest, margin))

    def rul_quantile(self, probability: ArrayLike, margin: ArrayLike) -> Floats:
        """The time by which failure has the given probability."""
        chance = np.asarray(probability, dtype=float)
        if not np.all((chance > 0) & (chance < 1)):
            raise InputError("probability: must lie strictly between 0 and 1")
        left = np.asarray(margin, dtype=float)
        shape = special.gdtrib(self.rate, 1 - chance, np.where(left <= 0, 1.0, left))
        return np.where(left <= 0, 0.0, shape / self.shape)

    def sample_paths(
        self, times: ArrayLike, paths: int, *, seed: int, level: float = 0.0
    ) -> Floats:
        """Levels at the rising `times`, from `level` at time 0, with one row per path."""
        steps = np.diff(np.atleast_1d(_durations("times", times)), prepend=0.0)
        if np.any(steps < 0):
            raise InputError("times: must be in rising order")
        size = (int(require_positive("paths", paths)), steps.size)
        return level + np.cumsum(stream(seed).gamma(self.shape * steps, self.scale, size), axis=1)

    def _rul_support(self, margin: Floats) -> tuple[Floats, Floats]:
        """Times outside which the RUL lies with a probability below 1e-14."""
        scaled = self.rate * np.maximum(margin, 0.0)
        earliest = np.maximum(scaled - 9 * np.sqrt(scaled), 0.0)
        # For a tiny margin x the survival function falls like x ** (shape * t).
        decay = -np.log(np.clip(scaled, 1e-300, np.exp(-1)))
        latest = scaled + 9 * np.sqrt(scaled) - np.log(_NEGLIGIBLE) / decay
        return earliest / self.shape, np.where(scaled > 0, latest, 0.0) / self.shape
