"""The columns that options name, by heading or by number, and the cells beside the levels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from stochmaint.files.cells import Cell, as_text, is_missing, is_value, numbers_in
from stochmaint.files.grids import Row
from stochmaint.files.tables import Table

_YES = r"y|yes|true|x|✓"
_NO = r"n|no|false"
_REPAIRED = re.compile(rf"{_YES}|r|new|(repair|replac|renew|overhaul|maint|reset|chang).*")
_NOT_REPAIRED = re.compile(rf"{_NO}|ok|(inspect|read|check|measur|no[ t]).*")
_FAILED = re.compile(rf"{_YES}|f|(fail|dead|died|broke).*")
_NOT_FAILED = re.compile(rf"{_NO}|c|s|ok|alive|(right[- ]?)?censor.*|(suspen|surviv|work|runn).*")


def with_header_as_data(table: Table, named: Mapping[str, str]) -> Table:
    """A file whose columns are chosen by number may have no header: its first row is data."""
    if not table.header.number or not all(name.isdecimal() for name in named.values()):
        return table
    measured = [int(named[role]) - 1 for role in ("time", "level") if role in named]
    if not measured or not all(n >= 0 and is_value(table.header.cell(n)) for n in measured):
        return table
    if all(name in table.headings for name in named.values()) and len(named) > 2:
        return table  # The numbers are the headings.
    return without_header(table)


def without_header(table: Table) -> Table:
    blank = Row(table.header.number, (None,) * len(table.header.cells))
    return replace(table, header=blank, rows=(table.header, *table.rows))


def locate(table: Table, named: Mapping[str, str], usual: Sequence[str]) -> dict[str, int]:
    """The column of each option in `named`, and of each role in `usual` that heads a free one."""
    columns = {role: _column(table, name) for role, name in named.items()}
    for role, column in columns.items():
        if twin := next((r for r in columns if r != role and columns[r] == column), None):
            raise table.error(f"{role} and {twin} name the same column; give each its own")
    for role in usual:
        found = None if role in columns else table.find(role)
        if found is not None and found not in columns.values():
            columns[role] = found
    return columns


def _column(table: Table, name: str) -> int:
    if table.find(name) is not None or not (name.isascii() and name.isdecimal()):
        return table.column(name)
    width = len(table.header.cells)
    if not 1 <= int(name) <= width:
        raise table.error(f"there is no column {name}; they are numbered from 1 to {width}")
    return int(name) - 1


def unused_conditions(table: Table, columns: Mapping[str, int]) -> list[str]:
    """A note on each spare column that sorts the units into a few classes."""
    units, notes = [row.cell(columns["unit"]) for row in table.rows], []
    count = len(set(units))
    for column, heading in enumerate(table.headings[:50]):
        if heading and column not in columns.values():
            cells = [row.cell(column) for row in table.rows]
            if (
                1 < len(set(cells)) <= count / 2
                and len(set(zip(units, cells, strict=True))) == count
            ):
                notes.append(
                    f"'{heading}' sorts the units into {len(set(cells))} classes and was not used; "
                    "if it affects the wear, name it with the option group or stress."
                )
    return notes


def repair_counts(table: Table, rows: Sequence[Row], column: int) -> list[float]:
    """0 where no repair is marked; otherwise 1, or the number that the cell holds."""
    counts = []
    for row in rows:
        cell = row.cell(column)
        count = 0.0 if is_missing(cell) else _flag(cell, _REPAIRED, _NOT_REPAIRED)
        if count is None or count < 0:
            cause = f"'{as_text(cell)}' does not say whether the unit was repaired"
            raise table.error(f"{cause}; write 1 or yes, and otherwise 0 or nothing", row, column)
        counts.append(count)
    return counts


def failures(table: Table, rows: Sequence[Row], column: int) -> list[bool]:
    """Whether each unit failed. Under a heading such as "censored", 1 says that it did not."""
    inverse = as_text(table.header.cell(column)).lower().startswith(("censored", "suspended"))
    failed = []
    for row in rows:
        cell = row.cell(column)
        flag = _flag(cell, _FAILED, _NOT_FAILED)
        if flag not in (0, 1):
            cause = f"'{as_text(cell)}' does not say whether the unit failed"
            raise table.error(f"{cause}; write 1 or 0", row, column)
        plain = bool(numbers_in(cell) or re.fullmatch(f"{_YES}|{_NO}", as_text(cell).lower()))
        failed.append(bool(flag) != (inverse and plain))
    return failed


def _flag(cell: Cell, yes: re.Pattern[str], no: re.Pattern[str]) -> float | None:
    if values := numbers_in(cell):
        return min(values.values())
    word = as_text(cell).lower()
    return 1.0 if yes.fullmatch(word) else 0.0 if no.fullmatch(word) else None
