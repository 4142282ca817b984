"""Tests of what a stationary gamma process claims about increments.

Each increment becomes its normal score under the fitted process. If the process is right the
scores are independent and standard normal, whatever the spacing of the inspections.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.fit_likelihoods import shortfall
from stochmaint.scenario_gen.gamma import GammaProcess
from stochmaint.scenario_gen.readings import Increments

SIGNIFICANCE = 0.005
_FEWEST_FOR_DISTRIBUTION = 8


@dataclass(frozen=True)
class Diagnostic:
    """One test of the fit. `p_value` is None when the readings are too few to test."""

    name: str
    p_value: float | None
    finding: str

    @property
    def failed(self) -> bool:
        return self.p_value is not None and self.p_value < SIGNIFICANCE


def normal_scores(
    steps: Increments, process: GammaProcess, resolution: float | None, rounded: bool
) -> Floats:
    """A rounded or unseen rise stands for a range of probability, and draws a place within it."""
    shape, rise = process.shape * steps.duration, process.rate * steps.rise
    step = process.rate * (resolution or 0.0)
    if rounded:
        below, at, above = (shortfall(shape, rise + side * step) for side in (-1, 0, 1))
        low, high = (at - below) / step, (above - at) / step
    else:
        low, high = (special.gammainc(shape, x) for x in (rise, np.where(rise > 0, rise, step)))
    probability = low + (high - low) * stream(0).random(len(steps))
    return np.asarray(special.ndtri(np.clip(probability, 1e-12, 1 - 1e-12)))


def diagnose(steps: Increments, scores: Floats) -> tuple[Diagnostic, ...]:
    return _trend(steps, scores), _distribution(scores), _units(steps, scores)


def _within_units(steps: Increments, values: Floats) -> Floats:
    means = np.bincount(steps.unit, values) / np.maximum(np.bincount(steps.unit), 1)
    return np.asarray(values - means[steps.unit])


def _f_test(explained: float, terms: int, residual: float, freedom: int) -> float | None:
    if terms < 1 or freedom < 2:
        return None
    ratio = max(explained, 0.0) / terms / max(residual / freedom, 1e-12)
    return float(special.fdtrc(terms, freedom, ratio))


def _trend(steps: Increments, scores: Floats) -> Diagnostic:
    """A parabola in time within each unit, so that fast and slow units do not pass for a trend."""
    middle = _within_units(steps, steps.start - steps.start.min() + steps.duration / 2)
    time = middle / max(np.abs(middle).max(), steps.duration.min())
    design = np.column_stack([time, _within_units(steps, time**2)])
    centred = _within_units(steps, scores)
    terms = int(np.linalg.matrix_rank(design, tol=1e-8))
    fitted = design @ np.linalg.lstsq(design, centred, rcond=1e-8)[0]
    freedom = len(steps) - len(np.unique(steps.unit)) - terms
    p_value = _f_test(fitted @ fitted, terms, float(np.sum((centred - fitted) ** 2)), freedom)
    if p_value is None:
        return Diagnostic("trend", None, "too few readings of each unit to test")
    if p_value >= SIGNIFICANCE:
        return Diagnostic("trend", p_value, "no sign that the pace changes with time")
    early, late = (steps.rise[h].sum() / steps.duration[h].sum() for h in (time < 0, time > 0))
    if abs(late - early) < 0.05 * (late + early):
        return Diagnostic("trend", p_value, "the pace of degradation changes with time")
    return Diagnostic(
        "trend",
        p_value,
        f"degradation {'speeds up' if late > early else 'slows down'}, from {early:.3g} per time "
        f"unit in the first half of the histories to {late:.3g} in the second",
    )


def _distribution(scores: Floats) -> Diagnostic:
    """Anderson and Darling's test, with D'Agostino and Stephens's p-values for fitted moments."""
    size = len(scores)
    if size < _FEWEST_FOR_DISTRIBUTION or scores.std() == 0:
        return Diagnostic("distribution", None, "too few readings to test")
    z = np.sort(scores - scores.mean()) / scores.std(ddof=1)
    tails = special.log_ndtr(z) + special.log_ndtr(-z[::-1])
    statistic = -size - np.arange(1, 2 * size, 2) @ tails / size
    a = min(statistic * (1 + 0.75 / size + 2.25 / size**2), 100.0)
    if a >= 0.6:
        p_value = np.exp(1.2937 - 5.709 * a + 0.0186 * a**2)
    elif a >= 0.34:
        p_value = np.exp(0.9177 - 4.279 * a - 1.38 * a**2)
    elif a >= 0.2:
        p_value = 1 - np.exp(-8.318 + 42.796 * a - 59.938 * a**2)
    else:
        p_value = 1 - np.exp(-13.436 + 101.14 * a - 223.73 * a**2)
    finding = "the rises depart from a gamma distribution"
    if p_value >= SIGNIFICANCE:
        finding = f"no clear sign that {finding}"
    return Diagnostic("distribution", float(p_value), finding)


def _units(steps: Increments, scores: Floats) -> Diagnostic:
    """One-way analysis of variance."""
    units = np.unique(steps.unit)
    residual = float(np.sum(_within_units(steps, scores) ** 2))
    explained = float(np.sum((scores - scores.mean()) ** 2)) - residual
    p_value = _f_test(explained, len(units) - 1, residual, len(steps) - len(units))
    if p_value is None:
        return Diagnostic("units", None, "too few units or readings to test")
    if p_value >= SIGNIFICANCE:
        return Diagnostic("units", p_value, "no sign that units differ in pace")
    rise, time = (np.bincount(steps.unit, terms)[units] for terms in (steps.rise, steps.duration))
    return Diagnostic(
        "units",
        p_value,
        f"units differ in pace by more than chance, from {(rise / time).min():.3g} to "
        f"{(rise / time).max():.3g} per time unit",
    )
