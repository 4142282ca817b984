"""Where a table of readings keeps its units, times and levels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stochmaint.files.cells import as_text, is_missing, is_value, numbers_in
from stochmaint.files.grids import Row
from stochmaint.files.readings.columns import without_header
from stochmaint.files.readings.guessing import ROLES, guess_columns, roles_suggested
from stochmaint.files.tables import Table

Place = tuple[Row, int]

_UNLIKE = 20
_CROSSINGS = "for times at fixed levels, set the option layout to crossings"


class Entry(NamedTuple):
    unit: str
    time: Place
    level: Place


@dataclass(frozen=True)
class Layout:
    """One way to understand a table."""

    entries: list[Entry]
    time_label: str = "time"
    level_label: str = "level"
    assumption: str | None = None
    """What the table itself does not state."""
    doubt: str | None = None
    """Why to refuse the layout, unless every level rises under it."""
    columns: Mapping[str, int] = field(default_factory=dict)
    """Those of a long table's unit, time and level."""


def layouts(table: Table, columns: Mapping[str, int], layout: str | None) -> list[Layout]:
    """The layouts that the table may have, likeliest first, given the columns that are known."""
    found = {role: columns[role] for role in ROLES if role in columns}
    aside = {column for role, column in columns.items() if role not in ROLES}
    if "time" in found and "level" in found and ("unit" in found or len(table.header.cells) == 2):
        return [_long(table, [], found)]
    used = sorted({n for row in (table.header, *table.rows) for n in _filled(row)} - aside)
    if layout == "crossings" and not ("time" in found and "level" in found):
        return [_crossings(table, used, found)]
    timed = [n for n in used if is_value(table.header.cell(n))]
    if len(used) == 3 and used[1:] == timed[-2:] and not found:
        return _bare_layouts(table, used, timed, layout)
    if layout is None and "level" not in found and len(timed) >= 2:
        wide = _wide(table, used, timed, found.get("unit"))
        # "time" in the corner may head the column below it, or the row beside it.
        if list(found) == ["time"] and all(is_value(r.cell(found["time"])) for r in table.rows):
            return [_long(table, used, found), wide]
        return [wide]
    if layout == "wide":
        return [_wide(table, used, timed, found.get("unit"))]
    return [_long(table, used, found)]


def _filled(row: Row) -> list[int]:
    return [column for column, cell in enumerate(row.cells) if cell is not None]


def _bare_layouts(
    table: Table, used: list[int], timed: list[int], layout: str | None
) -> list[Layout]:
    """Three columns under a row of numbers: a long table with no header, or a narrow wide one."""
    unit, time, level = used
    rows = (table.header, *table.rows)
    long = Layout(
        [Entry(as_text(row.cell(unit)), (row, time), (row, level)) for row in rows],
        assumption="there is no header, so the three columns were taken as unit, time and level",
        doubt=None if unit not in timed or layout else _NO_HEADER,
    )
    if layout is not None:
        return [long if layout == "long" else _wide(table, used, timed, None)]
    names = [entry.unit for entry in long.entries]
    if names[0] not in names[1:]:
        if unit not in timed and len(set(names)) < len(names):
            return [long]
        return [_wide(table, used, timed, None)]
    if unit not in timed:
        return [long]
    wide = _wide(table, used, timed, None)
    return [wide, long] if len(set(names)) == 1 and names[0] == "0" else [long, wide]


_NO_HEADER = (
    "there is no header, and the data do not show which column is which; choose them by number, "
    "as --unit 1 --time 2 --level 3"
)


def _wide(table: Table, used: list[int], timed: list[int], unit: int | None) -> Layout:
    names, remark = _units_in_rows(table, used, timed, unit, "time")
    entries = [
        Entry(name, (table.header, column), (row, column))
        for name, row in zip(names, table.rows, strict=True)
        for column in timed
    ]
    numbers = [found for n in timed if (found := numbers_in(table.header.cell(n)))]
    under_marks = ([found.get(mark, np.nan) for found in numbers] for mark in ".,")
    doubt = None
    if not any(abs(np.sign(np.diff(times)).sum()) >= len(times) - 1 for times in under_marks):
        doubt = (
            f"'{', '.join(table.headings[:6])}' are not times in order. If there is no header, "
            f"choose the columns by number, as --unit 1 --time 2 --level 3; {_CROSSINGS}"
        )
    return Layout(entries, assumption=remark, doubt=doubt)


def _units_in_rows(
    table: Table, used: list[int], across: list[int], unit: int | None, role: str
) -> tuple[list[str], str | None]:
    """The name of each row's unit where the header holds times or levels, and what is left out."""
    if len(across) < 2:
        raise table.error(f"a wide table needs its {role}s across the header", table.header)
    if unit is None and used[0] not in across:
        unit = used[0]
    others = {n: as_text(table.header.cell(n)) for n in used if n not in across and n != unit}
    for column, heading in others.items():
        amid = across[0] < column < across[-1]
        if (amid or any(map(str.isdigit, heading))) and not _holds_no_numbers(table, column):
            cause = f"{heading!r} is not a {role}; write a number or a date alone"
            raise table.error(cause, table.header, column)
    names = [str(n) for n in range(1, len(table.rows) + 1)] if unit is None else table.names(unit)
    listed = ", ".join(heading or f"column {n + 1}" for n, heading in others.items())
    return names, f"columns that are not {role}s were left out: {listed}" if others else None


def _crossings(table: Table, used: list[int], found: dict[str, int]) -> Layout:
    """Levels down one column and each unit's times in another, or the same turned over."""
    named = [n for n in used if "level" in roles_suggested(as_text(table.header.cell(n)))]
    level = found.get("level", named[0] if len(named) == 1 else used[0])
    corner = table.header.cell(level)
    if "level" not in found and (
        "unit" in found
        or _holds_no_numbers(table, level)
        or "unit" in roles_suggested(as_text(corner))
    ):
        across = [n for n in used if numbers_in(table.header.cell(n))]
        names, remark = _units_in_rows(table, used, across, found.get("unit"), "level")
        entries = [
            Entry(name, (row, column), (table.header, column))
            for name, row in zip(names, table.rows, strict=True)
            for column in across
        ]
        return Layout(_reached(entries), assumption=remark)
    if numbers_in(corner):
        table = without_header(table)
    remarks = [n for n in used if n != level and _holds_no_numbers(table, n)]
    units = [n for n in used if n != level and n not in remarks]
    if "level" not in found and _differ_in_size(table, units):
        raise table.error(
            "the columns after the first are too unlike to be times, one for each unit; "
            "name the column of levels with --level"
        )
    names = [as_text(table.header.cell(n)) or str(count) for count, n in enumerate(units, 1)]
    entries = [
        Entry(name, (row, column), (row, level))
        for name, column in zip(names, units, strict=True)
        for row in table.rows
    ]
    listed = ", ".join(as_text(table.header.cell(n)) or f"column {n + 1}" for n in remarks)
    return Layout(
        _reached(entries),
        level_label=as_text(table.header.cell(level)) or "level",
        assumption=f"columns that hold no times were left out: {listed}" if remarks else None,
    )


def _differ_in_size(table: Table, columns: list[int]) -> bool:
    sizes = [np.abs(path).max() for n in columns if np.any(path := _numbers(table, n))]
    middle = np.median(sizes or [0.0])
    return any(not middle / _UNLIKE <= size <= middle * _UNLIKE for size in sizes)


def _numbers(table: Table, column: int) -> list[float]:
    """Under either decimal mark: near enough to tell columns apart."""
    return [min(found.values()) for row in table.rows if (found := numbers_in(row.cell(column)))]


def _reached(entries: list[Entry]) -> list[Entry]:
    return [entry for entry in entries if not is_missing(entry.time[0].cell(entry.time[1]))]


def _long(table: Table, used: list[int], found: dict[str, int]) -> Layout:
    headings = table.headings
    labelled = [n for n in used if n < len(headings) and (headings[n] or not any(headings))]
    spare = [n for n in labelled if n not in found.values()]
    if list(found) == ["time"] and _has_column_per_unit(table, used, found["time"], spare):
        return _column_per_unit(table, found["time"], spare)
    settled = not spare and "time" in found and "level" in found
    guessed = {} if settled else guess_columns(table, found, spare)
    columns = found | guessed
    remarks = []
    if guessed:
        roles = [role for role in ROLES if role in guessed]
        taken = ", ".join(f"'{headings[guessed[r]] or guessed[r] + 1}' as {r}" for r in roles)
        flags = ", ".join(f"--{role}" for role in roles)
        remarks.append(f"took {taken}; name the columns with {flags} if that is wrong")
    if "unit" not in columns:
        remarks.append("there is no column of units, so all readings were taken as one unit's")
    time, level = columns["time"], columns["level"]
    names = table.names(columns["unit"]) if "unit" in columns else ["1"] * len(table.rows)
    entries = [
        Entry(name, (row, time), (row, level)) for name, row in zip(names, table.rows, strict=True)
    ]
    labels = headings[time] or "time", headings[level] or "level"
    return Layout(entries, *labels, "; ".join(remarks) or None, columns=columns)


def _holds_no_numbers(table: Table, column: int) -> bool:
    return not any(numbers_in(row.cell(column)) for row in table.rows)


def _has_column_per_unit(table: Table, used: list[int], time: int, spare: list[int]) -> bool:
    if not spare or used[0] != time or len({r.cell(time) for r in table.rows}) < len(table.rows):
        return False
    # "wear" beside "temperature" is one unit's level and an extra column.
    if len({"level" in roles_suggested(table.headings[n]) for n in spare}) > 1:
        return False
    return not any(
        _holds_no_numbers(table, n) and not all(is_missing(row.cell(n)) for row in table.rows)
        for n in spare
    )


def _column_per_unit(table: Table, time: int, units: list[int]) -> Layout:
    headings = table.headings
    entries = [Entry(headings[n], (row, time), (row, n)) for n in units for row in table.rows]
    assumption = f"took each column beside '{headings[time]}' as one unit's levels"
    paths = [_numbers(table, n) for n in units]
    sizes = [np.abs(path).max() for path in paths if np.any(path)]
    moves = np.sign([path[-1] - path[0] for path in paths if path])
    doubt = None
    if sizes and (
        max(sizes) > _UNLIKE * np.median(sizes)
        or 3 * min(sum(moves > 0), sum(moves < 0)) >= len(moves)
    ):
        doubt = (
            f"the columns beside '{headings[time]}' are too unlike to be one for each unit; "
            "name the column of levels with --level"
        )
    return Layout(entries, headings[time], assumption=assumption, doubt=doubt)
