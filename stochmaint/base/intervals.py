"""Estimates with their confidence intervals, and the seeded streams behind them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats, require_whole

LEVEL = 0.95


@dataclass(frozen=True)
class Estimate:
    """A point estimate and its two-sided confidence interval."""

    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        spec = spec or ".6g"
        return f"{self.value:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"

    def __str__(self) -> str:
        return format(self)


def margin(observations: ArrayLike, quantile: float) -> float:
    """Student's t quantile times the standard error of the mean."""
    sample = np.asarray(observations, dtype=float)
    if sample.size < 2:
        raise InputError("an interval needs at least 2 samples; ask for more")
    return float(student_margin(sample.var(), sample.size, quantile))


def student_margin(variance: ArrayLike, count: int, quantile: float = (1 + LEVEL) / 2) -> Floats:
    """`margin`, from the mean squared deviation of `count` observations."""
    return np.asarray(
        special.stdtrit(count - 1, quantile) * np.sqrt(np.divide(variance, count - 1))
    )


def mean_estimate(observations: ArrayLike, level: float = LEVEL) -> Estimate:
    """The mean of independent observations, with Student's interval."""
    half_width = margin(observations, (1 + level) / 2)
    mean = float(np.mean(np.asarray(observations, dtype=float)))
    return Estimate(mean, mean - half_width, mean + half_width)


def proportion_estimate(events: int, trials: int, level: float = LEVEL) -> Estimate:
    """A probability with the Clopper-Pearson interval, which holds for rare events too."""
    tail = (1 - level) / 2
    low = special.betaincinv(events, trials - events + 1, tail) if events else 0.0
    high = special.betaincinv(events + 1, trials - events, 1 - tail) if events < trials else 1.0
    return Estimate(events / trials, float(low), float(high))


def stream(seed: int, *key: int) -> np.random.Generator:
    """The generator for one piece of work: independent, and the same on any thread or rank."""
    require_whole("seed", seed, 0)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
