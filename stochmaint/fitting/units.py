"""From the `readings` key of a problem file to each unit's level and law."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stochmaint.base.errors import note, warn
from stochmaint.files.readings import ReadingsSource, read_source
from stochmaint.files.text import naming
from stochmaint.fitting.fit import Fit, fit_table
from stochmaint.fitting.lifetime_fit import LifetimeFit
from stochmaint.fitting.process_fit import ProcessFit
from stochmaint.fitting.report import shares
from stochmaint.reports.digits import number
from stochmaint.scenario_gen.fit import unlike_units
from stochmaint.scenario_gen.readings import Lifetimes, Readings

_FAR = 10


class FittedUnits(NamedTuple):
    data: Readings | Lifetimes
    components: dict[str, dict[str, Any]]
    """By unit, the keys of a component: its law with its level, or its `lifetime` and `age`."""

    def check_time_unit(self, key: str, length: object) -> None:
        """Warn if the problem's step of time, `key`, seems to be in another unit than the data."""
        if not isinstance(length, int | float) or not length > 0:
            return
        if isinstance(self.data, Lifetimes):
            clock, spacing, longest = None, np.nan, self.data.time.max()
        else:
            clock, spacing = self.data.clock, self.data.spacing
            longest = max(np.ptp(life.ages) for life in self.data.lives)
        unit = clock.unit if clock else "time units"
        fix = "set time_unit in readings" if clock else "convert either"
        advice = f"if {key} and the costs are in another unit of time, {fix}"
        steps = f"{key}: {key.removesuffix('_length')}s of {number(length)}"
        if _FAR * length < spacing:
            warn(
                f"{steps} are far shorter than the readings' spacing of {number(spacing)} {unit}; "
                f"{advice}"
            )
        elif length > _FAR * longest:
            warn(
                f"{steps} are far longer than the longest history, of {number(longest)} {unit}; "
                f"{advice}"
            )

    def check_new_level(self) -> None:
        """Warn if renewal is taken to give the level 0, though no unit started near it."""
        if isinstance(self.data, Lifetimes) or any(
            "new_level" in keys or "law" in keys for keys in self.components.values()
        ):
            return
        lives, law = self.data.lives, next(iter(self.components.values()))
        pace = law["shape"] / law["rate"]
        least = min(life.wear[0] - pace * max(life.ages[0], 0) for life in lives)
        if _FAR * least > max(life.wear[-1] for life in lives) > 0:
            warn(
                "readings: a renewed component is given the level 0, but no unit seems to have "
                f"started below {number(least)}; set new_level to the level of a new one"
            )


def fit_units(source: ReadingsSource, folder: Path, *, lifetimes: bool) -> FittedUnits:
    """Fit all units, and give those that `source` picks as they stand today.

    `lifetimes` says whether the model can take a table of them.
    """
    with naming("readings"):
        data, picked = read_source(source, folder, lifetimes=lifetimes)
        with naming(source.file):
            fit = fit_table(data, **source.fit_options)
    _say_what_was_fitted(fit)
    if isinstance(fit, LifetimeFit):
        laws = fit.units()
        keys = {n: {"lifetime": laws[n].new(), "age": float(laws[n].age)} for n in picked}
        return FittedUnits(data, keys)
    states = fit.units(fit.readings.subset(picked))
    return FittedUnits(data, {name: states[name].fields() for name in picked})


def _say_what_was_fitted(fit: Fit | ProcessFit | LifetimeFit) -> None:
    if isinstance(fit, LifetimeFit):
        note(
            f"readings: the law of life is {fit.best.form.name}, with its parameters taken as "
            "known. Each unit that still works starts from its age."
        )
    elif isinstance(fit, ProcessFit):
        how = "auto chose" if fit.asked == "auto" else "the law is"
        note(
            f"readings: {how} {shares(fit.weights) or fit.process.describe()}. The level is "
            f"{fit.direction}, from about {number(fit.new_level)} in a new unit, and each unit's "
            "law is updated from its own history."
        )
    else:
        for remark in unlike_units(fit.diagnostics):
            warn(f"readings: {remark[0].lower()}{remark[1:-1]}")
