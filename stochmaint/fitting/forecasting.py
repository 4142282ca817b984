"""What every fit of wear can say about a unit: its law today, its future levels, its RUL."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError, warn
from stochmaint.base.numbers import Floats
from stochmaint.files.readings import ReadingsLike, read_history, time_of
from stochmaint.files.text import naming
from stochmaint.fitting.backtest import Backtest, run_backtest
from stochmaint.fitting.report import Report, quantile_levels
from stochmaint.reports.summary import listing
from stochmaint.scenario_gen.estimation.population import GivenLaw, Population
from stochmaint.scenario_gen.gamma import GammaProcess
from stochmaint.scenario_gen.law import Process
from stochmaint.scenario_gen.readings import Life, Readings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Time = float | str | date
QUANTILES = (0.05, 0.5, 0.95)
_ROWS_AT_ONCE = 4000


@dataclass(frozen=True)
class UnitState:
    """One unit at its last reading.

    Attributes:
        law: Its own law of wear from then on.
        level: Its true level, in the readings' units and sign. Under a noisy gauge, an estimate.
        time: The time of that reading.
        direction: Whether the level is "rising" or "falling" with wear.
        new_level: The level of a new unit.
    """

    law: Process
    level: float
    time: float
    direction: str = "rising"
    new_level: float = 0.0

    def margin(self, failure_threshold: float) -> float:
        """The wear that is left before failure."""
        return (failure_threshold - self.level) * (1 if self.direction == "rising" else -1)

    def fields(self) -> dict[str, Any]:
        """The keys of a component in a problem."""
        fields: dict[str, Any] = {"level": self.level}
        if type(self.law) is GammaProcess:
            fields |= {"shape": self.law.shape, "rate": self.law.rate}
        else:
            fields["law"] = self.law
        if self.direction != "rising":
            fields["direction"] = self.direction
        return fields | ({"new_level": self.new_level} if self.new_level else {})


class Forecasting(Report):
    """Forecasts from a fit, for its own units or for others.

    A `history` holds other units' readings, in any form that `fit` reads. Further keyword
    arguments say how to read it, where that differs from the fitted table.
    """

    readings: Readings
    if TYPE_CHECKING:

        @property
        def population(self) -> Population | GivenLaw: ...

    @property
    def direction(self) -> str:
        """Whether the level is "rising" or "falling" with wear."""
        return self.readings.direction

    @cached_property
    def new_level(self) -> float:
        """The level of a new unit: the start level if given, or else from the first readings."""
        if self.readings.start_level is not None:
            return self.readings.start_level
        lives = self.readings.lives
        ages = np.array([self.population.timeline.ages(life)[0] for life in lives])
        youngest = np.flatnonzero(ages <= np.quantile(ages, 0.25, method="lower"))[:200]
        starts = [
            lives[n].wear[0] - self.new_law(lives[n].group, lives[n].stress).mean(ages[n])
            for n in youngest
        ]
        return self.readings.sign * float(np.mean(starts)) + 0.0

    def new_law(self, group: str | None = None, stress: float | None = None) -> Process:
        """The law of a new unit, the error of the parameters included."""
        return self.population.new(group, stress)

    def units(self, history: ReadingsLike | None = None, **options: Any) -> dict[str, UnitState]:
        """Each unit's level and law at its last reading, by name."""
        lives, sign = self._lives(history, options), self.readings.sign
        today = [state for some in _turns(lives) for state in self.population.today(some)]
        return {
            life.unit: UnitState(
                law, sign * wear + 0.0, float(life.times[-1]), self.direction, self.new_level
            )
            for life, (law, wear) in zip(lives, today, strict=True)
        }

    def forecast(
        self,
        history: ReadingsLike | None = None,
        *,
        at: Time | Iterable[Time],
        quantiles: float | Iterable[float] = QUANTILES,
        **options: Any,
    ) -> pd.DataFrame:
        """What the gauge will read, its noise and the error of the parameters included.

        Args:
            history: The readings of other units. By default, the fitted ones.
            at: A time or a date, or several, no earlier than any unit's last reading.
            quantiles: For each, the level that the reading stays below with that probability.
            **options: How to read `history`.

        Returns:
            The columns unit, time, quantile and level.
        """
        lives, chances = self._lives(history, options), quantile_levels(quantiles)
        several = isinstance(at, Iterable) and not isinstance(at, str)
        with naming("at"):
            times = np.array([time_of(t, self.readings) for t in (at if several else [at])])  # type: ignore[arg-type, union-attr]
            if not len(times):
                raise InputError("is empty; give a time")
            latest = max(lives, key=lambda life: life.times[-1])
            if times.min() < latest.times[-1]:
                raise InputError(
                    f"{times.min():.10g} is before the last reading of '{latest.unit}', at "
                    f"{latest.times[-1]:.10g}; give a later time, or leave readings out with until"
                )
        levels = np.concatenate([self._levels(some, times, chances) for some in _turns(lives)], -1)
        return _table(lives, {"time": times, "quantile": chances}, "level", levels)

    def rul(
        self,
        history: ReadingsLike | None = None,
        *,
        failure_threshold: float,
        quantiles: float | Iterable[float] = QUANTILES,
        **options: Any,
    ) -> pd.DataFrame:
        """The time from each unit's last reading until its true level first meets the threshold.

        It is 0 for a unit that is there already, and infinite where the law gives too little
        chance of ever arriving.

        Returns:
            The columns unit, quantile and rul.
        """
        lives, chances = self._lives(history, options), quantile_levels(quantiles)
        limit = self._limit(failure_threshold)
        lengths = np.hstack([self._lengths(some, limit, chances) for some in _turns(lives)])
        return _table(lives, {"quantile": chances}, "rul", lengths)

    def backtest(
        self,
        *,
        folds: int = 5,
        ahead: int | None = None,
        interval: float = 0.9,
        later: bool = False,
    ) -> Backtest:
        """Fit again without some of the units, and forecast their readings from earlier ones.

        Under `auto`, each fold makes its own choice of law.

        Args:
            folds: Into how many parts the units are dealt.
            ahead: How many readings on each forecast reaches; by default a third of a history.
            interval: The probability of the central interval whose coverage is counted.
            later: Hold out all units' later readings instead, as happens with fewer than three
                units. This is the test for forecasts of ages that no unit has reached.
        """
        return run_backtest(self._fitted_readings(), self._refit, folds, ahead, interval, later)

    def plot_forecast(
        self,
        history: ReadingsLike | None = None,
        *,
        at: Time | None = None,
        failure_threshold: float | None = None,
        units: Iterable[object] | None = None,
        **options: Any,
    ) -> "Figure":
        """A fan of future readings for each unit, up to `at` or half as far again as the readings.

        Of more than twelve units, the most worn are shown unless `units` names others.
        """
        from stochmaint.fitting.forecast_plots import MOST_FANS, plot_fans

        lives = self._lives(history, options)
        if units is not None:
            named = self.readings.with_lives(lives)
            lives = [
                named.current(str(unit)) for unit in ([units] if isinstance(units, str) else units)
            ]
            if not 0 < len(lives) <= 3 * MOST_FANS:
                raise InputError(f"units: must name 1 to {3 * MOST_FANS}, not {len(lives):,}")
        elif len(lives) > MOST_FANS:
            worn = np.argsort([-life.wear[-1] for life in lives], kind="stable")
            lives = [lives[place] for place in sorted(worn[:MOST_FANS])]
        if failure_threshold is not None:
            self._limit(failure_threshold)
        with naming("at"):
            end = None if at is None else time_of(at, self.readings)
        return plot_fans(self.readings, lives, self._levels, end, failure_threshold)

    def _refit(self, readings: Readings) -> Population | GivenLaw:
        raise NotImplementedError

    def _fitted_readings(self) -> Readings:
        if self.readings.count < 2:
            raise InputError(
                "this fit holds too few readings, as a file of version 0.1 does; fit again"
            )
        return self.readings

    def _lives(self, history: ReadingsLike | None, options: dict[str, Any]) -> list[Life]:
        if history is None and options:
            raise InputError(f"{next(iter(options))}: is no argument without a history; remove it")
        readings = (
            self.readings if history is None else read_history(history, self.readings, **options)
        )
        lives = [readings.current(unit) for unit in readings]
        turned = [life.unit for life in lives if np.any(np.diff(life.wear) < 0)]
        if turned and self.population.monotone:
            warn(
                f"the fitted law never turns back, but the readings of {listing(turned)} do; fit "
                "them with the others, so that a law with gauge noise can be chosen"
            )
        return lives

    def _limit(self, failure_threshold: object) -> float:
        """The threshold as wear."""
        if (
            isinstance(failure_threshold, bool)
            or not isinstance(failure_threshold, Real)
            or not math.isfinite(failure_threshold)
        ):
            raise InputError(
                f"failure_threshold: must be a finite number, not {failure_threshold!r}"
            )
        limit = self.readings.sign * float(failure_threshold)
        if all(limit <= life.wear[0] for life in self.readings.lives):
            side = "above" if self.readings.sign > 0 else "below"
            warn(
                f"failure_threshold: every unit starts at or {side} {failure_threshold:g}, and "
                f"the level is {self.direction}; check its sign and unit"
            )
        return limit

    def _levels(self, lives: Sequence[Life], times: Floats, chances: Floats) -> Floats:
        """By time, probability and life."""
        sign, law = self.readings.sign, self.population.laws(lives).as_read()
        leads = times[:, None, None] - [life.times[-1] for life in lives]
        rises = law.quantile(leads, (chances if sign > 0 else 1 - chances)[:, None])
        return np.asarray(sign * (rises + [life.wear[-1] for life in lives]) + 0.0)

    def _lengths(self, lives: Sequence[Life], limit: float, chances: Floats) -> Floats:
        """By probability and life."""
        law, wear = self.population.from_true_level(lives)
        return law.rul_quantile(chances[:, None], limit - wear)


def _turns(lives: Sequence[Life]) -> list[Sequence[Life]]:
    """A few at a time, as each reading takes a row of memory for all the members of a blend."""
    turn = np.cumsum([len(life.times) + _ROWS_AT_ONCE // 50 for life in lives]) // _ROWS_AT_ONCE
    starts = np.flatnonzero(np.diff(turn, prepend=-1)).tolist()
    return [lives[start:end] for start, end in pairwise([*starts, len(lives)])]


def _table(
    lives: Sequence[Life], axes: dict[str, Floats], name: str, values: Floats
) -> pd.DataFrame:
    """The long form of `values`, whose axes are `axes` and then the lives."""
    names = np.array([life.unit for life in lives], dtype=object)
    grids = np.meshgrid(names, *axes.values(), indexing="ij")
    columns = {key: grid.ravel() for key, grid in zip(["unit", *axes], grids, strict=True)}
    return pd.DataFrame(columns | {name: np.moveaxis(values, -1, 0).ravel()})
