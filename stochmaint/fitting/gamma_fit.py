"""A fitted stationary gamma process."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from stochmaint.files.readings import ReadingsLike
from stochmaint.fitting.forecasting import Forecasting, UnitState
from stochmaint.fitting.report import count, remarks
from stochmaint.reports.digits import number
from stochmaint.reports.summary import Section
from stochmaint.scenario_gen.estimation.comparison import Score, compare
from stochmaint.scenario_gen.estimation.population import Population
from stochmaint.scenario_gen.estimation.wear import Parameter, stationary_gamma
from stochmaint.scenario_gen.fit import GammaFit, estimate_gamma
from stochmaint.scenario_gen.readings import Readings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUSPICIOUS = 0.05
_CLEAR_ERRORS, _CLEAR_GAIN = 2.0, 0.1
_MEANINGS = {
    "shape": "per time unit",
    "rate": "per unit of level",
    "scale": "1 / rate",
    "mean_rate": "mean rise per time unit",
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(GammaFit, Forecasting):
    """A stationary gamma `process` with its intervals and diagnostics, as `fit` returns it.

    Its forecasts allow for the error of the parameters. A plan takes them as known.
    `stated_resolution` is the step that was given; `resolution` may be one found from the readings.
    """

    stated_resolution: float | None = None

    @classmethod
    def of(
        cls, readings: Readings, resolution: float | None, level: float, *, advise: bool
    ) -> "Fit":
        """With `advise`, it gains a warning if another law forecasts clearly better."""
        found = estimate_gamma(readings, resolution, level)
        parts = {part.name: getattr(found, part.name) for part in fields(found)}
        fit = cls(**parts, stated_resolution=None if resolution is None else found.resolution)
        # The comparison takes a second, which readings that pass every check are spared.
        if advise and any(
            (test.p_value or 1) < _SUSPICIOUS or test.failed for test in fit.diagnostics
        ):
            object.__setattr__(fit, "warnings", fit.warnings + _better_law(fit.comparison))
        return fit

    @cached_property
    def population(self) -> Population:
        return stationary_gamma(self)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """The laws that `auto` considers, with their scores: see `ProcessFit.comparison`."""
        readings = self._fitted_readings()
        found = compare(readings, self.stated_resolution, self.confidence_level, self)
        return pd.DataFrame(found.scores, columns=Score._fields)

    @property
    def weights(self) -> dict[str, float]:
        """The share of each law, by name."""
        return {"gamma": 1.0}

    @property
    def parameters(self) -> pd.DataFrame:
        """The columns law, name, estimate, low and high."""
        rows = [
            ("gamma", name, getattr(self, name), *ends) for name, ends in self.intervals.items()
        ]
        return pd.DataFrame(rows, columns=Parameter._fields)

    def units(self, history: ReadingsLike | None = None, **options: Any) -> dict[str, UnitState]:
        """Each unit's last level, with the fitted `process`.

        A rising level counts from 0, unless a start level was given.
        """
        known = self.readings.sign < 0 or self.readings.start_level is not None
        about = self.direction, self.new_level if known else 0.0
        return {
            life.unit: UnitState(
                self.process,
                self.readings.sign * float(life.wear[-1]) + 0.0,
                float(life.times[-1]),
                *about,
            )
            for life in self._lives(history, options)
        }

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
        from stochmaint.fitting.plots import plot_gamma

        self._fitted_readings()
        return plot_gamma(self)

    def to_dict(self) -> dict[str, Any]:
        """The fit as strict JSON data, with null for an infinite limit."""
        from stochmaint.core.verdict import package_versions

        return {
            "format_version": 1,
            "process": "gamma",
            **{name: getattr(self, name) for name in _MEANINGS},
            "log_likelihood": self.log_likelihood,
            "confidence_level": self.confidence_level,
            "intervals": {
                name: [limit if math.isfinite(limit) else None for limit in limits]
                for name, limits in self.intervals.items()
            },
            "direction": self.direction,
            **self._counts,
            "resolution": self.resolution,
            "diagnostics": [vars(test) | {"failed": test.failed} for test in self.diagnostics],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "versions": package_versions(),
        }

    def sections(self) -> list[Section]:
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
        counts = self._counts
        size = f"{count(counts['readings'], 'reading')} of {count(counts['units'], 'unit')}"
        parts = [
            Section(
                "Stationary gamma process",
                [f"{size}; log-likelihood {number(self.log_likelihood)}"],
                estimates,
            ),
            Section("Checks of the fit", table=checks),
        ]
        return parts + remarks(self.warnings, self.notes)

    def __repr__(self) -> str:
        return f"<Fit: shape {self.shape:.6g} per time unit, rate {self.rate:.6g}>"

    @cached_property
    def _counts(self) -> dict[str, int]:
        readings = self.readings
        return {"units": len(readings), "readings": readings.count, "increments": len(self.scores)}

    def _stored(self) -> dict[str, Any]:
        return {
            "stated_resolution": self.stated_resolution,
            "scores": self.scores.tolist(),
            "table": self.readings.to_dict(),
        }

    def _refit(self, readings: Readings) -> Population:
        return stationary_gamma(estimate_gamma(readings, self.stated_resolution))


def _better_law(comparison: pd.DataFrame) -> tuple[str, ...]:
    own, best = comparison[comparison["law"] == "gamma"].iloc[0], comparison.iloc[0]
    if not -own["score"] > max(_CLEAR_ERRORS * own["standard_error"], _CLEAR_GAIN):
        return ()
    evidence = ""
    if own["coverage"] < min(best["coverage"] - 0.03, 0.87):
        evidence = (
            f" (its 90% intervals held {best['coverage']:.0%} of held-out readings, against "
            f"{own['coverage']:.0%})"
        )
    return (
        f"{best['law']} forecasts these readings clearly better than a stationary gamma process"
        f"{evidence}; set the process to auto, or to gamma to keep this fit",
    )


def _p_value(value: float | None) -> str:
    return "" if value is None else "< 1e-12" if value < 1e-12 else f"{value:.2g}"
