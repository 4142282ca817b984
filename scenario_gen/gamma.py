"""The stationary gamma process."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats, require_positive
from stochmaint.scenario_gen.law import Process, chances, durations

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NEGLIGIBLE = 1e-14


@dataclass(frozen=True, init=False)
class GammaProcess(Process):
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
        return self.shape * durations(time) / self.rate

    def variance(self, time: ArrayLike) -> Floats:
        return self.mean(time) / self.rate

    def quantile(self, time: ArrayLike, probability: ArrayLike) -> Floats:
        """The rise over `time` that is not exceeded with the given probability."""
        shape = self.shape * durations(time)
        rise = special.gammaincinv(np.where(shape > 0, shape, 1.0), np.asarray(probability, float))
        return np.where(shape > 0, rise / self.rate, 0.0)

    def cdf(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        shape, scaled = self.shape * durations(time), self.rate * np.asarray(rise, dtype=float)
        below = special.gammainc(np.where(shape > 0, shape, 1.0), np.maximum(scaled, 0.0))
        return np.where(shape > 0, below, scaled >= 0)

    def density(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        shape = self.shape * durations(time)
        if not np.all(shape > 0):
            raise InputError(f"time: must be a finite number above 0, not {time!r}")
        scaled = self.rate * np.asarray(rise, dtype=float)
        inside = np.maximum(scaled, 0.0)
        log_density = special.xlogy(shape - 1, inside) - inside - special.gammaln(shape)
        return np.where(scaled < 0, 0.0, self.rate * np.exp(log_density))

    def failure_probability(self, time: ArrayLike, margin: ArrayLike) -> Floats:
        """The chance of using up `margin` within `time`: the distribution function of the RUL."""
        shape = self.shape * durations(time)
        scaled = self.rate * np.asarray(margin, dtype=float)
        return np.where(
            scaled <= 0, 1.0, special.gammaincc(shape, np.where(scaled <= 0, 1, scaled))
        )

    def expected_downtime(self, time: ArrayLike, margin: ArrayLike, since: float = 0.0) -> Floats:
        """The expected time spent failed from `since` to `time`."""
        end = np.maximum(durations(time), durations(since, "since"))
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
        chance, left = chances(probability), np.asarray(margin, dtype=float)
        shape = special.gdtrib(self.rate, 1 - chance, np.where(left <= 0, 1.0, left))
        return np.where(left <= 0, 0.0, shape / self.shape)

    def sample(
        self, time: ArrayLike, rng: np.random.Generator, size: int | tuple[int, ...] | None = None
    ) -> Floats:
        return np.asarray(rng.gamma(self.shape * durations(time), self.scale, size))

    def sample_steps(self, steps: Floats, paths: int, rng: np.random.Generator) -> Floats:
        return self.sample(steps, rng, (paths, len(steps)))

    def describe(self) -> str:
        return "gamma process"

    def to_dict(self) -> dict[str, Any]:
        return {"process": "gamma", "shape": self.shape, "rate": self.rate}

    def _rul_support(self, margin: Floats) -> tuple[Floats, Floats]:
        """Times outside which the RUL lies with a probability below 1e-14."""
        scaled = self.rate * np.maximum(margin, 0.0)
        earliest = np.maximum(scaled - 9 * np.sqrt(scaled), 0.0)
        # For a tiny margin x the survival function falls like x ** (shape * t).
        decay = -np.log(np.clip(scaled, 1e-300, np.exp(-1)))
        latest = scaled + 9 * np.sqrt(scaled) - np.log(_NEGLIGIBLE) / decay
        return earliest / self.shape, np.where(scaled > 0, latest, 0.0) / self.shape
