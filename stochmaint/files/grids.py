"""The raw rows of a table, and those of delimited text, before any header is known."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from stochmaint.base.errors import InputError
from stochmaint.files.cells import Cell, numbers_in
from stochmaint.files.text import as_it_looks

MOST_CELLS = 2_000_000
_SEPARATORS = "\t;|,"
_GUARDED = re.compile(r"'(?=\s*[=+\-@])")


class Row(NamedTuple):
    """A row that is not blank, numbered as an editor or a spreadsheet shows it."""

    number: int
    cells: tuple[Cell, ...]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else None


def tidy_rows(rows: Iterable[tuple[int, Iterable[Any]]]) -> list[Row]:
    """Trimmed cells, without blank rows and trailing blank cells."""
    kept, count = [], 0
    for number, values in rows:
        cells = [_tidy(value) for value in values]
        count += max(len(cells), 1)
        if count > MOST_CELLS:
            raise too_many_cells()
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            kept.append(Row(number, tuple(cells)))
    return kept


def too_many_cells() -> InputError:
    return InputError(f"has more than the limit of {MOST_CELLS:,} cells; keep only the table")


def _tidy(value: Any) -> Cell:
    if isinstance(value, str):
        return as_it_looks(value).strip().strip("\x1a") or None
    if value is None or isinstance(value, int | float | datetime | timedelta):
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    return str(value)


def text_rows(text: str) -> tuple[list[Row], str]:
    """The rows of delimited text, and its separator."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _likeliest_separator(text[:20_000])
    if max(text.count(separator) if separator != " " else 0, text.count("\n")) > MOST_CELLS:
        raise too_many_cells()
    rows = tidy_rows(_split(text, separator))
    if separator == "|":  # The rule under a Markdown table's header.
        rows = [
            r for r in rows if not re.fullmatch(r"[-:]+", "".join(str(c or "") for c in r.cells))
        ]
    return rows, separator


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " " and text.count(" ") > 10 * MOST_CELLS:
        raise too_many_cells()
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from io.StringIO(text)
        ended = True

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if ended:
                raise csv.Error
            yield start, [cell[1:] if _GUARDED.match(cell) else cell for cell in cells]
            start = reader.line_num + 1
    except (csv.Error, ValueError):
        raise InputError(
            f"row {start}: has a quotation mark that is never closed, or a cell far too long; "
            "fix that row"
        ) from None


def _likeliest_separator(sample: str) -> str:
    """The one that lays bare the most numbers, which decimal commas cannot fake."""

    def merit(separator: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
        rows = [row for row in itertools.islice(reader, 200) if len(row) > 1]
        return sum(bool(numbers_in(cell.strip())) for row in rows for cell in row), len(rows)

    best = max(_SEPARATORS, key=merit)
    return " " if merit(best)[0] == 0 and merit(" ")[0] > merit(best)[1] * 2 else best
