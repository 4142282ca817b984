"""Normally distributed rates at which a remaining useful life (RUL) decreases.

Quantiles are those of the plain normal, as in He et al. (2023). A draw is clipped to [0, 1]: a
negative one leaves the RUL as it is, and one above 1 takes all of it. So a RUL never grows, and a
risk is never lower than it would be with the draws left as they are.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochmaint.base.errors import InputError, suggest, warn
from stochmaint.base.intervals import LEVEL, Estimate, mean_estimate, stream
from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.discretization import Discrete, Rule, bracket_sizes

COMMON = 0.05
"""The share of clipped draws above which they earn a warning."""

_FAR = 8.5  # Standard deviations; less than 1e-17 of the mass lies beyond.


@dataclass(frozen=True)
class NormalRate:
    """The share of its RUL that a component loses in one period."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        if not (isinstance(self.mean, Real) and 0 <= self.mean < 1):
            raise InputError(f"mean: must be at least 0 and below 1, not {self.mean!r}")
        if not (isinstance(self.sd, Real) and 0 <= self.sd < math.inf):
            raise InputError(f"sd: must be a finite number, 0 or more, not {self.sd!r}")

    def quantile(self, probability: float) -> float:
        """Of the plain normal, so it may lie outside (0, 1)."""
        if not 0 < probability < 1:
            raise InputError(f"probability: must be between 0 and 1, not {probability!r}")
        return self.mean + self.sd * float(special.ndtri(probability))

    @property
    def clipped_share(self) -> float:
        """The probability that a draw falls outside [0, 1]."""
        if self.sd == 0:
            return 0.0
        return float(special.ndtr(-self.mean / self.sd) + special.ndtr((self.mean - 1) / self.sd))

    def sample(self, size: int | tuple[int, ...], *, seed: int) -> Floats:
        """Independent draws, clipped to [0, 1]."""
        self._warn_of_clipping()
        return np.clip(stream(seed).normal(self.mean, self.sd, size), 0, 1)

    def discretize(self, method: Rule = "bracket_mean", points: int = 3) -> Discrete:
        """A few points that stand for the normal, then clipped as draws are.

        The bracket methods take the median or mean of equally likely brackets. Gaussian
        quadrature keeps the first 2 * points - 1 moments.
        """
        if method not in get_args(Rule):
            raise InputError(f"method: '{method}' is unknown; {suggest(method, get_args(Rule))}")
        weights = bracket_sizes(points, None)
        edges = np.linspace(0, 1, len(weights) + 1)
        if method == "gaussian_quadrature":
            scores, weights = special.roots_hermitenorm(points)
        elif method == "bracket_median":
            scores = special.ndtri(edges[:-1] + weights / 2)
        else:
            density = np.exp(-(special.ndtri(edges) ** 2) / 2) / math.sqrt(2 * math.pi)
            scores = -np.diff(density) / weights
        self._warn_of_clipping()
        return Discrete(np.clip(self.mean + self.sd * scores, 0, 1), weights / weights.sum())

    def _warn_of_clipping(self) -> None:
        if self.clipped_share > COMMON:
            warn(
                f"{self.clipped_share:.0%} of the rates with mean {self.mean:g} and sd "
                f"{self.sd:g} fall outside (0, 1) and are clipped to it"
            )


@dataclass(frozen=True)
class RateFit:
    """A rate's mean and standard deviation, with intervals, from so many observed periods."""

    mean: Estimate
    sd: Estimate
    observations: int

    @property
    def rate(self) -> NormalRate:
        return NormalRate(max(self.mean.value, 0.0), self.sd.value)


def fit_rate(before: ArrayLike, after: ArrayLike, level: float = LEVEL) -> RateFit:
    """Estimate a rate from pairs of RULs one period apart, with t and chi-squared intervals."""
    first, second = np.asarray(before, dtype=float), np.asarray(after, dtype=float)
    if first.ndim != 1 or first.shape != second.shape or len(first) < 2:
        raise InputError("before and after: give two lists of equal length, with 2 RULs or more")
    if not (np.isfinite([first, second]).all() and (first > 0).all() and (second >= 0).all()):
        raise InputError("before and after: a RUL must be above 0 before, and 0 or more after")
    if not 0 < level < 1:
        raise InputError(f"level: must be between 0 and 1, not {level!r}")
    rates, freedom = 1 - second / first, len(first) - 1
    sd = float(rates.std(ddof=1))
    low, high = sd * np.sqrt(freedom / special.chdtri(freedom, [(1 - level) / 2, (1 + level) / 2]))
    return RateFit(mean_estimate(rates, level), Estimate(sd, float(low), float(high)), len(rates))


def wear(rate: ArrayLike) -> Floats:
    """The fall in log RUL that a rate causes, once clipped. Wear adds up over periods."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.log1p(-np.clip(rate, 0, 1)), dtype=float)


def wear_moments(rates: Iterable[NormalRate]) -> Floats:
    """By rate, the mean, variance and third central moment of its wear, for approximations."""
    scores = np.linspace(-5, 5, 101)
    weights = special.softmax(-(scores**2) / 2)
    means, sds = np.transpose([(rate.mean, rate.sd) for rate in rates])[..., None]
    values = wear(np.minimum(means + sds * scores, 1 - 1e-4))
    mean = (values * weights).sum(axis=1)
    errors = values - mean[:, None]
    squares = errors**2 * weights
    return np.column_stack([mean, squares.sum(axis=1), (squares * errors).sum(axis=1)])


def depletion_probability(rates: Iterable[NormalRate], margin: float) -> float:
    """An upper bound on the probability that independent wears add up to `margin` or more.

    The wears are rounded up to a fine grid and convolved, so the bound is sure, to within 1e-12,
    and typically 1 to 3% above the true figure. Below 1e-5 a coarser grid may be used.
    """
    return _depletion(frozenset(Counter(rates).items()), margin)


@lru_cache(maxsize=4096)
def _depletion(terms: frozenset[tuple[NormalRate, int]], margin: float) -> float:
    least = sum(count * float(wear(rate.mean - _FAR * rate.sd)) for rate, count in terms)
    if least >= margin:
        return 1.0
    random = sorted((rate.mean, rate.sd, count) for rate, count in terms if rate.sd > 0)
    if not random:
        return 0.0
    count = sum(count for *_, count in random)
    # Each term is rounded up by half a cell on average, so the cells grow with the terms.
    for cells_per_term, negligible in ((24, 1e-8), (120, 1e-5), (700, 1.0)):
        cells = min(512 * math.ceil(cells_per_term * max(count, 6) / 512), 2**17)
        if (bound := _convolved(random, margin - least, cells)) <= negligible:
            break
    return bound


def _convolved(terms: list[tuple[float, float, int]], room: float, cells: int) -> float:
    """Each wear is taken above its least value. Mass that leaves the grid has used up the room."""
    from scipy import fft

    length = fft.next_fast_len(2 * cells, real=True)
    spectrum, reach = np.ones(length // 2 + 1, dtype=complex), 0
    for mean, sd, count in terms:
        least, most = wear([mean - _FAR * sd, mean + _FAR * sd])
        last = int(min((most - least) / room * cells + 1, cells - 1))
        rates = -np.expm1(-least - np.arange(last + 1) * (room / cells))
        factor = fft.rfft(np.diff(special.ndtr((rates - mean) / sd), prepend=0.0), length)
        for _ in range(count):
            if reach + last >= length:  # The sum would wrap round, so first drop what has left.
                spectrum, reach = fft.rfft(fft.irfft(spectrum, length)[:cells], length), cells - 1
            spectrum *= factor
            reach += last
    return float(np.clip(1 - fft.irfft(spectrum, length)[:cells].sum(), 0, 1))
