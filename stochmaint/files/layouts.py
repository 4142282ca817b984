"""Where a table of readings keeps its units, times and levels."""

from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

from stochmaint.files.cells import Cell, as_text, dates_in, is_missing, numbers_in
from stochmaint.files.grids import Row
from stochmaint.files.tables import Table

ROLES = ("unit", "time", "level")
Place = tuple[Row, int]


class Entry(NamedTuple):
    unit: str
    time: Place
    level: Place


@dataclass(frozen=True)
class Layout:
    """One way to understand a table. `assumption` is what the table itself does not state."""

    entries: list[Entry]
    time_label: str = "time"
    level_label: str = "level"
    assumption: str | None = None


def layouts(table: Table, named: dict[str, str | None], layout: str | None) -> list[Layout]:
    """The layouts that the table may have, likeliest first."""
    columns = {
        role: table.find(role) if name is None else table.column(name)
        for role, name in named.items()
    }
    found = [column for column in columns.values() if column is not None]
    if len(set(found)) < len(found):
        raise table.error("unit, time and level must be three different columns; name each")
    used = sorted({n for row in (table.header, *table.rows) for n in _filled(row)})
    timed = [n for n in used if _is_time(table.header.cell(n))]
    if len(used) == 3 and used[1:] == timed[-2:] and not found:
        return _bare_layouts(table, used, timed, layout)
    if layout is None and columns["level"] is None and len(timed) >= 2:
        wide = _wide(table, used, timed, columns["unit"])
        # "time" in the corner may head the column below it, or the row beside it.
        if found == [columns["time"]] and all(_is_time(r.cell(found[0])) for r in table.rows):
            return [_long(table, used, columns), wide]
        return [wide]
    if layout == "wide":
        return [_wide(table, used, timed, columns["unit"])]
    return [_long(table, used, columns)]


def _filled(row: Row) -> list[int]:
    return [column for column, cell in enumerate(row.cells) if cell is not None]


def _is_time(cell: Cell) -> bool:
    return isinstance(cell, timedelta) or bool(numbers_in(cell) or dates_in(cell))


def _bare_layouts(
    table: Table, used: list[int], timed: list[int], layout: str | None
) -> list[Layout]:
    """Three columns under a row of numbers: a long table with no header, or a narrow wide one."""
    unit, time, level = used
    rows = (table.header, *table.rows)
    long = Layout(
        [Entry(as_text(row.cell(unit)), (row, time), (row, level)) for row in rows],
        assumption="there is no header, so the three columns were taken as unit, time and level",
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


def _wide(table: Table, used: list[int], timed: list[int], unit: int | None) -> Layout:
    if len(timed) < 2:
        raise table.error("a wide table needs its times across the header", table.header)
    if unit is None and used[0] not in timed:
        unit = used[0]
    headings = {column: as_text(table.header.cell(column)) for column in used}
    for column in used:
        numeric = any(numbers_in(row.cell(column)) for row in table.rows)
        amid = timed[0] < column < timed[-1]
        lost = column not in timed and column != unit and numeric
        if lost and (amid or any(letter.isdigit() for letter in headings[column])):
            cause = f"{headings[column]!r} is not a time; write a number or a date alone"
            raise table.error(cause, table.header, column)
    names = [str(n) for n in range(1, len(table.rows) + 1)] if unit is None else table.names(unit)
    entries = [
        Entry(name, (table.header, column), (row, column))
        for name, row in zip(names, table.rows, strict=True)
        for column in timed
    ]
    others = [headings[n] or f"column {n + 1}" for n in used if n not in timed and n != unit]
    remark = f"columns that are not times were left out: {', '.join(others)}" if others else None
    return Layout(entries, assumption=remark)


def _long(table: Table, used: list[int], found: dict[str, int | None]) -> Layout:
    headings = table.headings
    columns = {role: column for role, column in found.items() if column is not None}
    spare = [n for n in used if n not in columns.values() and n < len(headings) and headings[n]]
    open_roles = [role for role in ROLES if role not in columns]
    if list(columns) == ["time"] and used[0] == columns["time"] and spare:
        times = [row.cell(columns["time"]) for row in table.rows]
        if len(set(times)) == len(times) and not any(_holds_text(table, n) for n in spare):
            return _column_per_unit(table, columns["time"], spare)
    assumption = None
    if open_roles == ["unit"] and not spare:
        assumption = "there is no column of units, so all readings were taken as one unit's"
    elif open_roles and len(spare) == len(open_roles):
        columns |= dict(zip(open_roles, spare, strict=True))
        taken = ", ".join(f"'{headings[columns[role]]}' as {role}" for role in open_roles)
        assumption = f"took {taken}; {_options(open_roles)} if that is wrong"
    elif open_roles:
        raise table.error(
            f"there is no column called {' or '.join(open_roles)} among "
            f"{', '.join(map(repr, headings[:12]))}; {_options(open_roles)}, or put times across "
            "the header",
            table.header,
        )
    time, level = columns["time"], columns["level"]
    names = table.names(columns["unit"]) if "unit" in columns else ["1"] * len(table.rows)
    entries = [
        Entry(name, (row, time), (row, level)) for name, row in zip(names, table.rows, strict=True)
    ]
    return Layout(entries, headings[time], headings[level], assumption)


def _holds_text(table: Table, column: int) -> bool:
    cells = [row.cell(column) for row in table.rows]
    return not any(numbers_in(cell) for cell in cells) and not all(map(is_missing, cells))


def _options(roles: list[str]) -> str:
    return f"name the columns with {', '.join(f'--{role}' for role in roles)}"


def _column_per_unit(table: Table, time: int, units: list[int]) -> Layout:
    headings = table.headings
    entries = [Entry(headings[n], (row, time), (row, n)) for n in units for row in table.rows]
    assumption = f"took each column beside '{headings[time]}' as one unit's levels"
    return Layout(entries, headings[time], assumption=assumption)
