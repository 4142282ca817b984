"""From the `readings` key of a problem file to each unit's level and law."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stochmaint.base.errors import InputError, note, warn
from stochmaint.files.readings import read_source
from stochmaint.files.text import naming
from stochmaint.fitting.fit import Fit, fit_table
from stochmaint.fitting.forecasting import UnitState
from stochmaint.fitting.lifetime_fit import LifetimeFit
from stochmaint.fitting.process_fit import ProcessFit
from stochmaint.fitting.report import shares
from stochmaint.scenario_gen.fit import unlike_units
from stochmaint.scenario_gen.readings import Lifetimes

FITTED_KEYS = ("name", "shape", "rate", "scale", "law", "level", "direction", "new_level")
"""What the readings give a component, and `component_defaults` therefore must not."""


@dataclass(frozen=True)
class FittedUnits:
    fit: Fit | ProcessFit
    units: dict[str, UnitState]


def fit_units(source: object, folder: Path) -> FittedUnits:
    """Fit all units, and give the state of those that `source` picks."""
    fit, picked = _fit(source, folder, lifetimes=False)
    assert not isinstance(fit, LifetimeFit)
    states = fit.units(fit.readings.subset(picked))
    return FittedUnits(fit, {name: states[name] for name in picked})


def fitted_components(
    source: object, folder: Path, *, lifetimes: bool = False
) -> list[dict[str, Any]]:
    """The keys of a component for each unit that `source` picks.

    With `lifetimes`, a table of them gives each unit that still works its `lifetime` and `age`.
    """
    fit, picked = _fit(source, folder, lifetimes)
    if not isinstance(fit, LifetimeFit):
        states = fit.units(fit.readings.subset(picked))
        return [{"name": name, **states[name].fields()} for name in picked]
    laws = fit.units()
    failed = [name for name in picked if name not in laws]
    if not laws:
        raise InputError("readings: every unit has failed, so none is left to plan for")
    if failed and len(picked) < len(fit.lifetimes):
        raise InputError(f"readings: units: '{failed[0]}' has failed; pick units that still work")
    working = [(name, laws[name]) for name in picked if name in laws]
    return [{"name": name, "lifetime": law.new(), "age": float(law.age)} for name, law in working]


def _fit(
    source: object, folder: Path, lifetimes: bool
) -> tuple[Fit | ProcessFit | LifetimeFit, tuple[str, ...]]:
    data, picked, options, file = read_source(source, folder)
    with naming("readings"), naming(file):
        if isinstance(data, Lifetimes) and not lifetimes:
            raise InputError(
                "holds lifetimes, but this model needs readings of wear; "
                "the replacement model takes lifetimes"
            )
        fit = fit_table(data, **options)
    if isinstance(fit, ProcessFit):
        laws = shares(fit.weights)
        how = "auto chose" if fit.asked == "auto" else "the law is"
        note(f"readings: {how} {laws}, and each unit's law is updated from its own history")
    elif isinstance(fit, Fit):
        for remark in unlike_units(fit.diagnostics):
            warn(f"readings: {remark[0].lower()}{remark[1:-1]}")
    return fit, picked
