"""Which laws forecast these readings best, and in what blend."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import InputError
from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.estimation.extrapolation import later_spread
from stochmaint.scenario_gen.estimation.folds import Fold, deal
from stochmaint.scenario_gen.estimation.forms import Form
from stochmaint.scenario_gen.estimation.population import GivenLaw, Population, given
from stochmaint.scenario_gen.estimation.wear import FormFit, Frame, stationary_gamma
from stochmaint.scenario_gen.fit import GammaFit, estimate_gamma, require_information
from stochmaint.scenario_gen.fit_likelihoods import grid_step
from stochmaint.scenario_gen.law import Process
from stochmaint.scenario_gen.readings import Life, Readings

MOST_TIES = 0.05
"""The share of equal successive readings that a law which only rises may step over."""
FEWEST_FORECASTS = 6
_MOST_READINGS = 1500
_MOST_PARTS = 3
_RESAMPLES = 32
_LEAST_WEIGHT = 0.1
_WORST_SCORE = 15.0
_BENDS = ("power", "exponential", "clock")
_SCALES = ((), ("power",), ("exponential",))
_RISING = [Form(family, (*s, "pace")) for family in ("gamma", "inverse_gaussian") for s in _SCALES]
_RISING += [Form("gamma", ("exponential", "pace", "clock"))]
_ANY = [Form("wiener", ("noise",))]
_ANY += [Form("wiener", (*scale, "pace", "noise", "scatter")) for scale in _SCALES]
_ANY += [Form("wiener", ("exponential", "pace", "noise", "clock"))]


class Score(NamedTuple):
    """One row of `fit.comparison`.

    Attributes:
        law: A name that the option `process` takes.
        score: The mean log probability that its forecasts gave to the readings, less the best's.
        standard_error: Of that difference, between units.
        coverage: The share of the readings inside its 90% intervals.
        weight: Its share of the blend that `auto` makes.
    """

    law: str
    score: float
    standard_error: float
    coverage: float
    weight: float


Candidate = FormFit | GammaFit | Process


@dataclass(frozen=True, eq=False)
class Comparison:
    """The laws under one frame.

    Attributes:
        scores: From best to worst.
        forecasts: How many were scored.
        blend_score: The blend's mean log probability, on the same forecasts in every frame.
    """

    frame: Frame
    scores: list[Score]
    fits: dict[str, Candidate]
    forecasts: int
    blend_score: float = 0.0

    def chosen(self) -> dict[str, tuple[Candidate, float]]:
        """The fits in the blend with their weights, from the heaviest."""
        rows = sorted(self.scores, key=lambda row: -row.weight)
        return {row.law: (self.fits[row.law], row.weight) for row in rows if row.weight}

    def later_spread(self) -> float:
        """A plain Wiener process, which has the same mean, stands in for the stationary gamma."""
        lives = next(fit.lives for fit in self.fits.values() if isinstance(fit, FormFit))
        fits = [
            (fit if isinstance(fit, FormFit) else FormFit.of(Form("wiener"), self.frame, lives), w)
            for fit, w in self.chosen().values()
        ]
        return later_spread(self.frame, fits)


def compare(
    readings: Readings,
    resolution: float | None,
    level: float,
    own: GammaFit | Form | Process | None = None,
) -> Comparison:
    """Score each law that suits the readings on forecasts of readings that its fit did not see.

    The user's `own` law is scored with them.
    """
    require_information(steps := readings.increments(), resolution)
    frame, lives, rises = Frame.of(readings), _sample(readings.lives), steps.rise
    fixed: dict[str, Candidate] = {}
    forms = _ANY
    if readings.monotone:
        fixed["gamma"] = (
            own if isinstance(own, GammaFit) else estimate_gamma(readings, resolution, level)
        )
        if resolution is None and np.mean(rises == 0) <= MOST_TIES:
            forms = _RISING + _ANY
        if resolution is None and not rises.all():
            resolution = grid_step(rises) or float(rises[rises > 0].min())
    eligible = {*fixed, *map(str, forms)}
    if isinstance(own, Form):
        forms = list(dict.fromkeys([*forms, own]))
    elif isinstance(own, Process):
        fixed[f"given {own.describe()}"] = own
    folds, found = deal(lives), []
    for timeline in frame.timeline.choices(readings.lives):
        frame = replace(frame, timeline=timeline)
        fits = fixed | {str(form): FormFit.of(form, frame, lives) for form in forms}
        found.append(_scored(frame, fits, eligible, folds, resolution))
    return max(found, key=lambda comparison: comparison.blend_score)


def _scored(
    frame: Frame,
    fits: dict[str, Candidate],
    eligible: set[str],
    folds: Sequence[Fold],
    resolution: float | None,
) -> Comparison:
    count = sum(len(fold.origins) for fold in folds)
    if count < FEWEST_FORECASTS:
        usable = eligible - ({"gamma"} if len(frame.conditions) else set())
        simplest = next(name for name in fits if name in usable)
        blank = [Score(n, np.nan, np.nan, np.nan, float(n == simplest)) for n in fits]
        return Comparison(frame, blank, fits, count)
    judged = [[_judge(fit, frame, fold, resolution) for fold in folds] for fit in fits.values()]
    logs, inside = np.array([np.concatenate(law, axis=1) for law in judged]).transpose(1, 0, 2)
    # No single reading, perhaps a typing error, may decide between laws.
    best = logs.max(axis=0)
    logs = np.maximum(logs - best, -_WORST_SCORE)
    clusters = _clusters(folds)
    weights = _blend(logs, clusters, list(fits), eligible)
    behind = logs - logs[logs.mean(axis=1).argmax()]
    scores = [
        Score(name, float(lag.mean()), _standard_error(lag, clusters), float(hit.mean()), float(w))
        for name, lag, hit, w in zip(fits, behind, inside, weights, strict=True)
    ]
    total = float(np.mean(best + np.log(weights @ np.exp(logs))))
    return Comparison(frame, sorted(scores, key=lambda row: -row.score), fits, count, total)


def _sample(lives: Sequence[Life]) -> list[Life]:
    """Enough lives to tell laws apart; more would only take longer."""
    order = stream(0).permutation(len(lives))
    steps = np.cumsum([len(lives[place].times) - 1 for place in order])
    informative = np.cumsum(np.diff(steps, prepend=0) > 0)
    count = max(np.searchsorted(steps, _MOST_READINGS), np.searchsorted(informative, 10)) + 1
    return [lives[place] for place in sorted(order[:count])]


def _judge(fit: Candidate, frame: Frame, fold: Fold, resolution: float | None) -> Floats:
    """Each forecast's log score, and whether its 90% interval held the reading."""
    population = _without(fit, frame, fold)
    law, leads, rises = population.laws(fold.tested, fold.origins).as_read(), fold.leads, fold.rises
    if resolution is None:
        chance, below = law.density(leads, rises), law.cdf(leads, rises)
    else:
        low, high = (law.cdf(leads, rises + side * resolution / 2) for side in (-1, 1))
        chance, below = high - low, (low + high) / 2
    return np.array([np.log(np.fmax(chance, 1e-300)), np.abs(below - 0.5) <= 0.45])


def _without(fit: Candidate, frame: Frame, fold: Fold) -> Population | GivenLaw:
    """The law as the rest of the readings give it. That of a coarse gauge is too slow to refit."""
    if isinstance(fit, FormFit):
        return fit.refitted(fold.training).population()
    if isinstance(fit, Process):
        return given(fit, frame.timeline)
    if fit.resolution is None:
        with suppress(InputError):  # The rest may lie on a straight line.
            fit = estimate_gamma(fit.readings.with_lives(fold.training))
    return stationary_gamma(fit)


def _clusters(folds: Sequence[Fold]) -> NDArray[np.intp]:
    """A number for each forecast. Those of one unit in one fold are not independent."""
    names = [f"{turn} {unit}" for turn, fold in enumerate(folds) for unit in fold.units]
    return np.unique(names, return_inverse=True)[1]


def _standard_error(values: Floats, clusters: NDArray[np.intp]) -> float:
    totals = np.bincount(clusters, values - values.mean())
    if len(totals) < 2:
        return np.nan
    return float(np.sqrt(len(totals) * totals.var(ddof=1)) / len(values))


def _blend(
    logs: Floats, clusters: NDArray[np.intp], names: Sequence[str], eligible: set[str]
) -> Floats:
    """The plainest blend that comes within a standard error of the best.

    Straight is plainer than curved, and that than a clock for each unit, as a curve found by chance
    misleads far ahead. Then a law that only rises is plainer than one that may fall.
    """
    allowed = np.array([name in eligible for name in names])
    rising = np.array([not name.startswith("wiener") for name in names])
    bends = np.array([sum(word in name for word in _BENDS) for name in names])
    best = _stack(logs, clusters, allowed)
    for most, family in product(range(3), (rising, allowed)):
        if (plain := allowed & family & (bends <= most)).any():
            weights = _stack(logs, clusters, plain)
            loss = np.log(best @ np.exp(logs)) - np.log(weights @ np.exp(logs))
            if not loss.mean() > np.nan_to_num(_standard_error(loss, clusters)):
                return weights
    return best


def _stack(logs: Floats, clusters: NDArray[np.intp], allowed: NDArray[np.bool_]) -> Floats:
    """The weights of a few laws with the best joint score, by expectation-maximisation.

    They are averaged over a Bayesian bootstrap of the units. Laws that tie on the readings may
    part ways beyond them, and so each keeps a share.
    """
    trust = stream(0, 2).exponential(size=(_RESAMPLES, clusters.max() + 1))[:, clusters]
    trust /= trust.sum(axis=1, keepdims=True)
    used = np.flatnonzero(allowed)
    shares = np.ones((_RESAMPLES, len(used)))
    while True:
        chances = np.exp(logs[used])
        for _ in range(40):
            shares = shares * ((trust / (shares @ chances)) @ chances.T)
        mean = shares.mean(axis=0)
        if len(used) <= _MOST_PARTS and mean.min() >= _LEAST_WEIGHT:
            return np.bincount(used, mean, len(logs)).astype(float)
        used, shares = np.delete(used, mean.argmin()), np.delete(shares, mean.argmin(), 1) + 1e-3
