"""How a fit's forecasts would have done on the user's own readings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.base.intervals import Estimate, proportion_estimate, student_margin
from stochmaint.base.numbers import require_whole
from stochmaint.files.strict import strict
from stochmaint.fitting.report import Report, count
from stochmaint.reports.digits import number
from stochmaint.reports.summary import Section
from stochmaint.scenario_gen.estimation.folds import Fold, deal
from stochmaint.scenario_gen.estimation.population import GivenLaw, Population
from stochmaint.scenario_gen.fit import require_confidence
from stochmaint.scenario_gen.readings import Readings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AT_ONCE = 50


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Report):
    """Forecasts of readings that the fit had not seen.

    Attributes:
        table: One row for each forecast: unit, origin (the time it was made), time, last (the
            level then), level (the reading), low, median, high, inside, and rank (the forecast's
            probability of a lower reading, which is uniform if the forecasts are right).
        interval: The stated probability of lying between low and high.
        readings: Those of the fit.
    """

    table: pd.DataFrame
    interval: float
    readings: Readings

    @property
    def coverage(self) -> Estimate:
        """The share of readings inside their interval, with its own 95% interval.

        One unit's forecasts miss together, so they count as fewer independent trials.
        """
        inside = self.table["inside"]
        share, trials = float(inside.mean()), float(len(inside))
        totals = (inside - share).groupby(self.table["unit"]).sum()
        if len(totals) > 1 and 0 < share < 1:
            margin = len(totals) * student_margin(totals.var(ddof=0), len(totals)) / trials
            trials = min(trials, 1.96**2 * share * (1 - share) / max(float(margin) ** 2, 1e-12))
        else:
            trials = float(sum(_disjoint(rows) for _, rows in self.table.groupby("unit")))
        limits = proportion_estimate(share * trials, trials)  # type: ignore[arg-type]
        return Estimate(share, limits.low, limits.high)

    @property
    def error(self) -> float:
        """The mean distance from the median forecast to the reading."""
        return float((self.table["level"] - self.table["median"]).abs().mean())

    @property
    def verdict(self) -> str:
        coverage = self.coverage
        if coverage.high < self.interval:
            return "The intervals are too narrow: allow for more risk than the forecasts show."
        if coverage.low > self.interval:
            return "The intervals are wider than they need be."
        return "The intervals hold as stated, as far as these readings can show."

    def plot(self) -> "Figure":
        """Forecast against actual changes, beside stated against actual coverage."""
        from stochmaint.fitting.forecast_plots import plot_backtest

        return plot_backtest(self.table, self.interval, self.readings)

    def sections(self) -> list[Section]:
        table, coverage = self.table, self.coverage
        change = float((table["level"] - table["last"]).abs().mean())
        lead = float((table["time"] - table["origin"]).median())
        lines = [
            f"{count(len(table), 'forecast')} for {count(table['unit'].nunique(), 'unit')}, "
            f"typically {number(lead)} ahead in time, of readings that the fit had not seen",
            f"{100 * self.interval:g}% intervals held {coverage.value:.0%} of them "
            f"(95% interval {coverage.low:.0%} to {coverage.high:.0%})",
            f"The median forecast missed by {self.error:.3g} on average, while the level moved "
            f"by {change:.3g}",
            self.verdict,
        ]
        return [Section("Backtest", lines)]

    def to_dict(self) -> dict[str, Any]:
        return {
            "interval": self.interval,
            "coverage": vars(self.coverage),
            "error": self.error,
            "verdict": self.verdict,
            "forecasts": strict(self.table),
        }

    def _rows(self) -> pd.DataFrame:
        return self.table

    def __repr__(self) -> str:
        return f"<Backtest: {100 * self.interval:g}% intervals held {self.coverage.value:.0%}>"


def run_backtest(
    readings: Readings,
    refit: Callable[[Readings], Population | GivenLaw],
    folds: int,
    ahead: int | None,
    interval: float,
    later: bool,
) -> Backtest:
    require_confidence(interval, "interval")
    require_whole("folds", folds, 2)
    if ahead is not None:
        require_whole("ahead", ahead, 1)
    tables = []
    for fold in deal(readings.lives, folds, ahead, later):
        population = refit(readings.with_lives(fold.training))
        # A group that only the held-out units belong to cannot be forecast.
        known = population.conditions.groups
        lives = [life for life in fold.tested if not known or life.group in known]
        for first in range(0, len(lives), _AT_ONCE):
            some = fold.only(lives[first : first + _AT_ONCE])
            if len(some.origins):
                tables.append(_forecasts(population, some, readings.sign, interval))
    if not tables:
        advice = "lower ahead" if ahead else "add readings"
        raise InputError(f"there are too few readings to hold any out for a backtest; {advice}")
    place = {unit: position for position, unit in enumerate(readings)}
    table = pd.concat(tables).sort_values("unit", key=lambda u: u.map(place), kind="stable")
    return Backtest(table.reset_index(drop=True), interval, readings)


def _forecasts(
    population: Population | GivenLaw, fold: Fold, sign: int, interval: float
) -> pd.DataFrame:
    law = population.laws(fold.tested, fold.origins).as_read()
    times, levels = fold.column("times"), sign * fold.column("wear") + 0.0
    chances = 0.5 + sign * interval / 2 * np.array([[-1], [0], [1]])
    low, median, high = levels[fold.origins] + sign * law.quantile(fold.leads, chances)
    level, below = levels[fold.targets], law.cdf(fold.leads, fold.rises)
    return pd.DataFrame(
        {
            "unit": fold.units,
            "origin": times[fold.origins],
            "time": times[fold.targets],
            "last": levels[fold.origins],
            "level": level,
            "low": low,
            "median": median,
            "high": high,
            "inside": (low <= level) & (level <= high),
            "rank": below if sign > 0 else 1 - below,
        }
    )


def _disjoint(forecasts: pd.DataFrame) -> int:
    """How many of one unit's forecasts do not overlap in time."""
    found, free = 0, -np.inf
    for origin, time in zip(forecasts["origin"], forecasts["time"], strict=True):
        if origin >= free:
            found, free = found + 1, time
    return found
