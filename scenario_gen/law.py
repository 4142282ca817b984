"""The interface of every law of wear or life.

A law belongs to one unit as it stands today. Times count from today. A `rise`, and the `margin`
from the level to the failure threshold, are positive towards failure. All arguments broadcast.
"""

import json
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from stochmaint.base.errors import InputError
from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats, require_positive
from stochmaint.scenario_gen.numerics import expectation, integrate_rising, invert


def floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float)


def durations(times: ArrayLike, name: str = "time") -> Floats:
    array = floats(times)
    if not np.all(np.isfinite(array) & (array >= 0)):
        raise InputError(f"{name}: must be finite and 0 or more")
    return np.asarray(array + 0.0)  # NumPy's samplers refuse -0.0.


def chances(probability: ArrayLike, name: str = "probability") -> Floats:
    array = floats(probability)
    if not np.all((array > 0) & (array < 1)):
        raise InputError(f"{name}: must lie strictly between 0 and 1")
    return array


class Law(ABC):
    """When a unit fails: what a process of wear and a lifetime have in common."""

    @abstractmethod
    def failure_probability(self, time: ArrayLike, margin: ArrayLike) -> Floats:
        """The chance of using up `margin` within `time`: the distribution function of the RUL."""

    @abstractmethod
    def after(self, time: ArrayLike, rise: ArrayLike) -> Self:
        """The law `time` later, given the true `rise` until then.

        Arrays give a batch of laws, which broadcasts against the arguments of every method.
        """

    @abstractmethod
    def new(self) -> Self:
        """The law of a new unit: of age 0, and with no history."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The law as plain data, as problem files and results hold it."""

    def describe(self) -> str:
        """A few words for a message."""
        return type(self).__name__

    def expected_downtime(self, time: ArrayLike, margin: ArrayLike, since: float = 0.0) -> Floats:
        """The expected time spent failed from `since` to `time`."""
        start = durations(since, "since")
        end = np.maximum(durations(time), start)
        return integrate_rising(lambda t: self.failure_probability(t, margin), start, end)

    def rul_quantile(self, probability: ArrayLike, margin: ArrayLike) -> Floats:
        """The time by which failure has the given probability; infinite if it never has."""
        return np.exp(
            invert(lambda log: self.failure_probability(np.exp(log), margin), chances(probability))
        )

    def rul_mean(self, margin: ArrayLike) -> Floats:
        """The mean remaining useful life; infinite if the unit may never fail."""
        like = self.failure_probability(0.0, margin)
        return expectation(lambda chance: self.rul_quantile(chance, margin), like)


class Process(Law):
    """A law of wear: the distribution of the rise in a unit's true level.

    For a law of your own, subclass this and write `cdf` with NumPy's broadcasting. All else
    follows from it, for wear that never falls and has stationary, independent increments.
    Otherwise set `stationary = False` and write `after` and `new`, or set `monotone = False` and
    write `failure_probability`. Override any other method that you know in closed form.

    Its attributes are saved with a problem or a result if they are numbers, text or lists.
    """

    to_fit: ClassVar[tuple[str, ...]] = ()
    """In a dataclass, the positive fields that `fit` estimates, starting from their values."""

    @property
    def monotone(self) -> bool:
        """Whether the level never falls."""
        return True

    @property
    def stationary(self) -> bool:
        """Whether age and history do not matter, so that the level alone is the unit's state."""
        return True

    @abstractmethod
    def cdf(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        """The chance that the rise over `time` is at most `rise`."""

    def density(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        rise = floats(rise)
        least = 1e-100 if self.monotone else 1e-2 * np.sqrt(self.variance(time))
        step = 1e-4 * np.maximum(np.abs(rise), least)
        return (self._cdf(time, rise + step) - self._cdf(time, rise - step)) / (2 * step)

    def log_density(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.density(time, rise))

    def quantile(self, time: ArrayLike, probability: ArrayLike) -> Floats:
        """The rise over `time` that is not exceeded with the given probability."""
        chance, span = chances(probability), durations(time)
        if self.monotone:
            return np.exp(invert(lambda log: self._cdf(span, np.exp(log)), chance, reach=511))
        # On this scale 1e-30 and 1e30 are found to the same number of digits.
        found = invert(lambda x: self._cdf(span, 1e-40 * np.sinh(x)), chance, reach=255)
        return 1e-40 * np.sinh(found)

    def mean(self, time: ArrayLike) -> Floats:
        """The expected rise over `time`."""
        return expectation(lambda chance: self.quantile(time, chance), self._cdf(time, 1.0))

    def variance(self, time: ArrayLike) -> Floats:
        mean = self.mean(time)
        return expectation(lambda chance: self.quantile(time, chance) - mean, mean, power=2)

    def failure_probability(self, time: ArrayLike, margin: ArrayLike) -> Floats:
        self._require("monotone", "failure_probability")
        return np.where(floats(margin) <= 0, 1.0, 1 - self._cdf(time, margin))

    def after(self, time: ArrayLike, rise: ArrayLike) -> Self:
        self._require("stationary", "after")
        return self

    def new(self) -> Self:
        self._require("stationary", "new")
        return self

    def as_read(self) -> Self:
        """The law of the rise that the gauge will show, its noise included."""
        return self

    def sample(
        self, time: ArrayLike, rng: np.random.Generator, size: int | tuple[int, ...] | None = None
    ) -> Floats:
        """Rises over `time`: one for each time and each law of a batch, or an array of `size`."""
        shape = self._cdf(time, 1.0).shape if size is None else size
        return self.quantile(time, np.clip(rng.random(shape), 1e-12, 1 - 1e-12))

    def sample_paths(
        self, times: ArrayLike, paths: int, *, seed: int | np.random.Generator, level: float = 0.0
    ) -> Floats:
        """Levels at the rising `times`, from `level` at time 0, with one row per path."""
        steps = np.diff(np.atleast_1d(durations(times, "times")), prepend=0.0)
        if np.any(steps < 0):
            raise InputError("times: must be in rising order")
        rng = seed if isinstance(seed, np.random.Generator) else stream(seed)
        rises = self.sample_steps(steps, int(require_positive("paths", paths)), rng)
        return level + np.cumsum(rises, axis=1)

    def sample_steps(self, steps: Floats, paths: int, rng: np.random.Generator) -> Floats:
        """The rises over successive `steps` of time, with one row per path."""
        law, rises = self, np.empty((paths, len(steps)))
        for column, step in enumerate(steps):
            rises[:, column] = law.sample(step, rng, paths)
            law = law.after(step, rises[:, column])
        return rises

    def to_dict(self) -> dict[str, Any]:
        data = {"process": "custom", "name": type(self).__name__}
        try:
            return data | {"parameters": json.loads(json.dumps(vars(self), allow_nan=False))}
        except (TypeError, ValueError):
            return data

    def _cdf(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        """`cdf`, without asking a monotone law about a time of 0 or a rise of 0 or less."""
        span, height = durations(time), floats(rise)
        if not self.monotone:
            return floats(self.cdf(span, height))
        inside = self.cdf(np.where(span > 0, span, 1e-100), np.where(height > 0, height, 1.0))
        return np.where(span > 0, np.where(height > 0, inside, 0.0), height >= 0)

    def _require(self, quality: str, method: str) -> None:
        if not getattr(self, quality):
            raise InputError(f"{type(self).__name__} is not {quality}, so it must define {method}")
