"""Fitting one form of law to readings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.estimation.conditions import Conditions
from stochmaint.scenario_gen.estimation.forms import Extent, Form
from stochmaint.scenario_gen.estimation.population import Members, Population
from stochmaint.scenario_gen.estimation.posterior import LogDensity, Posterior, balanced_scores
from stochmaint.scenario_gen.estimation.timeline import Timeline
from stochmaint.scenario_gen.fit import GammaFit
from stochmaint.scenario_gen.processes.gamma import PacedGammaProcess
from stochmaint.scenario_gen.readings import Life, Readings

DRAWS = 16
"""The sets of parameters that stand for a fit's error."""
_MOST_CELLS = 100_000
_MOST_READINGS_TO_SKEW = 600


class Parameter(NamedTuple):
    """One row of a fit's table of estimates."""

    law: str
    name: str
    estimate: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Frame:
    """What all fits to one table share, so that their parameters mean the same."""

    extent: Extent
    conditions: Conditions
    timeline: Timeline

    @classmethod
    def of(cls, readings: Readings) -> "Frame":
        lives, timeline = readings.lives, Timeline.of(readings)
        ages = np.array([timeline.ages(life)[[0, -1]] for life in lives])
        pace = sum(np.ptp(life.wear) for life in lives) / np.diff(ages).sum()
        conditions = Conditions.of([x.group for x in lives], [x.stress for x in lives])
        return cls(Extent(ages.min(), ages.max(), pace * np.ptp(ages)), conditions, timeline)

    def population(self, *parts: Members) -> Population:
        return Population(parts, self.conditions, self.timeline)

    def members(self, form: Form, points: Floats) -> Members:
        return Members(*form.members(points, self.extent), form.variant_weights)

    def log_likelihood(self, form: Form, lives: Sequence[Life]) -> LogDensity:
        tracks, design = self.population().tracks(lives)
        at_once = max(_MOST_CELLS // (len(tracks.life) * len(form.variant_weights)), 1)

        def of_some(points: Floats) -> Floats:
            logs, _ = self.members(form, points).follow(tracks, design, tracks.last)
            return np.asarray(np.logaddexp.reduce(logs, axis=-1).sum(axis=0))

        def of_all(points: Floats) -> Floats:
            with np.errstate(all="ignore"):
                logs = [of_some(points[n : n + at_once]) for n in range(0, len(points), at_once)]
            return np.nan_to_num(np.concatenate(logs), nan=-1e30, neginf=-1e30, posinf=-1e30)

        return of_all

    def log_posterior(self, form: Form, lives: Sequence[Life]) -> LogDensity:
        log_likelihood = self.log_likelihood(form, lives)
        return lambda points: log_likelihood(points) - np.sum(points**2, axis=1) / 2


@dataclass(frozen=True, eq=False)
class FormFit:
    form: Form
    frame: Frame
    posterior: Posterior
    lives: Sequence[Life]

    @classmethod
    def of(cls, form: Form, frame: Frame, lives: Sequence[Life]) -> "FormFit":
        size = form.size + len(frame.conditions)
        return cls(form, frame, Posterior.of(frame.log_posterior(form, lives), size), lives)

    def refitted(self, lives: Sequence[Life]) -> "FormFit":
        """A quick fit to most of the same readings."""
        moved = self.posterior.moved(self.frame.log_posterior(self.form, lives))
        return replace(self, posterior=moved, lives=lives)

    def earlier(self, lives: Sequence[Life]) -> "FormFit":
        """Fitted to the earlier part of the same lives, with the larger error that this leaves."""
        posterior = self.posterior.sharpened(self.frame.log_posterior(self.form, lives), 1.0)
        return replace(self, posterior=posterior, lives=lives)

    def finished(self, lives: Sequence[Life]) -> "FormFit":
        """Fitted to all of `lives`, with the care that few readings need."""
        log_density, posterior = self.frame.log_posterior(self.form, lives), self.posterior
        if len(lives) > len(self.lives):
            posterior = posterior.sharpened(log_density, len(lives) / len(self.lives))
        sizes = np.array([len(self.frame.timeline.thinned(life).times) for life in lives])
        if sizes.sum() <= _MOST_READINGS_TO_SKEW * (10 if np.sum(sizes > 1) < 30 else 1):
            posterior = posterior.skewed(log_density)
        return replace(self, posterior=posterior, lives=lives)

    def population(self) -> Population:
        return self.frame.population(self.frame.members(self.form, self.posterior.draws(DRAWS)))

    def log_likelihood(self) -> float:
        return float(self.frame.log_likelihood(self.form, self.lives)(self.posterior.peak[None])[0])

    def parameters(self, level: float) -> list[Parameter]:
        points = np.vstack([self.posterior.peak, self.posterior.draws(4000)])
        named, effects = self.form.parameters(points, self.frame.extent)
        return parameter_rows(str(self.form), named | self.frame.conditions.named(effects), level)


def parameter_rows(law: str, named: dict[str, Floats], level: float) -> list[Parameter]:
    """From each parameter's best value, followed by draws of it."""
    tails = [(1 - level) / 2, (1 + level) / 2]
    return [
        Parameter(law, name, float(values[0]), *np.quantile(values[1:], tails).tolist())
        for name, values in named.items()
    ]


def stationary_gamma(fit: GammaFit) -> Population:
    """The error of a maximum-likelihood fit, from the intervals of two orthogonal parameters."""
    reach = special.ndtri((1 + fit.confidence_level) / 2)
    with np.errstate(divide="ignore"):
        widths = np.ptp(np.log([fit.shape_interval, fit.mean_rate_interval]), axis=1)
    errors = np.minimum(widths / (2 * reach), 1.5) * balanced_scores(DRAWS, 2)
    shape, mean_rate = (np.array([fit.shape, fit.mean_rate]) * np.exp(errors)).T
    process = PacedGammaProcess(shape, shape / mean_rate)
    return Population((Members(process, np.empty((DRAWS, 0)), np.ones(1)),))
