"""From a file or a DataFrame to `Readings` or `Lifetimes`."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError, warn
from stochmaint.files.cells import as_text, is_missing
from stochmaint.files.readings.columns import (
    locate,
    repair_counts,
    unused_conditions,
    with_header_as_data,
)
from stochmaint.files.readings.guessing import ROLES
from stochmaint.files.readings.layouts import Entry, Layout, layouts
from stochmaint.files.readings.lifetimes import holds_lifetimes, read_lifetimes
from stochmaint.files.readings.options import COLUMNS, ReadingsOptions
from stochmaint.files.readings.times import read_times
from stochmaint.files.tables import Table, read_table
from stochmaint.files.text import naming
from stochmaint.scenario_gen.readings import Lifetimes, Readings

ReadingsLike = str | PathLike[str] | pd.DataFrame | Readings


def read_data(source: ReadingsLike | Lifetimes, **options: Any) -> Readings | Lifetimes:
    """The readings or lifetimes in a file or a DataFrame; see `ReadingsOptions`."""
    return read(source, ReadingsOptions.from_dict(options))


def read_readings(source: ReadingsLike, **options: Any) -> Readings:
    """As `read_data`, but a table of lifetimes is an error."""
    return _only_readings(read_data(source, **options))


def read_history(source: ReadingsLike, like: Readings, **options: Any) -> Readings:
    """More units' readings, understood as those in `like` were. One reading is enough."""
    inherited = {
        "direction": like.direction,
        "start_level": like.start_level,
        "start_time": like.start_time if like.clock is None and like.start_time else None,
        "largest_fall": like.largest_fall if like.largest_fall < 1e15 else None,
    }
    stated = {name: value for name, value in options.items() if value is not None}
    given = stated if isinstance(source, Readings) else inherited | stated
    history = _only_readings(read(source, ReadingsOptions.from_dict(given), like))
    if history.direction != like.direction:
        raise InputError(f"direction: must be '{like.direction}', as in the fitted readings")
    return history


def _only_readings(data: Readings | Lifetimes) -> Readings:
    if isinstance(data, Lifetimes):
        raise InputError("the table holds lifetimes, but readings of wear are needed here")
    return data


def read(
    source: ReadingsLike | Lifetimes, options: ReadingsOptions, like: Readings | None = None
) -> Readings | Lifetimes:
    if isinstance(source, Readings | Lifetimes):
        if isinstance(source, Readings) and isinstance(options.until, float):
            source, options = source.until(options.until), options.replace(until=None)
        for name in options.to_dict():
            raise InputError(f"{name}: is for a table, and this one is read already; leave it out")
        return source
    named = {role: name for role in COLUMNS if (name := getattr(options, role))}
    earlier = {} if like is None else like.columns
    expected = [*ROLES, "event", *named.values(), *earlier.values()]
    table = read_table(source, options, expected)
    if options.header_row is None:
        table = with_header_as_data(table, named)
    named = {r: name for r, name in earlier.items() if table.find(name) is not None} | named
    columns = locate(table, named, ROLES)
    if holds_lifetimes(table, columns, options):
        return read_lifetimes(table, columns, options)
    for option in {"event", "entry"} & set(named):
        raise table.error(f"{option}: is for lifetimes; leave it or the option layout out")
    stated = options.layout or ("crossings" if like is not None and like.fixed_levels else None)
    readings, assumptions = _likeliest(
        table, layouts(table, columns, stated), columns, options, like
    )
    readings.fixed_levels = stated == "crossings"
    lone = sum(
        len(life.times) == 1 and life.ages[0] > 0 for life in map(readings.current, readings)
    )
    if like is None and 4 * lone > len(readings):
        assumptions.append(
            f"{lone:,} of {len(readings):,} units were read only once, and so show no wear; if "
            "the level of a new unit is known, give it as the option start_level"
        )
    for message in (*assumptions, *readings.warnings):
        warn(f"{table.source}: {message}")
    return readings


def _likeliest(
    table: Table,
    possible: list[Layout],
    columns: Mapping[str, int],
    options: ReadingsOptions,
    like: Readings | None,
) -> tuple[Readings, list[str]]:
    """The one layout under which the table can be read, or the one under which all levels rise."""
    workable, rising, errors = [], [], []
    for layout in possible:
        doubt = None if options.layout else layout.doubt
        try:
            found = _interpret(table, layout, columns, options, like)
        except InputError as error:
            told = InputError(f"{error} ({layout.assumption})") if layout.assumption else error
            errors.append(table.error(doubt, table.header) if doubt else told)
            continue
        readings = found[0]
        if doubt or len(possible) > 1:
            whole = len(readings.lives) == len(readings)
            if whole and readings.monotone and readings.sign > 0:
                rising.append(found)
            elif doubt:
                errors.append(table.error(doubt, table.header))
                continue
        workable.append(found)
    if not workable:
        raise errors[0]
    if len(rising or workable) > 1:
        raise table.error(
            f"'{', '.join(table.headings[:6])}' may or may not be times across a wide table; "
            "set the option layout to wide or long",
            table.header,
        )
    return (rising or workable)[0]


def _interpret(
    table: Table,
    layout: Layout,
    columns: Mapping[str, int],
    options: ReadingsOptions,
    like: Readings | None,
) -> tuple[Readings, list[str]]:
    entries = layout.entries
    cells = {"levels": np.array([table.number(*entry.level) for entry in entries], dtype=float)}
    cells |= _beside_levels(table, layout, columns)
    kept = np.flatnonzero(~np.isnan(cells["levels"]) | (cells.get("repairs", 0) != 0))
    if not len(kept):
        raise table.error("holds no levels; check the columns")
    given = [entries[n] for n in kept]
    _require_units_and_times(table, given)
    times = read_times(
        table, [e.time for e in given], options, like.clock if like is not None else None
    )
    if like is not None and times.clock is not None and like.clock is None:
        raise table.error("holds dates, but the fitted readings' times are numbers; give numbers")
    early = np.array(times.values) <= times.until
    if not early.any():
        raise table.error(f"until: all readings are after {options.until}; give a later time")

    # A history for a forecast is expected to be one unit's, in the columns that were fitted.
    expected = like is not None and set(layout.columns.values()) <= set(columns.values())
    assumptions = (
        [layout.assumption] if layout.assumption and not (expected and layout.columns) else []
    )
    notes = [f"{text[0].upper()}{text[1:]}." for text in assumptions]
    if times.label:
        notes.append(f"Times are in {times.label}, and rates are per that unit.")
        if options.time_unit is None and like is None:
            assumptions.append(
                f"times are counted in {times.label}; the option time_unit sets another"
            )
    if missing := len(entries) - len(given):
        notes.append(f"Missing levels: {missing:,}. The increments span those inspections.")
    if "unit" in layout.columns and not columns.keys() & {"group", "stress"}:
        notes += unused_conditions(table, {**columns, **layout.columns})
    chosen: dict[str, Any] = {name: column[kept[early]] for name, column in cells.items()}
    given = [entries[n] for n in kept[early]]
    with naming(table.source):
        readings = Readings(
            [entry.unit for entry in given],
            np.array(times.values)[early],
            **chosen,
            direction=options.direction,
            start_level=options.start_level,
            start_time=times.start,
            largest_fall=options.largest_fall,
            rows=[max(entry.level[0].number, entry.time[0].number) for entry in given],
            time_label=times.label or layout.time_label,
            level_label=layout.level_label,
            notes=notes,
            quiet=True,
        )
    readings.clock = times.clock
    headings = {r: as_text(table.header.cell(n)) for r, n in {**columns, **layout.columns}.items()}
    readings.columns = {role: heading for role, heading in headings.items() if heading}
    return readings, assumptions


def _beside_levels(table: Table, layout: Layout, columns: Mapping[str, int]) -> dict[str, Any]:
    """The repairs, groups and stresses of the entries, from the row that each stands in."""
    if not (roles := [role for role in ("repairs", "group", "stress") if role in columns]):
        return {}
    rows = [e.time[0] if e.level[0] is table.header else e.level[0] for e in layout.entries]
    units_of_rows = {(row.number, e.unit) for row, e in zip(rows, layout.entries, strict=True)}
    for role in roles:
        if len(units_of_rows) > len(table.rows) + 1 or (role == "repairs" and not layout.columns):
            raise table.error(f"{role}: needs a long table, with a row for each reading")
    found: dict[str, Any] = {}
    if "repairs" in columns:
        found["repairs"] = np.array(repair_counts(table, rows, columns["repairs"]))
    if "group" in columns:
        names = dict(
            zip((r.number for r in table.rows), table.names(columns["group"]), strict=True)
        )
        found["groups"] = np.array([names.get(row.number, "") for row in rows])
    if "stress" in columns:
        found["stresses"] = np.array([table.number(r, columns["stress"]) for r in rows], float)
    return found


def _require_units_and_times(table: Table, entries: list[Entry]) -> None:
    for unit, (row, column), level in entries:
        if not unit:
            raise table.error("has a level but no unit; name it in every row", level[0])
        if is_missing(row.cell(column)):
            raise table.error("is blank beside a level; give the time", row, column)
