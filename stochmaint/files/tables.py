"""The one reader of tables: CSV, workbooks and DataFrames, as people really save them.

Whatever a file marks or its other cells prove is detected. What stays ambiguous is an error
that names the row, the value and the option that settles it.
"""

import math
import re
import reprlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from stochmaint.base.errors import InputError, suggest, warn
from stochmaint.files import grids, headers, workbooks
from stochmaint.files.cells import as_text, dates_in, heading_key, is_missing, numbers_in
from stochmaint.files.grids import Row
from stochmaint.files.text import MEGABYTE, decode, naming, read_bytes
from stochmaint.models.data import Data, Name, PositiveCount

MOST_BYTES = 50 * MEGABYTE


class TableOptions(Data):
    """What settles an ambiguous table. Each is detected where the file allows."""

    sheet: Name | None = None
    """The sheet of a workbook."""
    header_row: PositiveCount | None = None
    """The row that holds the headings, counting from 1."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: Name | None = None
    """The code page of a text file that is not Unicode, such as cp1251."""


class TableSource(TableOptions):
    """A table named in a problem file."""

    file: Annotated[str, Field(min_length=1, max_length=4096)]
    """A CSV file or a workbook, relative to the problem file."""

    @classmethod
    def parse(cls, source: object) -> Any:
        """From a file's name alone, or from `file` with options."""
        if isinstance(source, str | PathLike):
            source = {"file": source}
        if not isinstance(source, Mapping):
            raise InputError("must be a file's name, or a table with the key 'file'")
        file = source.get("file")
        return cls.from_dict(
            {**source, "file": str(file)} if isinstance(file, PathLike) else source
        )

    def path(self, folder: Path) -> Path:
        given = Path(self.file).expanduser() if self.file.startswith("~/") else Path(self.file)
        if "\\" in self.file and not (folder / given).exists():  # Written on Windows.
            return folder / self.file.replace("\\", "/")
        return folder / given


@dataclass(frozen=True)
class Table:
    """A header and the rows under it. Columns count from 0, and errors start with `source`."""

    source: str
    header: Row
    rows: tuple[Row, ...]
    decimal: str | None = None
    comma_separated: bool = False
    _marks: dict[int | None, set[str]] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def headings(self) -> list[str]:
        return [as_text(cell) for cell in self.header.cells]

    def find(self, name: str) -> int | None:
        """The column of that name, whatever its case, spacing and bracketed unit."""
        headings = self.headings
        found = [n for n, heading in enumerate(headings) if heading == name.strip()] or [
            n for n, heading in enumerate(headings) if heading_key(heading) == heading_key(name)
        ]
        if len(found) > 1:
            raise self.error(f"{len(found)} columns are called '{name}'; rename all but one")
        return found[0] if found else None

    def column(self, name: str) -> int:
        found = self.find(name)
        if found is None:
            named = ", ".join(repr(heading) for heading in self.headings[:12] if heading)
            raise self.error(f"there is no column '{name}'; the columns are {named}", self.header)
        return found

    def names(self, column: int) -> list[str]:
        """A column as text, with "" for blanks."""
        names = [as_text(row.cell(column)) for row in self.rows]
        # Programs write whole numbers as 101.0 once a column has held a blank.
        if all(re.fullmatch(r"(\d+[.,]0)?", name) for name in set(names)):
            return [name[:-2] for name in names]
        return names

    def number(self, row: Row, column: int) -> float | None:
        """A cell as a finite number, or None if it is blank or marked as missing."""
        cell = row.cell(column)
        if isinstance(cell, float) and math.isfinite(cell):
            return cell
        if is_missing(cell):
            return None
        values = numbers_in(cell)
        if self.decimal in values:
            return values[self.decimal]
        if cell == workbooks.UNCOMPUTED:
            raise self.error(f"is {cell}; open and save the file in a spreadsheet", row, column)
        if not values or self.decimal:
            mark = f" with the decimal mark '{self.decimal}'" if values else ""
            cause = f"{reprlib.repr(as_text(cell))} is not a finite number{mark}"
            raise self.error(f"{cause}; write the number alone", row, column)
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        marks = self._proven_marks(column) or self._proven_marks(None)
        if not marks and self.comma_separated and "." in str(cell):
            marks = {"."}
        if len(marks) != 1:
            raise self.error(
                f"'{cell}' may be {values['.']:g} or {values[',']:g}; "
                "set the option decimal to '.' or ','",
                row,
                column,
            )
        return values[next(iter(marks))]

    def _proven_marks(self, column: int | None) -> set[str]:
        """The decimal marks of a column's, or the whole table's, cells that have one reading."""
        if column not in self._marks:
            rows = (self.header, *self.rows)
            cells = {c for r in rows for c in (r.cells if column is None else [r.cell(column)])}
            readings = (numbers_in(cell) for cell in cells if isinstance(cell, str))
            self._marks[column] = {mark for found in readings if len(found) == 1 for mark in found}
        return self._marks[column]

    def dates(self, places: Sequence[tuple[Row, int]], day_first: bool | None) -> list[datetime]:
        """Cells as dates, all with the same order of day and month."""
        readings = [dates_in(row.cell(column)) for row, column in places]
        if day_first is None:
            day_first = next((next(iter(found)) for found in readings if len(found) == 1), None)
        dates = []
        for (row, column), found in zip(places, readings, strict=True):
            text = reprlib.repr(as_text(row.cell(column)))
            if day_first is None and len(set(found.values())) > 1:
                raise self.error(
                    f"{text} may be {found[True]:%d %B} or {found[False]:%d %B}; "
                    "set the option day_first (--day-first or --month-first)",
                    row,
                    column,
                )
            if bool(day_first) not in found:
                order = f" with the {'day' if day_first else 'month'} first" if found else ""
                raise self.error(
                    f"{text} is not a date{order}; write it as 2024-12-31", row, column
                )
            dates.append(found[bool(day_first)])
            if (dates[-1].tzinfo is None) != (dates[0].tzinfo is None):
                raise self.error(f"{text}: give a time zone on all dates or on none", row, column)
        return dates

    def error(self, message: str, row: Row | None = None, column: int | None = None) -> InputError:
        place = "" if row is None else f"row {row.number}"
        if column is not None:
            heading = "" if row is self.header else as_text(self.header.cell(column))
            place += f", column {reprlib.repr(heading) if heading else column + 1}"
        return InputError(": ".join(part for part in (self.source, place, message) if part))


def read_table(
    source: str | PathLike[str] | pd.DataFrame,
    options: TableOptions | None = None,
    expected: Iterable[str] = (),
    *,
    may_be_empty: bool = False,
) -> Table:
    """The table in a file. `expected` headings help to find the header and the sheet."""
    options = options or TableOptions()
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, options)
    if not isinstance(source, str | PathLike):
        raise InputError(f"a table must be a path or a DataFrame, not a {type(source).__name__}")
    keys = {heading_key(name) for name in expected}
    name, separator = str(source), ""
    with naming(name):
        content = read_bytes(Path(source).expanduser(), MOST_BYTES)
        if workbooks.is_workbook(content):
            sheets = workbooks.sheet_rows(content, partial(_sheets_to_read, options.sheet))
            rows = _pick_sheet(sheets, keys, name)
        else:
            fix = "set the option encoding, such as cp1250 or cp1251"
            rows, separator = grids.text_rows(decode(content, name, fix, options.encoding))
    table = _from_rows(name, rows, options, keys, separator)
    if not table.rows and not may_be_empty:
        raise table.error(
            f"has no rows under the header in row {table.header.number}; add the data"
        )
    return table


def read_named(source: object, folder: Path, expected: Iterable[str] = ()) -> Table:
    """The table in a DataFrame, or in a file named alone or as `file` with `TableOptions`."""
    if isinstance(source, pd.DataFrame):
        return read_table(source)
    named = TableSource.parse(source)
    return read_table(named.path(folder), named, expected)


def read_sheets(
    path: str | PathLike[str], titles: Collection[str], expected: Iterable[str]
) -> dict[str, Table]:
    """Those of `titles`, in lower case, that are filled sheets of the file. CSV has none."""
    with naming(path):
        content = read_bytes(Path(path).expanduser(), MOST_BYTES)
        if not workbooks.is_workbook(content):
            return {}
        sheets = workbooks.sheet_rows(
            content, lambda book: [t for t in book if t.lower() in titles]
        )
    keys = {heading_key(name) for name in expected}
    return {
        title.lower(): _from_rows(f"{path}: sheet '{title}'", rows, TableOptions(), keys)
        for title, rows in sheets.items()
        if rows
    }


def _from_rows(
    name: str,
    rows: list[Row],
    options: TableOptions,
    expected: Collection[str],
    separator: str = "",
) -> Table:
    with naming(name):
        header, body = _split_header(rows, options.header_row, expected, name)
    table = Table(name, header, tuple(body), options.decimal, comma_separated=separator == ",")
    _refuse_overflow(table)
    return table


def _sheets_to_read(named: str | None, visible: Mapping[str, bool]) -> list[str]:
    if named is None:
        return [title for title in visible if visible[title]]
    if found := [title for title in visible if title.strip().casefold() == named.casefold()]:
        return found
    raise InputError(f"sheet: there is no '{named}'; {suggest(named, visible)}")


def _pick_sheet(sheets: Mapping[str, list[Row]], expected: Collection[str], name: str) -> list[Row]:
    def merit(rows: list[Row]) -> tuple[bool, bool]:
        numbers = sum(bool(numbers_in(cell)) for row in rows[:100] for cell in row.cells[:100])
        return any(headers.known_headings(row, expected) > 1 for row in rows[:100]), numbers > 1

    merits = {title: merit(rows) for title, rows in sheets.items() if rows}
    best = [title for title in merits if merits[title] == max(merits.values())]
    if len(best) > 1:
        warn(
            f"{name}: several sheets hold a table ({', '.join(best[:10])}), and '{best[0]}' "
            "was read; set the option sheet to choose"
        )
    return sheets[best[0]] if best else []


def _split_header(
    rows: list[Row], header_row: int | None, expected: Collection[str], name: str
) -> tuple[Row, list[Row]]:
    if not rows:
        raise InputError("is empty; give a header and at least one row")
    if header_row is None:
        position = headers.header_position(rows, expected)
    else:
        position = next((n for n, row in enumerate(rows) if row.number == header_row), -1)
        if position < 0:
            raise InputError(f"header_row: row {header_row} is blank; name the row of headings")
    header, body = rows[position], rows[position + 1 :]
    if any(isinstance(cell, str) and not numbers_in(cell) for cell in header.cells[1:]):
        body = [row for row in body if row.cells != header.cells]  # As in joined exports.
        if body and headers.is_units_row(body[0], body[1:]):
            warn(f"{name}: row {body[0].number} was taken as a row of units and left out")
            body = body[1:]
    while body and headers.is_totals_row(body[-1]):
        warn(f"{name}: row {body.pop().number} was taken as a row of totals and left out")
    return header, body


def _refuse_overflow(table: Table) -> None:
    """A number to the right of the header means that its row has slipped."""
    fix = "give it one or remove it"
    if table.comma_separated:
        fix += ", and put numbers that hold a comma in quotes"
    for row in table.rows:
        for column in range(len(table.header.cells), len(row.cells)):
            if numbers_in(row.cells[column]):
                cause = f"'{row.cells[column]}' has no heading in row {table.header.number}"
                raise table.error(f"{cause}; {fix}", row, column)


def _from_frame(frame: pd.DataFrame, options: TableOptions) -> Table:
    if frame.empty:
        raise InputError("DataFrame: is empty; give at least one row")
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        labels = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=labels, allow_duplicates=True)
    values = frame.to_numpy(dtype=object, copy=True)
    values[pd.isna(values)] = None
    lines = ([v.item() if isinstance(v, np.number) else v for v in line] for line in values)
    with naming("DataFrame"):
        rows = grids.tidy_rows([(0, frame.columns.tolist()), *enumerate(lines, 1)])
        if len(rows) < 2 or rows[0].number:
            raise InputError("has no headings or no values; give both")
    return Table("DataFrame", rows[0], tuple(rows[1:]), options.decimal, comma_separated=True)
