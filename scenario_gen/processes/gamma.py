"""The gamma process on a time scale, with a random rate (Lawless and Crowder's model)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.law import chances, floats
from stochmaint.scenario_gen.processes.paced import PacedProcess, Parameter
from stochmaint.scenario_gen.processes.tracks import Tracks

_LARGEST_SHAPE = 1e14
_LEAST_SPREAD = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class PacedGammaProcess(PacedProcess):
    """Wear whose rise is Gamma(shape * ΔΛ, rate / pace), where a unit's pace has the mean 1.

    The pace is inverse gamma, so a unit's rise has a beta prime distribution whatever its history.

    Attributes:
        shape: Per unit of Λ.
        rate: Per unit of level, at the mean pace.
        pace_spread: The coefficient of variation of the pace between units.
    """

    name = "gamma"
    title = "gamma process"
    _positive = ("shape", "rate")

    shape: Parameter
    rate: Parameter
    pace_spread: Parameter = 0.0

    @property
    def paces_differ(self) -> bool:
        return bool(np.any(self.pace_spread))

    def accelerated(self, factor: Parameter) -> Self:
        return self.changed(shape=self.shape * factor)

    def cdf(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        shape, height = self._shape(time), np.maximum(floats(rise), 0.0)
        if self.paces_differ:
            count, total = self._rate_law()
            with np.errstate(divide="ignore"):
                below = special.betainc(shape, count, 1 / (1 + total / height))
        else:
            below = special.gammainc(shape, self.rate * height)
        return np.where(floats(time) > 0, below, floats(rise) >= 0)

    def failure_probability(self, time: ArrayLike, margin: ArrayLike) -> Floats:
        shape, left = self._shape(time), np.maximum(floats(margin), 0.0)
        if self.paces_differ:
            count, total = self._rate_law()
            above = special.betainc(count, shape, total / (total + left))
        else:
            above = special.gammaincc(shape, self.rate * left)
        return np.where(left > 0, above * (floats(time) > 0), 1.0)

    def quantile(self, time: ArrayLike, probability: ArrayLike) -> Floats:
        shape, chance = self._shape(time), chances(probability)
        if self.paces_differ:
            count, total = self._rate_law()
            share = np.minimum(special.betaincinv(shape, count, chance), 1 - 1e-16)
            rise = total * share / (1 - share)
        else:
            rise = special.gammaincinv(shape, chance) / self.rate
        return np.where(floats(time) > 0, rise, 0.0)

    def log_density(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        shape, height = self._shape(time), np.maximum(floats(rise), 1e-300)
        if self.paces_differ:
            count, total = self._rate_law()
            logs = -shape * np.log(total) - (shape + count) * np.log1p(height / total)
            logs -= special.betaln(shape, count)
        else:
            logs = shape * np.log(self.rate) - self.rate * height - special.gammaln(shape)
        return np.where(floats(rise) < 0, -np.inf, logs + (shape - 1) * np.log(height))

    def mean(self, time: ArrayLike) -> Floats:
        if not self.paces_differ:
            return np.asarray(self.shape * self.span(time) / self.rate)
        count, total = self._rate_law()
        return np.asarray(self.shape * self.span(time) * total / (count - 1))

    def variance(self, time: ArrayLike) -> Floats:
        mean = self.mean(time)
        if not self.paces_differ:
            return mean / self.rate
        count, total = self._rate_law()
        return np.asarray(mean * (mean + total) / (count - 2))

    def sample_spans(self, spans: Floats, rng: np.random.Generator) -> Floats:
        rate = self.rate
        if self.paces_differ:
            count, total = self._rate_law()
            rate = rng.gamma(count, 1 / total, spans.shape[1:])
        return np.asarray(rng.gamma(self.shape * spans) / rate)

    def follow(self, tracks: Tracks) -> tuple[Floats, Self]:
        spans, rises, law = self._record_steps(tracks)
        shapes, rose = self.shape * spans, tracks.records[1]
        logs = tracks.so_far(((shapes - 1) * np.log(rises) - special.gammaln(shapes)) * rose)
        seen = tracks.so_far(shapes * rose)
        if not self.paces_differ:
            return logs + seen * np.log(self.rate) - self.rate * law.worn, law
        count, total = self._rate_law()
        logs += special.gammaln(count + seen) - special.gammaln(count) - seen * np.log(total)
        return logs - (count + seen) * np.log1p(law.worn / total), law

    def _shape(self, time: ArrayLike) -> Floats:
        return np.clip(self.shape * self.span(time), 1e-300, _LARGEST_SHAPE)

    def _rate_law(self) -> tuple[Floats, Floats]:
        """The shape and the rate of the gamma distribution of this unit's own rate."""
        count = 2 + np.maximum(self.pace_spread, _LEAST_SPREAD) ** -2.0
        return count + self.shape * self.exposure, (count - 1) / self.rate + self.worn
