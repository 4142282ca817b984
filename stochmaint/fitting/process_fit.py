"""A fitted law of wear other than the stationary gamma process, or a blend that `auto` chose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.files.strict import strict
from stochmaint.fitting.forecasting import Forecasting
from stochmaint.fitting.report import count, estimates, remarks, shares
from stochmaint.reports.digits import number
from stochmaint.reports.summary import Section
from stochmaint.scenario_gen.estimation.comparison import (
    FEWEST_FORECASTS,
    MOST_TIES,
    Candidate,
    Comparison,
    Score,
    compare,
)
from stochmaint.scenario_gen.estimation.extrapolation import with_later_speeds
from stochmaint.scenario_gen.estimation.forms import Form
from stochmaint.scenario_gen.estimation.own import OwnFit
from stochmaint.scenario_gen.estimation.population import GivenLaw, Members, Population, given
from stochmaint.scenario_gen.estimation.timeline import Timeline
from stochmaint.scenario_gen.estimation.wear import FormFit, Frame, Parameter, stationary_gamma
from stochmaint.scenario_gen.fit import GammaFit, lone_readings, require_information
from stochmaint.scenario_gen.law import Process
from stochmaint.scenario_gen.processes.blend import Blend
from stochmaint.scenario_gen.processes.inverse_gaussian import WIDEST_SPREAD
from stochmaint.scenario_gen.readings import Readings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POOR_COVERAGE = 0.75
_NOTABLE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class ProcessFit(Forecasting):
    """A law of wear fitted to readings, as `fit` returns it.

    Attributes:
        readings: The table as it was understood.
        asked: The option `process`: "auto" or a law's name; for a `Process`, "given", or "own"
            if it had parameters to fit.
        weights: The share of each law in the blend, by name.
        parameters: The columns law, name, estimate, low and high.
        log_likelihood: At the estimates, for a single law.
        confidence_level: That of the intervals.
        resolution: The gauge's step, if it was given.
        warnings: Reasons to distrust the fit.
        notes: Further remarks.
    """

    readings: Readings
    population: Population | GivenLaw
    asked: str
    weights: dict[str, float]
    parameters: pd.DataFrame
    log_likelihood: float | None
    confidence_level: float
    resolution: float | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    scores: Sequence[Score] | None = None

    @property
    def process(self) -> Process:
        """The law of a new unit: of the first group, and at the mean stress, if there are any."""
        conditions = self.population.conditions
        return self.new_law(next(iter(conditions.groups), None), conditions.stress)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """The laws that `auto` considers, from the best forecaster down.

        `score` is the mean log probability that a law gave to readings it was not fitted to, less
        that of the best. `standard_error` is that difference's, `coverage` is that of the law's
        90% intervals, and `weight` is its share in the blend that `auto` makes.
        """
        scores = self.scores
        if not scores:
            own = self.process if self.asked in ("given", "own") else Form.parse(self.asked)
            if isinstance(own, Blend) and isinstance(self.population, Population):
                own = own.parts[0]
            scores = compare(self.readings, self.resolution, self.confidence_level, own).scores
        return pd.DataFrame(scores, columns=Score._fields)

    def plot(self) -> "Figure":
        """The readings within a new unit's band, beside each reading's normal score."""
        from stochmaint.fitting.plots import plot_population

        return plot_population(self.readings, self.population, self.process, self.new_level)

    def sections(self) -> list[Section]:
        size = f"{count(self.readings.count, 'reading')} of {count(len(self.readings), 'unit')}"
        if self.log_likelihood is not None:
            size += f"; log-likelihood {number(self.log_likelihood)}"
        title, lines = self.process.describe(), [size]
        if len(self.weights) > 1:
            title = f"blend of {len(self.weights)} laws"
            lines.append(shares(self.weights))
        table = estimates(self.parameters, self.confidence_level) if len(self.parameters) else None
        parts = [Section(title[0].upper() + title[1:], lines, table)]
        if self.scores and not np.isnan(self.scores[0].score):
            parts.append(comparison_section(self.scores))
        return parts + remarks(self.warnings, self.notes)

    def to_dict(self) -> dict[str, Any]:
        from stochmaint.core.verdict import package_versions

        return {
            "format_version": 1,
            "process": self.asked,
            "weights": self.weights,
            "parameters": strict(self.parameters),
            "log_likelihood": self.log_likelihood,
            "confidence_level": self.confidence_level,
            "comparison": strict(self.comparison) if self.scores else None,
            "direction": self.direction,
            "new_level": self.new_level,
            "units": len(self.readings),
            "readings": self.readings.count,
            "resolution": self.resolution,
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "versions": package_versions(),
        }

    def __repr__(self) -> str:
        return f"<ProcessFit: {shares(self.weights)}>"

    def _stored(self) -> dict[str, Any]:
        return {"population": self.population.to_dict(), "table": self.readings.to_dict()}

    def _refit(self, readings: Readings) -> Population | GivenLaw:
        if self.asked == "given":
            return self.population
        if isinstance(blend := self.process, Blend) and self.asked == "own":
            return OwnFit.of(blend.parts[0], readings.lives).population()
        return fit_process(readings, self.asked, self.resolution, self.confidence_level).population


def comparison_section(scores: Sequence[Score]) -> Section:
    rows = [
        (law, f"{score:.2f}", f"{error:.2f}", f"{coverage:.0%}", f"{weight:.0%}" * bool(weight))
        for law, score, error, coverage, weight in scores
    ]
    columns = ["law", "score", "standard error", "90% coverage", "weight"]
    meaning = "The score is the mean log probability of held-out readings, less the best law's."
    return Section("How the laws forecast", [meaning], pd.DataFrame(rows, columns=columns))


def fit_process(
    readings: Readings, process: str | Process, resolution: float | None, level: float
) -> ProcessFit:
    """Fit the named law, or those that "auto" chooses. Warnings are kept, not raised."""
    if resolution is not None and (process != "auto" or not readings.monotone):
        raise InputError(
            "resolution: is for a stationary gamma process, on readings that never turn back; "
            "remove it, as a law with +noise takes rounding as noise"
        )
    if isinstance(process, Process) and has_conditions(readings):
        raise InputError("group and stress: have no effect on a law that is given; leave them out")
    if isinstance(process, Process) and process.to_fit:
        return _own(readings, process, level)
    if isinstance(process, Process):
        nothing = pd.DataFrame([], columns=Parameter._fields)
        population = given(process, Timeline.of(readings))
        notes = (*readings.notes, "The law was given, and nothing was fitted.")
        weights = {process.describe(): 1.0}
        return ProcessFit(readings, population, "given", weights, nothing, None, level, notes=notes)
    if process != "auto":
        form = _suitable(Form.parse(process), readings)
        fit = FormFit.of(form, Frame.of(readings), readings.lives)
        return _blended(readings, fit.frame, str(form), {str(form): (fit, 1.0)}, level)
    found = compare(readings, resolution, level)
    fitted = _blended(readings, found.frame, "auto", found.chosen(), level)
    if spread := found.later_spread():
        fitted = _unsure_later(fitted, found.frame, spread)
    warnings = fitted.warnings + tuple(_doubts(found))
    return replace(fitted, scores=found.scores, resolution=resolution, warnings=warnings)


def has_conditions(readings: Readings) -> bool:
    return any(life.group or life.stress is not None for life in readings.lives)


def _own(readings: Readings, start: Process, level: float) -> ProcessFit:
    require_information(readings.increments())
    if start.monotone and (fall := readings.first_fall()):
        raise InputError(
            f"{fall}, but {start.describe()} never turns back; set the process to auto"
        )
    fit, weights = OwnFit.of(start, readings.lives), {start.describe(): 1.0}
    parameters = pd.DataFrame(fit.parameters(level), columns=Parameter._fields)
    notes = (*readings.notes, *lone_readings(readings))
    return ProcessFit(
        readings,
        fit.population(),
        "own",
        weights,
        parameters,
        fit.log_likelihood,
        level,
        notes=notes,
    )


def _suitable(form: Form, readings: Readings) -> Form:
    require_information(steps := readings.increments())
    if not form.monotone:
        return form
    instead = "set the process to auto, or to wiener+pace+noise"
    if fall := readings.first_fall():
        raise InputError(f"{fall}, but {form} never turns back; {instead}")
    if (ties := np.mean(steps.rise == 0)) > MOST_TIES:
        raise InputError(
            f"the level stands still between {ties:.0%} of the readings, which {form} never "
            f"does; {instead}, or to gamma, which allows for a coarse gauge"
        )
    return form


def _blended(
    readings: Readings,
    frame: Frame,
    asked: str,
    chosen: dict[str, tuple[Candidate, float]],
    level: float,
) -> ProcessFit:
    parts: list[Members] = []
    rows = []
    for law, (fit, weight) in chosen.items():
        if isinstance(fit, GammaFit):
            population, log_likelihood = stationary_gamma(fit), fit.log_likelihood
            rows.append(Parameter(law, "shape", fit.shape, *fit.shape_interval))
            rows.append(Parameter(law, "rate", fit.rate, *fit.rate_interval))
        else:
            assert isinstance(fit, FormFit)
            fit = fit.finished(readings.lives)
            population, log_likelihood = fit.population(), fit.log_likelihood()
            rows += fit.parameters(level)
        parts += population.weighted(weight)
    notes = [*readings.notes, *lone_readings(readings), *frame.conditions.remarks()]
    if list(chosen) != ["gamma"] or asked != "auto":
        notes += frame.timeline.remarks()
    if readings.fixed_levels:
        notes.append("The times at which set levels were reached are taken as inspection times.")
    fitted = ProcessFit(
        readings,
        frame.population(*parts),
        asked,
        {law: weight for law, (_, weight) in chosen.items()},
        pd.DataFrame(rows, columns=Parameter._fields),
        log_likelihood if len(chosen) == 1 else None,
        level,
        warnings=tuple(_at_widest_spread(rows) if asked != "auto" else ()),
    )
    return replace(fitted, notes=(*notes, *_about_new_units(fitted, frame)))


def _about_new_units(fit: ProcessFit, frame: Frame) -> list[str]:
    found, first, last = [], frame.extent.first, frame.extent.last
    if first > 0 and fit.process.mean(first) > _NOTABLE * fit.process.mean(last) > 0:
        found.append(
            f"No unit was read when new, so its level then is taken as {fit.new_level:.4g}, from "
            "the law; set the option start_level if you know it."
        )
    if (chance := float(fit.process.cdf(last, 0.0))) > _NOTABLE:
        found.append(
            f"A Wiener process may run backwards: a new unit has a {chance:.0%} chance of no net "
            f"wear by the age {last:.4g}. Long lives of units with few readings are overstated."
        )
    return found


def _unsure_later(fit: ProcessFit, frame: Frame, spread: float) -> ProcessFit:
    assert isinstance(fit.population, Population)
    oldest = frame.extent.last
    parts = [with_later_speeds(part, oldest, spread) for part in fit.population.parts]
    remark = (
        "Fitted to the earlier readings alone, the law missed the later ones by more than chance. "
        f"Beyond the age {oldest:.6g}, which no unit has passed, forecasts therefore let the pace "
        f"stray by a factor of about {np.exp(spread):.3g}."
    )
    return replace(fit, population=frame.population(*parts), notes=(*fit.notes, remark))


def _at_widest_spread(rows: Sequence[Parameter]) -> list[str]:
    return [
        "the units differ in pace by more than an inverse Gaussian process allows; use gamma+pace"
        for law, name, _, low, _ in rows
        if law.startswith("inverse") and name == "pace_spread" and low > 0.8 * WIDEST_SPREAD
    ]


def _doubts(found: Comparison) -> list[str]:
    if found.forecasts < FEWEST_FORECASTS:
        return ["there are too few readings to compare laws, so the simplest was taken; add some"]
    best = max(row.coverage for row in found.scores if row.weight)
    if best < _POOR_COVERAGE and found.forecasts >= 30:
        return [
            f"no chosen law's 90% intervals held more than {best:.0%} of the held-out readings; "
            "look at the backtest before you trust the forecasts"
        ]
    return []
