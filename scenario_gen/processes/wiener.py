"""The Wiener process on a time scale, with a random drift and a noisy gauge."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.law import chances, floats
from stochmaint.scenario_gen.numerics import leading
from stochmaint.scenario_gen.processes.paced import PacedProcess, Parameter
from stochmaint.scenario_gen.processes.tracks import Tracks

_TINY = 1e-300
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def turned_back(
    barrier: Floats, span: Floats, drift: Floats, drift_variance: Floats, diffusion: Parameter
) -> Floats:
    """The chance that Brownian motion with a normal drift has met a barrier, and ends below it."""
    sd = np.sqrt(span * (diffusion + drift_variance * span) + _TINY)
    pulled = drift + 2 * drift_variance * barrier / diffusion
    score = (barrier + pulled * span) / sd
    # The textbook form multiplies a huge exponential by a tiny tail; erfcx holds their product.
    with np.errstate(over="ignore"):
        bell = np.exp(-(((barrier - drift * span) / sd) ** 2) / 2)
    tail = bell * special.erfcx(np.abs(score) / np.sqrt(2)) / 2
    if np.all(score >= 0):
        return np.asarray(tail)
    whole = np.exp(np.minimum(barrier * (drift + pulled) / diffusion, 0.0))
    return np.asarray(np.where(score >= 0, tail, whole - tail))


@dataclass(frozen=True, eq=False, repr=False)
class WienerProcess(PacedProcess):
    """Wear that rises by Normal(pace * ΔΛ, volatility² * ΔΛ), and so may fall.

    Attributes:
        drift: The mean pace of all units, per unit of Λ.
        volatility: The standard deviation of the rise over one unit of Λ at a known pace.
        drift_sd: The standard deviation of the pace between units.
        noise: The standard deviation of the gauge's error in each reading.
        offset: The mean of today's true level, less the level from which rises count.
        level_sd: The standard deviation of today's true level, were the pace known.
        level_slope: How far the mean of today's true level moves with the pace.
    """

    name = "wiener"
    title = "Wiener process"
    _positive = ("volatility",)
    _signed = ("growth", "drift", "worn", "offset", "level_slope")
    _state = (*PacedProcess._state, "offset", "level_sd", "level_slope")

    drift: Parameter
    volatility: Parameter
    drift_sd: Parameter = 0.0
    noise: Parameter = 0.0
    offset: Parameter = 0.0
    level_sd: Parameter = 0.0
    level_slope: Parameter = 0.0

    @property
    def monotone(self) -> bool:
        return False

    @property
    def stationary(self) -> bool:
        return super().stationary and not (np.any(self.level_sd) or np.any(self.offset))

    @property
    def paces_differ(self) -> bool:
        return bool(np.any(self.drift_sd))

    def describe(self) -> str:
        return super().describe() + ", gauge noise" * bool(np.any(self.noise))

    def accelerated(self, factor: Parameter) -> Self:
        return self.changed(
            drift=self.drift * factor,
            drift_sd=self.drift_sd * factor,
            volatility=self.volatility * np.sqrt(factor),
        )

    def mean(self, time: ArrayLike) -> Floats:
        return np.asarray(self.offset + self._pace()[0] * self.span(time))

    def variance(self, time: ArrayLike) -> Floats:
        span = self.span(time)
        own = self.level_sd**2 + self.volatility**2 * span
        return np.asarray(own + self._pace()[1] * (span + self.level_slope) ** 2)

    def cdf(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        excess, variance = floats(rise) - self.mean(time), self.variance(time)
        return np.where(variance > 0, special.ndtr(excess / np.sqrt(variance + _TINY)), excess >= 0)

    def quantile(self, time: ArrayLike, probability: ArrayLike) -> Floats:
        score = special.ndtri(chances(probability))
        return np.asarray(self.mean(time) + score * np.sqrt(self.variance(time)))

    def log_density(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        excess, variance = floats(rise) - self.mean(time), self.variance(time) + _TINY
        with np.errstate(over="ignore"):
            return np.asarray(-(excess**2 / variance + np.log(2 * np.pi * variance)) / 2)

    def failure_probability(self, time: ArrayLike, margin: ArrayLike) -> Floats:
        left = floats(margin)
        excess = self.mean(time) - left
        above = special.ndtr(excess / np.sqrt(self.variance(time) + _TINY))
        span, barrier = np.broadcast_arrays(self.span(time), left - self.offset, above)[:2]
        if np.any(self.level_sd):
            back = self._turned_back_from_unknown_level(span, barrier)
        else:
            back = turned_back(np.maximum(barrier, 0.0), span, *self._pace(), self.volatility**2)
            back = np.where(barrier > 0, back, 1.0)
        return np.where(left > 0, np.minimum(above + back, 1.0), 1.0)

    def after(self, time: ArrayLike, rise: ArrayLike) -> Self:
        if self.stationary:
            return self
        span = self.span(time)
        lever = span + self.level_slope
        seen = floats(rise) - self.offset + self.level_slope * self._pace()[0]
        weight = lever / (span + (self.level_sd / self.volatility) ** 2 + _TINY)
        return self.new().changed(
            age=self.age + floats(time),
            exposure=self.exposure + weight * lever,
            worn=self.worn + weight * seen,
        )

    def as_read(self) -> Self:
        return self.changed(level_sd=np.hypot(self.level_sd, self.noise))

    def sample_spans(self, spans: Floats, rng: np.random.Generator) -> Floats:
        (mean, variance), paths = self._pace(), spans.shape[1:]
        surprise = np.sqrt(variance) * rng.standard_normal(paths)
        rises = rng.normal((mean + surprise) * spans, self.volatility * np.sqrt(spans))
        rises[0] += rng.normal(self.offset + self.level_slope * surprise, self.level_sd, paths)
        return rises

    def follow(self, tracks: Tracks) -> tuple[Floats, Self]:
        """A Kalman filter, as the factorisation of the steps' tridiagonal covariance."""
        clock, step = self.clock(tracks.age), tracks.is_step
        spans = np.maximum(clock - clock[tracks.previous], _TINY) * step
        surprises = tracks.wear - tracks.wear[tracks.previous] - self.drift * spans
        noisy = step | ~tracks.exact_start[tracks.life, None]
        error, diffusion = self.noise**2 * noisy, self.volatility**2
        variances = np.where(step, diffusion * spans + error + error[tracks.previous], 1.0)
        variances, spans, surprises = _whiten(
            variances, -error * (step & step[tracks.previous]), spans, surprises
        )
        exposure = tracks.so_far(spans**2 / variances)
        excess = tracks.so_far(spans * surprises / variances)
        learnt = 1 + self.drift_sd**2 * exposure
        faster = self.drift_sd**2 * excess / learnt
        misfit = tracks.so_far((surprises**2 / variances + np.log(2 * np.pi * variances)) * step)
        gain = error / variances * step
        law = self.changed(
            age=tracks.age,
            exposure=diffusion * exposure,
            worn=diffusion * (excess + self.drift * exposure),
            offset=gain * (faster * spans - surprises),
            level_sd=np.sqrt(error * np.maximum(1 - gain, 0.0)),
            level_slope=gain * spans,
        )
        return -(misfit - faster * excess + np.log(learnt)) / 2, law

    def _pace(self) -> tuple[Floats, Floats]:
        """The mean and the variance of this unit's pace."""
        trust = floats(self.drift_sd / self.volatility) ** 2
        learnt = 1 + trust * self.exposure
        return (self.drift + trust * self.worn) / learnt, self.drift_sd**2 / learnt

    def _turned_back_from_unknown_level(self, span: Floats, barrier: Floats) -> Floats:
        """The chance of ending below the barrier after meeting it, or after starting beyond it.

        It has a kink where today's level is at the barrier, so each side has a Gauss rule.
        """
        (pace, variance), diffusion = self._pace(), self.volatility**2
        level_variance = self.level_sd**2 + self.level_slope**2 * variance + _TINY
        sd, pull = np.sqrt(level_variance), self.level_slope * variance / level_variance
        rest = variance * self.level_sd**2 / level_variance + variance * (self.level_sd == 0)
        # Squares crowd the nodes towards the kink.
        root, weights = leading((_NODES + 1) / 2, span), _WEIGHTS * (_NODES + 1) / 2
        total = np.zeros(span.shape)
        for side in (1, -1):
            mass = special.ndtr(side * barrier / sd)
            if np.all(mass < 1e-9):
                continue
            start = side * sd * special.ndtri(np.clip(mass * (1 - root**2), _TINY, 1))
            gap, drift = barrier - start, pace + pull * start
            if side > 0:
                back = turned_back(np.maximum(gap, 0.0), span, drift, rest, diffusion)
            else:
                spread = np.sqrt(span * (diffusion + rest * span) + _TINY)
                back = special.ndtr((gap - drift * span) / spread)
            total += mass * np.tensordot(weights, back, 1)
        return total


def _whiten(variances: Floats, links: Floats, *columns: Floats) -> list[Floats]:
    """D and the solutions x of L x = column, where L D Lᵀ has the given two diagonals."""
    if not np.any(links):
        return [variances, *columns]
    from scipy.linalg import lapack

    arrays = np.broadcast_arrays(variances, links, *columns)
    diagonal, above, *sides = (array.ravel("F") for array in arrays)
    diagonal, lower, _ = lapack.dpttrf(diagonal, above[1:])
    band = np.array([diagonal, np.append(lower, 0.0)], order="F")
    solved, _ = lapack.dtbtrs(band, np.array(sides).T, uplo="L", diag="U")
    return [flat.reshape(arrays[0].shape, order="F") for flat in (diagonal, *solved.T)]
