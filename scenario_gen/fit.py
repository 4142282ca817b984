"""The maximum-likelihood stationary gamma process of inspection readings."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize, special

from stochmaint.base.errors import InputError, warn
from stochmaint.base.intervals import LEVEL
from stochmaint.base.numbers import Floats, require_positive
from stochmaint.scenario_gen import fit_likelihoods as likelihoods
from stochmaint.scenario_gen.fit_diagnostics import Diagnostic, diagnose, normal_scores
from stochmaint.scenario_gen.fit_intervals import Surface, intervals
from stochmaint.scenario_gen.gamma import GammaProcess
from stochmaint.scenario_gen.readings import Increments, Readings

_GROSS_DEPARTURE = 1e-4
_FEW_INCREMENTS = 10
_MOST_ROUNDED_TO_PROFILE = 500


@dataclass(frozen=True, eq=False)
class GammaFit:
    """A fitted process, how well the readings determine it, and how well it fits them.

    The intervals are `(low, high)` at `confidence_level`. `resolution` is the gauge's step where
    the fit allowed for one. `scores` holds each increment's normal score. `warnings` are reasons
    to distrust the process, and `notes` are further remarks.
    """

    process: GammaProcess
    log_likelihood: float
    shape_interval: tuple[float, float]
    rate_interval: tuple[float, float]
    mean_rate_interval: tuple[float, float]
    confidence_level: float
    resolution: float | None
    diagnostics: tuple[Diagnostic, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    readings: Readings
    scores: Floats = field(repr=False)

    @property
    def shape(self) -> float:
        """Per time unit."""
        return self.process.shape

    @property
    def rate(self) -> float:
        return self.process.rate

    @property
    def scale(self) -> float:
        return self.process.scale

    @property
    def mean_rate(self) -> float:
        """The mean rise per time unit, shape / rate."""
        return self.shape / self.rate


def fit_gamma(
    readings: Readings, *, resolution: float | None = None, confidence_level: float = LEVEL
) -> GammaFit:
    """Fit one process to all units' increments, however the inspections are spaced.

    With a `resolution`, levels count as rounded to that step. Without one they count as exact,
    unless some level did not move between readings: then the step is found from the readings.
    A bad fit raises a `StochmaintWarning`.
    """
    fitted = estimate_gamma(readings, resolution, confidence_level)
    for message in fitted.warnings:
        warn(message)
    return fitted


def require_confidence(level: float, name: str = "confidence_level") -> None:
    if require_positive(name, level) >= 1:
        raise InputError(f"{name}: must be below 1, as 0.95 is, not {level}")


def estimate_gamma(
    readings: Readings, resolution: float | None = None, confidence_level: float = LEVEL
) -> GammaFit:
    """`fit_gamma`, keeping its warnings without raising them."""
    require_confidence(confidence_level)
    if fall := readings.first_fall():
        raise InputError(f"{fall}, but a gamma process never turns back; set the process to auto")
    steps = readings.increments()
    require_information(steps, resolution)
    resolution, rounded, gauge_notes = _gauge(steps, resolution)
    if resolution is not None and rounded:
        log_likelihood = likelihoods.rounded(steps, resolution)
    else:
        log_likelihood = likelihoods.exact(steps, resolution or 0.0)
    start = _moment_estimate(steps, resolution)

    def surface(point: Floats) -> float:
        log_shape, log_mean = np.clip(point, start - 25, start + 25)
        return log_likelihood(math.exp(log_shape), math.exp(log_shape - log_mean))

    if resolution is None:
        best = _solve_score_equation(steps)
    else:
        best = _climb(surface, start, _steadiest(steps, resolution) if rounded else math.inf)
    process = GammaProcess(math.exp(best[0]), rate=math.exp(best[0] - best[1]))
    limits = intervals(
        surface,
        best,
        confidence_level,
        profile=not rounded or len(steps) <= _MOST_ROUNDED_TO_PROFILE,
    )
    scores = normal_scores(steps, process, resolution, rounded)
    scores.flags.writeable = False
    # The scores take a level to lie anywhere in its step, which a new unit's does not.
    tested = ~(steps.from_new & (rounded and not steps.from_new.all()))
    diagnostics = diagnose(steps.where(tested), scores[tested])
    warnings = _misfit(diagnostics) + _doubts(steps, limits["shape"])
    if resolution is None and not readings.fixed_levels and len(steps) >= _FEW_INCREMENTS:
        warnings += _coarse_grid(steps, process)
    return GammaFit(
        process=process,
        log_likelihood=surface(best),
        shape_interval=limits["shape"],
        rate_interval=limits["rate"],
        mean_rate_interval=limits["mean_rate"],
        confidence_level=confidence_level,
        resolution=resolution,
        diagnostics=diagnostics,
        warnings=tuple(warnings),
        notes=(
            *readings.notes,
            *gauge_notes,
            *lone_readings(readings),
            *unlike_units(diagnostics),
            *_mild_departure(diagnostics),
        ),
        readings=readings,
        scores=scores,
    )


def require_information(steps: Increments, resolution: float | None = None) -> None:
    if len(steps) < 2:
        raise InputError(
            f"a fit needs at least 2 increments between readings of one unit, and there "
            f"{'is 1' if len(steps) else 'are none'}; add readings, such as each unit's level "
            "when it was new"
        )
    if not steps.rise.any():
        raise InputError("no level ever rises, so there is nothing to fit; add later readings")
    scatter = np.sum((steps.rise - steps.rise.sum() / steps.duration.sum() * steps.duration) ** 2)
    if resolution is None and scatter <= 1e-10 * np.sum(steps.rise**2):
        raise InputError(
            "the levels rise in exact proportion to time, so there is no scatter to fit; "
            "add readings, or give the gauge's step as the option resolution"
        )


def lone_readings(readings: Readings) -> list[str]:
    """Often a unit's name typed in two ways."""
    steps = {life.unit for life in readings.lives if len(life.times) > 1}
    lone = [name for name in readings if name not in steps]
    listed = ", ".join(map(repr, lone[:10])) + ", ..." * (len(lone) > 10)
    return [f"Units with one reading add nothing to the fit: {listed}."] if lone else []


def _gauge(steps: Increments, resolution: float | None) -> tuple[float | None, bool, list[str]]:
    """The gauge's step, whether levels are rounded to it, and a note that says so."""
    zeros = f"{np.sum(steps.rise == 0):,} of {len(steps):,} increments are zero"
    if resolution is not None:
        step = require_positive("resolution", resolution)
        smallest = steps.rise[steps.rise > 0].min()
        if not 1e-9 * steps.rise.max() <= step <= 1.5 * smallest:
            raise InputError(
                f"resolution: {step:g} does not suit readings that rise by {smallest:.6g} to "
                f"{steps.rise.max():.6g}; give the gauge's step in the unit of the levels"
            )
        return step, True, [f"Levels count as rounded to steps of {step:g}; {zeros}."]
    if steps.rise.all():
        return None, False, []
    if grid := likelihoods.grid_step(steps.rise):
        note = f"{zeros}, so levels count as rounded to steps of {grid:g}, the grid they lie on"
        return grid, True, [f"{note}; the option resolution sets another step."]
    limit = float(steps.rise[steps.rise > 0].min())
    return limit, False, [f"{zeros}, and count as rises below {limit:.3g}, the smallest seen."]


def _moment_estimate(steps: Increments, resolution: float | None) -> Floats:
    time = steps.duration.sum()
    mean = steps.rise.sum() / time
    scatter = np.sum((steps.rise - mean * steps.duration) ** 2)
    variance = max(scatter, len(steps) * (resolution or 0.0) ** 2 / 50) / time
    return np.log([mean**2 / variance, mean])


def _solve_score_equation(steps: Increments) -> Floats:
    """Exact readings give the mean in closed form, and the shape as a monotone score's root."""
    mean = steps.rise.sum() / steps.duration.sum()
    weights = steps.duration / steps.duration.sum()
    spread = -weights @ np.log(steps.rise / (mean * steps.duration))

    def score(log_shape: float) -> float:
        shapes = math.exp(log_shape) * steps.duration
        return float(weights @ (np.log(shapes) - special.digamma(shapes)) - spread)

    # log x - digamma(x) lies between 1 / (2x) and 1 / x, which brackets the root.
    highest = math.log(1 / (steps.duration.mean() * spread))
    return np.array([optimize.brentq(score, highest - 1, highest + 1, xtol=1e-14), math.log(mean)])


def _steadiest(steps: Increments, resolution: float) -> float:
    """The log shape at which a typical rise scatters by less than the likelihood can resolve."""
    mean = steps.rise.sum() / steps.duration.sum()
    return math.log(mean**2 * steps.duration.mean() / (resolution / likelihoods.SLICES) ** 2)


def _climb(surface: Surface, start: Floats, highest_log_shape: float) -> Floats:
    first = np.array([min(start[0], highest_log_shape - 0.1), start[1]])
    ceiling = np.array([highest_log_shape, math.inf])
    simplex = first + np.array([[0, 0], [-0.3, 0], [0, 0.05]])
    options: Any = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-7, "maxiter": 1000}

    def loss(point: Any, *_: Any, **__: Any) -> float:
        return -surface(np.minimum(point, ceiling))

    found = optimize.minimize(loss, first, method="Nelder-Mead", options=options)
    return np.asarray(np.minimum(found.x, ceiling))


def _evidence(diagnostic: Diagnostic) -> str:
    p_value = diagnostic.p_value or 0.0
    return f"{diagnostic.finding} ({'p < 1e-12' if p_value < 1e-12 else f'p = {p_value:.1g}'})"


def _is_grave(found: Diagnostic) -> bool:
    """A trend grows with the horizon, whereas a mild departure in shape averages out over it."""
    if found.name == "distribution":
        return found.p_value is not None and found.p_value < _GROSS_DEPARTURE
    return found.name == "trend" and found.failed


def _mild_departure(diagnostics: tuple[Diagnostic, ...]) -> list[str]:
    return [
        f"There are signs that {_evidence(found)}. This matters most for predictions over one or "
        "two inspection intervals."
        for found in diagnostics
        if found.failed and found.name == "distribution" and not _is_grave(found)
    ]


def _misfit(diagnostics: tuple[Diagnostic, ...]) -> list[str]:
    failed = list(filter(_is_grave, diagnostics))
    if not failed:
        return []
    fix = "look for wrong readings, and for measurement noise"
    if failed[0].name == "trend":
        fix = "set the process to auto, or fit only the stage that matters"
    return [
        f"a stationary gamma process fits these readings badly: {'; '.join(map(_evidence, failed))}"
        f". Its failure probabilities will mislead; {fix}"
    ]


def unlike_units(diagnostics: tuple[Diagnostic, ...]) -> list[str]:
    """A remark, apart from the warnings: each unit may be steady although their paces differ."""
    return [
        f"The {_evidence(found)}. One process for all of them understates the risk of the fast "
        "ones, and its intervals are too narrow; the process auto gives each unit its own pace."
        for found in diagnostics
        if found.failed and found.name == "units"
    ]


def _doubts(steps: Increments, shape: tuple[float, float]) -> list[str]:
    doubts = []
    if shape[0] == 0 or math.isinf(shape[1]):
        doubts.append(
            "the gauge is too coarse to show how much the rises scatter, so shape and rate are "
            "not determined, only their ratio; add readings, or use a finer gauge"
        )
    if len(steps) < _FEW_INCREMENTS:
        doubts.append(
            f"with only {len(steps)} increments the shape tends to come out too high, and the "
            "intervals too narrow; add readings"
        )
    return doubts


def _coarse_grid(steps: Increments, process: GammaProcess) -> list[str]:
    step = likelihoods.grid_step(steps.rise)
    if not step or step**2 / 6 <= 0.1 * float(process.variance(steps.duration.mean())):
        return []
    return [
        f"the levels lie on a grid of {step:g}, and rounding to it would inflate the "
        f"scatter; if the gauge rounds, set the option resolution to {step:g}"
    ]
