"""The inverse Gaussian process on a time scale, with a random drift (Ye and Chen's model)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.law import floats
from stochmaint.scenario_gen.processes.paced import PacedProcess, Parameter
from stochmaint.scenario_gen.processes.tracks import Tracks
from stochmaint.scenario_gen.processes.wiener import turned_back

WIDEST_SPREAD = 0.25
"""Beyond it, the normal law of 1 / pace gives negative values a chance above 3e-5."""

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


@dataclass(frozen=True, eq=False, repr=False)
class InverseGaussianProcess(PacedProcess):
    """Wear whose rise is inverse Gaussian, with the mean pace * ΔΛ and the shape `shape` * ΔΛ².

    Attributes:
        mean_rate: The median pace of all units, per unit of Λ.
        shape: The larger it is, the steadier the wear: its variance is pace³ * ΔΛ / shape.
        pace_spread: The coefficient of variation of 1 / pace between units, which is normal.
            At most 0.25.
    """

    name = "inverse_gaussian"
    title = "inverse Gaussian process"
    _positive = ("mean_rate", "shape")

    mean_rate: Parameter
    shape: Parameter
    pace_spread: Parameter = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.any(self.pace_spread > WIDEST_SPREAD):
            raise InputError(
                f"pace_spread: must be at most {WIDEST_SPREAD} for an inverse Gaussian process; "
                "a gamma process takes any"
            )

    @property
    def paces_differ(self) -> bool:
        return bool(np.any(self.pace_spread))

    def accelerated(self, factor: Parameter) -> Self:
        return self.changed(mean_rate=self.mean_rate * factor, shape=self.shape * factor**2)

    def cdf(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        """The rise is the time that Brownian motion with the drift 1 / pace takes to reach ΔΛ."""
        span, height = self.span(time), np.clip(floats(rise), 0.0, 1e100)
        slowness, variance = self._slowness()
        sd = np.sqrt(height * (1 / self.shape + variance * height) + 1e-300)
        back = turned_back(span, height, slowness, variance, 1 / self.shape)
        below = special.ndtr((slowness * height - span) / sd) + back
        below = np.minimum(below / self._finite(span), 1.0)
        return np.where(floats(time) > 0, below, floats(rise) >= 0)

    def log_density(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        span, height = np.maximum(self.span(time), 1e-300), np.maximum(floats(rise), 1e-100)
        slowness, variance = self._slowness()
        scatter = height * (1 / self.shape + variance * height)
        misfit = (span - slowness * height) ** 2 / scatter + np.log(2 * np.pi * scatter)
        return np.where(floats(rise) > 0, np.log(span / height) - misfit / 2, -np.inf)

    def mean(self, time: ArrayLike) -> Floats:
        return np.asarray(self.span(time) * self._pace_moment(1))

    def variance(self, time: ArrayLike) -> Floats:
        span, (first, second, third) = self.span(time), map(self._pace_moment, (1, 2, 3))
        return np.asarray(span * third / self.shape + span**2 * np.maximum(second - first**2, 0))

    def sample_spans(self, spans: Floats, rng: np.random.Generator) -> Floats:
        slowness, variance = self._slowness()
        drawn = rng.normal(slowness, np.sqrt(variance), spans.shape[1:])
        length = np.where(spans > 0, spans, 1.0)
        rises = rng.wald(length / np.where(drawn > 0, drawn, slowness), self.shape * length**2)
        return np.where(spans > 0, rises, 0.0)

    def follow(self, tracks: Tracks) -> tuple[Floats, Self]:
        spans, rises, law = self._record_steps(tracks)
        rose, (slowness, variance) = tracks.records[1], self._slowness()
        surprises = (spans - slowness * rises) * rose
        terms = self.shape * surprises**2 / rises - 2 * np.log(spans)
        misfit = tracks.so_far((terms + np.log(2 * np.pi * rises**3 / self.shape)) * rose)
        learnt = 1 + variance * self.shape * law.worn
        explained = variance * (self.shape * tracks.so_far(surprises)) ** 2 / learnt
        return -(misfit - explained + np.log(learnt)) / 2, law

    def _slowness(self) -> tuple[Floats, Floats]:
        """The mean and the variance of this unit's 1 / pace."""
        variance = floats(self.pace_spread / self.mean_rate) ** 2
        learnt = 1 + variance * self.shape * self.worn
        mean = (1 / self.mean_rate + variance * self.shape * self.exposure) / learnt
        return mean, variance / learnt

    def _finite(self, span: Floats) -> Floats:
        """The chance of a finite rise, which a negative 1 / pace keeps a little below 1."""
        slowness, variance = self._slowness()
        sd = np.sqrt(variance) + 1e-50 * slowness
        score = slowness / sd
        late = special.erfcx((score + 2 * self.shape * span * sd) / np.sqrt(2)) / 2
        return np.asarray(special.ndtr(score) + late * np.exp(-(score**2) / 2))

    def _pace_moment(self, order: int) -> Floats:
        """Over the body of the normal law: paces near infinity, however rare, have no mean."""
        slowness, variance = self._slowness()
        nodes = slowness[..., None] + np.sqrt(variance)[..., None] * _NODES
        nodes = np.maximum(nodes, slowness[..., None] / 5)
        return np.asarray(nodes**-order @ _WEIGHTS / _WEIGHTS.sum())
