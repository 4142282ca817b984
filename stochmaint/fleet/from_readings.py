"""RULs, and their uncertainty, from laws fitted to each component type's readings."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from stochmaint.base.errors import InputError, note, warn
from stochmaint.base.numbers import Floats
from stochmaint.files.readings import ReadingsSource
from stochmaint.files.text import naming
from stochmaint.fleet.tables import entry_names
from stochmaint.models.data import (
    LARGEST_NUMBER,
    Data,
    Name,
    NonNegative,
    Number,
    Periods,
    Positive,
)
from stochmaint.models.fleet.problem import require_known
from stochmaint.models.fleet.uncertainty import LAWS
from stochmaint.models.laws import Wearing
from stochmaint.reports.digits import number
from stochmaint.scenario_gen.law import Law

_NEGLIGIBLE = 1e-6
_NOTABLE = 0.05
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class FleetReadings(ReadingsSource):
    """One component type's readings, with a unit for each facility."""

    component: Name | None = None
    """The type; it may be left out where there is only one."""
    failure_threshold: Number | None = None
    """The level at which the RUL is 0. A table of lifetimes needs none."""
    new_level: Number | None = None
    """The level after a repair; by default from the fit."""
    rul_quantile: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The chance of failing before the RUL that is planned with; by default 0.5."""


class _Horizon(Data):
    periods: Periods
    period_length: Positive


class _Limits(Data):
    threshold: NonNegative
    design_life: Positive | None = None


class _Unit(NamedTuple):
    law: Law
    margin: float
    new_margin: float

    def fails_by(self, time: Any) -> Floats:
        return self.law.failure_probability(time, self.margin)

    def rul(self, quantile: float) -> float:
        """A unit that may never fail gets the largest number that a problem can hold."""
        found = float(self.law.rul_quantile(quantile, self.margin)) if self.margin > 0 else 0.0
        return min(found, LARGEST_NUMBER)


def sources(document: Mapping[str, Any]) -> dict[str, FleetReadings]:
    """The readings of each type that has some, in the order of the types."""
    given = document["readings"]
    found: dict[str, FleetReadings] = {}
    with naming("readings"):
        if given == []:
            raise InputError("is empty; name a file, or remove the key")
        types = entry_names(document, "component_types")
        for entry in given if isinstance(given, list) else [given]:
            source: FleetReadings = FleetReadings.parse(entry)
            if source.component is None and len(types) > 1:
                raise InputError(f"component: is missing; name the type that {source.file} is of")
            name = source.component or types[0]
            require_known("component", name, types)
            if found.setdefault(name, source) is not source:
                raise InputError(f"component: '{name}' has two tables; join them")
    return {name: found[name] for name in types if name in found}


def with_readings(
    document: dict[str, Any], read: Mapping[str, FleetReadings], folder: Path
) -> dict[str, Any]:
    """A problem file's keys, with the RULs, design lives and uncertainty that readings give."""
    document = {key: value for key, value in document.items() if key != "readings"}
    horizon = _Horizon.from_dict({k: document[k] for k in _Horizon.model_fields if k in document})
    prices = document.get("uncertainty")
    uncertain = isinstance(prices, dict) and not any(key in prices for key in LAWS)
    types = entry_names(document, "component_types")
    kinds = document["component_types"] = [dict(kind) for kind in document["component_types"]]
    ruls, outcomes = {}, []
    for name, source in read.items():
        kind, quantile = kinds[types.index(name)], source.rul_quantile or 0.5
        with naming(f"component_types[{types.index(name) + 1}]"):
            limits = _Limits.from_dict({k: kind[k] for k in _Limits.model_fields if k in kind})
        units = _fitted(document, source, folder, horizon)
        new = _weakest_new(name, units.values(), quantile)
        document.setdefault("facilities", [{"name": facility} for facility in units])
        ruls[name] = {facility: unit.rul(quantile) for facility, unit in units.items()}
        life = kind["design_life"] = limits.design_life or new.rul(quantile)
        if not limits.design_life and not limits.threshold < life < LARGEST_NUMBER:
            found = "never ends" if life == LARGEST_NUMBER else f"is only {number(life)}"
            raise InputError(
                f"readings: by the fitted law the life of a new '{name}' {found}; check "
                "failure_threshold and the type's threshold, or give its design_life"
            )
        _say_what_is_assumed(name, new, life, limits.threshold, horizon)
        edges = limits.threshold + horizon.period_length * np.arange(1, horizon.periods + 1)
        if uncertain:
            outcomes += [
                {"facility": facility, "component": name, **_outcomes(unit, edges, life)}
                for facility, unit in units.items()
            ]
        else:
            note(
                f"readings: each RUL of '{name}' is the {number(100 * quantile)}% quantile of its "
                "law, and the law's spread is not used. The key uncertainty, with its two prices "
                "alone, plans with the whole law."
            )
    document["facilities"] = [
        _with_ruls(facility, name, types, ruls)
        for facility, name in zip(
            document["facilities"], entry_names(document, "facilities"), strict=True
        )
    ]
    if uncertain:
        document["uncertainty"] = {**document["uncertainty"], "components": outcomes}
        note(
            "readings: the model takes the RULs as independent, and as all known before period 1. "
            "Wear stays random after an inspection, so this understates the cost of a booking."
        )
    return document


def _fitted(
    document: Mapping[str, Any], source: FleetReadings, folder: Path, horizon: _Horizon
) -> dict[str, _Unit]:
    """Each facility's component as it is today."""
    from stochmaint.fitting.units import fit_units

    if "facilities" in document:
        names = entry_names(document, "facilities")
        if source.units is not None and set(source.units) != set(names):
            raise InputError("readings: units: differ from the facilities; leave them out")
        source = source.replace(units=names)
    fitted = fit_units(source, folder, lifetimes=True)
    fitted.check_time_unit("period_length", horizon.period_length)
    if source.new_level is None:
        fitted.check_new_level()
    with naming("readings"):
        return {name: _unit(keys, source) for name, keys in fitted.components.items()}


def _unit(keys: dict[str, Any], source: FleetReadings) -> _Unit:
    levels = {key: getattr(source, key) for key in ("failure_threshold", "new_level")}
    levels = {key: level for key, level in levels.items() if level is not None}
    if "lifetime" in keys:
        for key in levels:
            raise InputError(f"{key}: is for readings of wear, not lifetimes; remove it")
        return _Unit(keys["lifetime"].after(keys["age"]), math.inf, math.inf)
    if source.failure_threshold is None:
        raise InputError("failure_threshold: is missing; give the level at which a unit has failed")
    component = Wearing.from_dict(keys | levels)
    return _Unit(component.process, component.margin, component.wear_limit)


def _weakest_new(name: str, units: Collection[_Unit], quantile: float) -> _Unit:
    """A type has one design life, so of several groups or stresses the worst stands for all."""
    new = [_Unit(unit.law.new(), unit.new_margin, unit.new_margin) for unit in units]
    life = new[0].rul(quantile)
    chances = np.array([unit.fails_by(life) for unit in new])
    if np.ptp(chances) > _NOTABLE:
        note(
            f"readings: the life of a new '{name}' depends on its group or stress, but a type has "
            "one design_life; unless it is given, that of the shortest-lived stands for all."
        )
    return new[chances.argmax()]


def _outcomes(unit: _Unit, edges: Floats, design_life: float) -> dict[str, list[float]]:
    """One outcome for each period in which the unit may fall due, and one for none.

    Costs depend on a RUL only through that period, so nothing of the law is lost. Each value is
    the mean within its bracket, which gives EV the mean RUL. RULs are cut off at the design life
    or just past the horizon, whichever is later, since a law may have no finite mean.
    """
    last = max(design_life, edges[-1] * (1 + 1 / len(edges)))
    tail = np.geomspace(edges[-1], last, 17)[1:]
    ends = np.concatenate([[0.0], edges, tail])
    widths = np.diff(ends)
    survival = 1 - unit.fails_by(ends[:-1, None] + widths[:, None] * (1 + _NODES) / 2)
    areas = widths * (survival @ _WEIGHTS) / 2
    areas = np.append(areas[: len(edges)], areas[len(edges) :].sum())
    low, high = np.append(0.0, edges), np.append(edges, last)
    beyond = np.minimum.accumulate(np.concatenate([[1.0], 1 - unit.fails_by(edges), [0.0]]))
    chances = -np.diff(beyond)
    kept = chances > _NEGLIGIBLE
    into = (areas - (high - low) * beyond[1:])[kept] / chances[kept]
    values = low[kept] + np.clip(into, 0, 0.999 * (high - low)[kept])
    return {"rul": values.tolist(), "probabilities": (chances[kept] / chances[kept].sum()).tolist()}


def _say_what_is_assumed(
    name: str, new: _Unit, design_life: float, threshold: float, horizon: _Horizon
) -> None:
    relied_on = min(horizon.periods * horizon.period_length, max(design_life - threshold, 0))
    if (chance := float(new.fails_by(relied_on))) > _NOTABLE:
        warn(
            f"readings: the model gives a repaired '{name}' its design_life of "
            f"{number(design_life)} for certain, but by the fitted law {chance:.0%} fail within "
            f"{number(relied_on)}; give a lower design_life or rul_quantile, or fewer periods"
        )


def _with_ruls(
    facility: dict[str, Any], name: str, types: list[str], ruls: Mapping[str, Mapping[str, float]]
) -> dict[str, Any]:
    stated, others = facility.get("rul", []), [kind for kind in types if kind not in ruls]
    if not isinstance(stated, list) or len(stated) != len(others):
        fix = f"give one for each of {', '.join(others)}" if others else "remove it"
        raise InputError(f"facilities: '{name}': rul: is for the types with no readings; {fix}")
    own = dict(zip(others, stated, strict=True))
    return facility | {"rul": [ruls[kind][name] if kind in ruls else own[kind] for kind in types]}
