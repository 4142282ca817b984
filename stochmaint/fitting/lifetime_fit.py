"""A law of life fitted to a table of lifetimes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.files.readings import ReadingsLike, read_data
from stochmaint.files.strict import strict
from stochmaint.fitting.forecasting import QUANTILES
from stochmaint.fitting.report import Report, count, estimates, quantile_levels, remarks
from stochmaint.reports.digits import number
from stochmaint.reports.summary import Section
from stochmaint.scenario_gen.estimation.lives import LifeFit
from stochmaint.scenario_gen.estimation.wear import Parameter
from stochmaint.scenario_gen.lifetimes import NAMED, Lifetime
from stochmaint.scenario_gen.readings import Lifetimes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEW_FAILURES = 10
_UNITS_AT_ONCE = 500


@dataclass(frozen=True, eq=False, repr=False)
class LifetimeFit(Report):
    """The maximum-likelihood law of censored and left-truncated lifetimes, as `fit` returns it.

    Attributes:
        lifetimes: The table as it was understood.
        confidence_level: That of the intervals, which come from the likelihood's curvature.
    """

    lifetimes: Lifetimes
    best: LifeFit
    rivals: tuple[LifeFit, ...]
    confidence_level: float

    @classmethod
    def of(cls, lifetimes: Lifetimes, law: Any, level: float) -> "LifetimeFit":
        named = None if law is None or law == "auto" else LifeFit.of(law, lifetimes)
        fits = [
            LifeFit.of(name, lifetimes) for name in NAMED if not named or name != named.form.name
        ]
        ranked = sorted([*fits, *filter(None, [named])], key=lambda fit: fit.aic)
        return cls(lifetimes, named or ranked[0], tuple(ranked), level)

    @property
    def lifetime(self) -> Lifetime:
        """The law of a new unit: of the first group, and at the mean stress, if there are any."""
        return self.best.lifetime(np.zeros(len(self.best.form.conditions)))

    @property
    def log_likelihood(self) -> float:
        return self.best.log_likelihood

    @property
    def weights(self) -> dict[str, float]:
        """The share of each law, by name."""
        return {self.best.form.name: 1.0}

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """The columns law, name, estimate, low and high."""
        return pd.DataFrame(self.best.parameters(self.confidence_level), columns=Parameter._fields)

    @property
    def comparison(self) -> pd.DataFrame:
        """The laws from best to worst by Akaike's criterion, which estimates how they forecast."""
        rows = [(f.form.name, f.log_likelihood, f.aic, float(f is self.best)) for f in self.rivals]
        return pd.DataFrame(rows, columns=["law", "log_likelihood", "aic", "weight"])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the fit."""
        found, failures = [], int(self.lifetimes.event.sum())
        if failures < _FEW_FAILURES:
            found.append(f"with only {failures} failures the intervals tend to be too narrow")
        if self.best.aic > self.rivals[0].aic + 10:
            found.append(f"{self.rivals[0].form.name} fits these lifetimes clearly better")
        return tuple(found)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.lifetimes.notes, *self.best.form.conditions.remarks())

    def new_law(self, group: str | None = None, stress: float | None = None) -> Lifetime:
        """The law of a new unit in that group and at that stress."""
        return self.best.lifetime(self.best.form.conditions.design([group], [stress])[0])

    def units(self) -> dict[str, Lifetime]:
        """The law of each unit that still works, at its age, by name."""
        data, design = self.lifetimes, self.best.form.design(self.lifetimes)
        working = np.flatnonzero(~data.event)
        return {data.units[n]: self.best.lifetime(design[n]).after(data.time[n]) for n in working}

    def rul(
        self,
        history: ReadingsLike | Lifetimes | None = None,
        *,
        quantiles: float | Iterable[float] = QUANTILES,
        **options: Any,
    ) -> pd.DataFrame:
        """The remaining life of each unit that still works, the parameters' error included.

        Returns:
            The columns unit, quantile and rul.
        """
        if history is None and options:
            raise InputError(f"{next(iter(options))}: is no argument for lifetimes; remove it")
        if not isinstance(history, Lifetimes | None):
            options = {"layout": "lifetimes"} | options
        data = self.lifetimes if history is None else read_data(history, **options)
        if not isinstance(data, Lifetimes):
            raise InputError("history: must hold lifetimes, as the fitted table does")
        chances, working = quantile_levels(quantiles), np.flatnonzero(~data.event)
        design = self.best.form.design(data)
        turns = np.array_split(working, 1 + len(working) // _UNITS_AT_ONCE)
        lengths = np.hstack([self.best.rul(data.time[n], design[n], chances) for n in turns])
        return pd.DataFrame(
            {
                "unit": np.repeat(np.array(data.units, dtype=object)[working], len(chances)),
                "quantile": np.tile(chances, len(working)),
                "rul": lengths.T.ravel(),
            }
        )

    def forecast(self, *_: Any, **__: Any) -> NoReturn:
        """Lifetimes have no level to forecast, so this raises `InputError`."""
        raise InputError("the table holds lifetimes, which have no level to forecast; ask for rul")

    def backtest(self, **_: Any) -> NoReturn:
        """Lifetimes have no readings to hold out, so this raises `InputError`."""
        raise InputError("the table holds lifetimes, which have no backtest; plot the fit instead")

    def plot(self) -> "Figure":
        """The fitted chance of survival beside Kaplan and Meier's estimate."""
        from stochmaint.fitting.plots import plot_survival

        return plot_survival(self.lifetimes, self.best, self.confidence_level)

    def sections(self) -> list[Section]:
        data, title = self.lifetimes, self.lifetime.describe()
        lines = [
            f"{count(len(data), 'unit')}: {data.event.sum():,} failed, {np.sum(data.entry > 0):,} "
            f"seen only from a later age; log-likelihood {number(self.log_likelihood)}",
            f"Median life {float(self.lifetime.rul_quantile(0.5)):.4g}",
        ]
        return [
            Section(
                title[0].upper() + title[1:],
                lines,
                estimates(self.parameters, self.confidence_level),
            ),
            Section(
                "How the laws compare", ["A lower AIC is better."], self.comparison.iloc[:, :3]
            ),
            *remarks(self.warnings, self.notes),
        ]

    def to_dict(self) -> dict[str, Any]:
        from stochmaint.core.verdict import package_versions

        return {
            "format_version": 1,
            "lifetime": self.lifetime.to_dict(),
            "parameters": strict(self.parameters),
            "log_likelihood": self.log_likelihood,
            "confidence_level": self.confidence_level,
            "comparison": strict(self.comparison),
            "units": len(self.lifetimes),
            "failures": int(self.lifetimes.event.sum()),
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "versions": package_versions(),
        }

    def __repr__(self) -> str:
        return repr(self.lifetime).replace("Lifetime", "LifetimeFit", 1)

    def _stored(self) -> dict[str, Any]:
        return {"table": self.lifetimes.to_dict()}
