"""Inspection readings from long and wide tables, and the `readings` key of a problem file."""

from datetime import UTC, date, datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, Field

from stochmaint.base.errors import InputError, suggest, warn
from stochmaint.files.cells import dates_in, is_missing, numbers_in
from stochmaint.files.layouts import ROLES, Layout, Place, layouts
from stochmaint.files.tables import Table, TableOptions, TableSource, read_table
from stochmaint.files.text import naming
from stochmaint.models.data import Name, Positive, require_unique
from stochmaint.scenario_gen.readings import Readings

if TYPE_CHECKING:
    from stochmaint.scenario_gen.fit import GammaFit

_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_SECONDS["years"] = 31_557_600


def _time_or_date(value: object) -> object:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str) and len(set(dates_in(value).values())) == 1:
        return value
    if isinstance(value, str | int | float) and "." in numbers_in(value):
        return numbers_in(value)["."]
    raise ValueError(f"must be a time, or a date such as 2024-12-31, not {value!r}")


class ReadingsOptions(TableOptions):
    """How to understand a table of readings."""

    unit: Name | None = None
    """The column that names the unit."""
    time: Name | None = None
    """The column of inspection times, as numbers or dates."""
    level: Name | None = None
    """The column of measured levels."""
    layout: Literal["long", "wide"] | None = None
    """One row for each reading, or one for each unit with the times across the header."""
    day_first: bool | None = None
    """Whether 01/02/2024 is in February."""
    time_unit: Literal["seconds", "minutes", "hours", "days", "weeks", "years"] | None = None
    """The unit in which dates are counted from the earliest; by default days."""
    until: Annotated[float | str, BeforeValidator(_time_or_date)] | None = None
    """The time or date after which readings are left out."""


class ReadingsSource(ReadingsOptions, TableSource):
    """Readings that give the components their fitted process and their last levels."""

    units: Annotated[tuple[Name, ...], Field(min_length=1, max_length=100_000)] | None = None
    """The units that become components; by default all. The fit always uses every unit."""
    resolution: Positive | None = None
    """The step to which the gauge rounds levels."""


def read_readings(source: str | PathLike[str] | pd.DataFrame, **options: Any) -> Readings:
    """The readings in a CSV file, an xlsx workbook or a DataFrame; see `ReadingsOptions`."""
    return _read(source, ReadingsOptions.from_dict(options))


def fit_units(source: dict[str, Any], folder: Path) -> tuple["GammaFit", dict[str, float]]:
    """The process fitted to all units, and the last level of each unit that `source` picks."""
    from stochmaint.scenario_gen.fit import fit_gamma, unlike_units

    with naming("readings"):
        named: ReadingsSource = ReadingsSource.parse(source)
        readings = _read(named.path(folder), named)
        picked = named.units or tuple(readings)
        require_unique("units", picked)
        for name in picked:
            if name not in readings:
                by = "" if named.until is None else " by the time 'until'"
                cause = f"{named.file} has no readings of '{name}'{by}"
                raise InputError(f"units: {cause}; {suggest(name, readings)}")
        with naming(named.file):
            fit = fit_gamma(readings, resolution=named.resolution)
    for remark in unlike_units(fit.diagnostics):
        warn(f"readings: {remark[0].lower()}{remark[1:-1]}")
    last = {name: readings[name].times[-1] for name in picked}
    stalest, freshest = min(last, key=last.__getitem__), max(last, key=last.__getitem__)
    if last[stalest] < last[freshest]:
        warn(
            f"readings: the units were last read at different times, '{stalest}' at "
            f"{last[stalest]:.10g} and '{freshest}' at {last[freshest]:.10g}; each last level is "
            "taken as the present one, which understates the wear of those read earlier"
        )
    return fit, {name: float(readings[name].levels[-1]) for name in picked}


def _read(source: str | PathLike[str] | pd.DataFrame, options: ReadingsOptions) -> Readings:
    named = {role: getattr(options, role) for role in ROLES}
    table = read_table(source, options, [name or role for role, name in named.items()])
    workable, errors = [], []
    for layout in layouts(table, named, options.layout):
        try:
            workable.append(_interpret(table, layout, options))
        except InputError as error:
            errors.append(
                InputError(f"{error} ({layout.assumption})") if layout.assumption else error
            )
    if not workable:
        raise errors[0]
    if len(workable) > 1:
        raise table.error(
            f"'{', '.join(table.headings[:6])}' may or may not be times across a wide table; "
            "set the option layout to wide or long",
            table.header,
        )
    readings, assumptions = workable[0]
    for assumption in assumptions:
        warn(f"{table.source}: {assumption}")
    return readings


def _interpret(
    table: Table, layout: Layout, options: ReadingsOptions
) -> tuple[Readings, list[str]]:
    measured = [(entry, table.number(*entry.level)) for entry in layout.entries]
    given = [(entry, level) for entry, level in measured if level is not None]
    if not given:
        raise table.error("holds no levels; check the columns")
    for entry, _ in given:
        if not entry.unit:
            raise table.error("has a level but no unit; name it in every row", entry.level[0])
        if is_missing(entry.time[0].cell(entry.time[1])):
            raise table.error("is blank beside a level; give the time", *entry.time)
    times, until, clock = _times(table, [entry.time for entry, _ in given], options)
    kept = [(*pair, time) for pair, time in zip(given, times, strict=True) if time <= until]
    if not kept:
        raise table.error(f"until: all readings are after {options.until}; give a later time")

    assumptions = [layout.assumption] if layout.assumption else []
    notes = [f"{text[0].upper()}{text[1:]}." for text in assumptions]
    if clock:
        notes.append(f"Times are in {clock}, and the shape is per that unit.")
        if options.time_unit is None:
            assumptions.append(f"times are counted in {clock}; the option time_unit sets another")
    if missing := len(measured) - len(given):
        notes.append(f"Missing levels: {missing:,}. The increments span those inspections.")
    with naming(table.source):
        readings = Readings(
            [entry.unit for entry, _, _ in kept],
            [time for _, _, time in kept],
            [level for _, level, _ in kept],
            rows=[entry.level[0].number for entry, _, _ in kept],
            time_label=clock or layout.time_label,
            level_label=layout.level_label,
            notes=notes,
        )
    return readings, assumptions


def _times(
    table: Table, places: list[Place], options: ReadingsOptions
) -> tuple[list[float], float, str | None]:
    """The times as numbers, `until` on the same clock, and that clock's name if it was chosen."""
    unit = options.time_unit or "days"
    length = timedelta(seconds=_SECONDS[unit])
    cells = [row.cell(column) for row, column in places]
    until = float("inf") if options.until is None else options.until
    if 2 * sum(bool(dates_in(cell)) for cell in cells[:50]) > len(cells[:50]):
        dates = table.dates(places, options.day_first)
        origin = min(dates)
        if isinstance(until, str):
            until = (_last_moment(until, origin) - origin) / length
        start = origin.isoformat(" ").removesuffix(" 00:00:00")
        return [(day - origin) / length for day in dates], until, f"{unit} since {start}"
    if isinstance(until, str):
        raise table.error("until: is a date, but the times are not; give a number")
    if all(isinstance(cell, timedelta) for cell in cells):
        return [cell / length for cell in cells if isinstance(cell, timedelta)], until, unit
    if options.time_unit is not None:
        raise table.error("time_unit: is for dates, but the times are numbers; leave it out")
    return [table.number(*place) or 0.0 for place in places], until, None


def _last_moment(until: str, like: datetime) -> datetime:
    """A date alone includes the whole of its day."""
    moment = next(iter(dates_in(until).values()))
    if ":" not in until:
        moment = datetime.combine(moment, datetime.max.time()) - timedelta(milliseconds=1)
    return moment.replace(tzinfo=UTC if like.tzinfo else None)
