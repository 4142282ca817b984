"""From a table of inspection readings to a fitted gamma process."""

import math
from dataclasses import dataclass, fields
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from stochmaint.base.intervals import LEVEL
from stochmaint.files.readings import read_readings
from stochmaint.files.text import naming
from stochmaint.reports.summary import Section, as_html, as_text, number
from stochmaint.scenario_gen.fit import GammaFit, fit_gamma

if TYPE_CHECKING:
    from datetime import date

    from matplotlib.figure import Figure

_MEANINGS = {
    "shape": "per time unit",
    "rate": "per unit of level",
    "scale": "1 / rate",
    "mean_rate": "mean rise per time unit",
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(GammaFit):
    """A fitted `process` with its intervals and diagnostics, as `fit` returns it."""

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """`(low, high)` for shape, rate, scale and mean_rate. A limit may be 0 or infinite."""
        low, high = self.rate_interval
        return {
            "shape": self.shape_interval,
            "rate": self.rate_interval,
            "scale": (1 / high, 1 / low if low else math.inf),
            "mean_rate": self.mean_rate_interval,
        }

    def plot(self) -> "Figure":
        """The readings within the fitted band, beside each increment's normal score."""
        from stochmaint.fitting.plots import plot_fit

        return plot_fit(self)

    def summary(self) -> str:
        return as_text(self._sections())

    def to_dict(self) -> dict[str, Any]:
        """The fit as strict JSON data, with null for an infinite limit."""
        from stochmaint.core.verdict import package_versions

        return {
            "format_version": 1,
            **{name: getattr(self, name) for name in _MEANINGS},
            "log_likelihood": self.log_likelihood,
            "confidence_level": self.confidence_level,
            "intervals": {
                name: [limit if math.isfinite(limit) else None for limit in limits]
                for name, limits in self.intervals.items()
            },
            "units": len(self.readings),
            "readings": self.readings.count,
            "increments": len(self.scores),
            "resolution": self.resolution,
            "diagnostics": [vars(test) | {"failed": test.failed} for test in self.diagnostics],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "versions": package_versions(),
        }

    def _sections(self) -> list[Section]:
        estimates = pd.DataFrame(
            [
                (name, getattr(self, name), f"{low:.4g} to {high:.4g}", _MEANINGS[name])
                for name, (low, high) in self.intervals.items()
            ],
            columns=["name", "estimate", f"{100 * self.confidence_level:g}% interval", "meaning"],
        )
        checks = pd.DataFrame(
            [(test.name, _p_value(test.p_value), test.finding) for test in self.diagnostics],
            columns=["check", "p-value", "finding"],
        )
        units = f"{len(self.readings):,} unit{'s' * (len(self.readings) > 1)}"
        size = f"{self.readings.count:,} readings of {units}"
        parts = [
            Section(
                "Stationary gamma process",
                [f"{size}; log-likelihood {number(self.log_likelihood)}"],
                estimates,
            ),
            Section("Checks of the fit", table=checks),
        ]
        if self.warnings:
            parts.append(Section("Warnings", [f"{w[0].upper()}{w[1:]}." for w in self.warnings]))
        return [*parts, Section("Notes", self.notes)] if self.notes else parts

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Fit: shape {self.shape:.6g} per time unit, rate {self.rate:.6g}>"

    def _repr_html_(self) -> str:
        return as_html(self._sections())


def _p_value(value: float | None) -> str:
    return "" if value is None else "< 1e-12" if value < 1e-12 else f"{value:.2g}"


def fit(
    readings: str | PathLike[str] | pd.DataFrame,
    *,
    unit: str | None = None,
    time: str | None = None,
    level: str | None = None,
    until: "float | str | date | None" = None,
    resolution: float | None = None,
    confidence_level: float = LEVEL,
    **options: Any,
) -> Fit:
    """Fit a stationary gamma process to a CSV file, an xlsx workbook or a DataFrame.

    The table is long, with the columns that `unit`, `time` and `level` name, or wide, with times
    across its header. Readings after `until` are left out. `resolution` is the step to which a
    coarse gauge rounds; it is found from the readings when some level did not move.

    `options` settle what a file leaves open: `layout` ("long" or "wide"), `time_unit` (in which
    dates are counted; by default "days"), `day_first`, `decimal`, `encoding`, `sheet` and
    `header_row`.

    A bad fit raises a `StochmaintWarning`, and an unusable table an `InputError`.
    """
    table = read_readings(readings, unit=unit, time=time, level=level, until=until, **options)
    with naming("DataFrame" if isinstance(readings, pd.DataFrame) else readings):
        fitted = fit_gamma(table, resolution=resolution, confidence_level=confidence_level)
    return Fit(**{part.name: getattr(fitted, part.name) for part in fields(fitted)})
