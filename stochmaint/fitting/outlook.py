"""Forecast levels and remaining lives together, as the command `forecast` shows them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.files.readings import ReadingsLike, read_history
from stochmaint.files.strict import strict
from stochmaint.fitting.forecasting import Time
from stochmaint.fitting.gamma_fit import Fit
from stochmaint.fitting.lifetime_fit import LifetimeFit
from stochmaint.fitting.process_fit import ProcessFit
from stochmaint.fitting.report import Report, remarks, shares
from stochmaint.reports.summary import Section, as_text
from stochmaint.scenario_gen.readings import Readings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Outlook(Report):
    fit: Fit | ProcessFit | LifetimeFit
    history: Readings | None
    levels: pd.DataFrame | None
    lives: pd.DataFrame | None
    failure_threshold: float | None

    @classmethod
    def of(
        cls,
        fit: Fit | ProcessFit | LifetimeFit,
        source: ReadingsLike | None,
        at: Sequence[Time],
        threshold: float | None,
        quantiles: Floats,
        **options: Any,
    ) -> "Outlook":
        if isinstance(fit, LifetimeFit):
            if at or threshold is not None:
                raise InputError(
                    "the table holds lifetimes, which have no level; "
                    "leave out --at and --failure-threshold"
                )
            return cls(fit, None, None, fit.rul(source, quantiles=quantiles, **options), None)
        if not at and threshold is None:
            raise InputError("give --at for levels, --failure-threshold for lives, or both")
        history = None if source is None else read_history(source, fit.readings, **options)
        levels = fit.forecast(history, at=at, quantiles=quantiles) if at else None
        if threshold is None:
            return cls(fit, history, levels, None, None)
        lives = fit.rul(history, failure_threshold=threshold, quantiles=quantiles)
        return cls(fit, history, levels, lives, threshold)

    def plot(self) -> "Figure":
        if isinstance(self.fit, LifetimeFit):
            return self.fit.plot()
        end = None if self.levels is None else float(self.levels["time"].max())
        return self.fit.plot_forecast(
            self.history, at=end, failure_threshold=self.failure_threshold
        )

    def sections(self) -> list[Section]:
        chosen = getattr(self.fit, "asked", None) == "auto"
        law = shares(self.fit.weights) + ", chosen by the process auto" * chosen
        lines = [law, "Forecasts allow for the error of the fitted parameters."]
        if not isinstance(self.fit, LifetimeFit):
            lines.append(
                "Check them with backtest, and with --later for ages that no unit has reached."
            )
        parts = [Section("Law", lines)]
        if self.levels is not None:
            meaning = "What the gauge will read: it stays below each level with that probability."
            parts.append(Section("Levels", [meaning], _side_by_side(self.levels)))
        if self.lives is not None:
            meaning = "A unit fails within each time from today with that probability."
            if self.failure_threshold is not None:
                meaning = (
                    f"The true level meets {self.failure_threshold:g} within each time from the "
                    "unit's last reading with that probability."
                )
            rounded = self.lives.assign(rul=[float(f"{life:.3g}") for life in self.lives["rul"]])
            parts.append(Section("Remaining useful life", [meaning], _side_by_side(rounded)))
        return parts + remarks((), self.fit.notes)

    def summary(self) -> str:
        """Every unit's row, as the tables are the answer."""
        return as_text(self.sections(), most_rows=None)

    def to_dict(self) -> dict[str, Any]:
        return {
            "weights": self.fit.weights,
            "failure_threshold": self.failure_threshold,
            "forecast": None if self.levels is None else strict(self.levels),
            "rul": None if self.lives is None else strict(self.lives),
            "warnings": list(self.fit.warnings),
            "notes": list(self.fit.notes),
        }

    def _rows(self) -> pd.DataFrame:
        if self.levels is None or self.lives is None:
            return next(table for table in (self.levels, self.lives) if table is not None)
        return self.levels.merge(self.lives, on=["unit", "quantile"])


def _side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """A column for each quantile, with the rows in their order."""
    *keys, _, values = table.columns
    wide = table.pivot_table(values, keys, "quantile", aggfunc="first", sort=False)
    return wide.rename(columns=lambda p: f"{100 * p:g}%").rename_axis(columns=None).reset_index()
