"""The raw rows of a CSV file or an xlsx workbook, before any header is known."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from stochmaint.base.errors import InputError, suggest
from stochmaint.files.cells import Cell, numbers_in
from stochmaint.files.text import MEGABYTE, as_it_looks

MOST_CELLS = 2_000_000
MOST_UNPACKED_BYTES = 100 * MEGABYTE
MOST_SHEET_ROWS = 2**20
UNCOMPUTED = "a formula with no saved value"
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
            raise _too_many_cells()
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            kept.append(Row(number, tuple(cells)))
    return kept


def _too_many_cells() -> InputError:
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
        raise _too_many_cells()
    rows = tidy_rows(_split(text, separator))
    if separator == "|":  # The rule under a Markdown table's header.
        rows = [
            r for r in rows if not re.fullmatch(r"[-:]+", "".join(str(c or "") for c in r.cells))
        ]
    return rows, separator


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " " and text.count(" ") > 10 * MOST_CELLS:
        raise _too_many_cells()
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
            "mend that row"
        ) from None


def _likeliest_separator(sample: str) -> str:
    """The one that lays bare the most numbers, which decimal commas cannot fake."""

    def merit(separator: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
        rows = [row for row in itertools.islice(reader, 200) if len(row) > 1]
        return sum(bool(numbers_in(cell.strip())) for row in rows for cell in row), len(rows)

    best = max(_SEPARATORS, key=merit)
    return " " if merit(best)[0] == 0 and merit(" ")[0] > merit(best)[1] * 2 else best


def sheet_rows(content: bytes, sheet: str | None) -> dict[str, list[Row]]:
    """The rows of the named sheet of a workbook, or else of each of its visible sheets."""
    try:
        _refuse_expansion(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl lists the styles that it does not know.
            typed = _read_sheets(content, sheet, computed=False)
            if not any(UNCOMPUTED in row.cells for rows in typed.values() for row in rows):
                return typed
            computed = _read_sheets(content, sheet, computed=True)
    except InputError:
        raise
    except Exception:  # A damaged workbook can raise almost anything inside openpyxl.
        raise InputError("is not a readable xlsx workbook; save it again as xlsx or CSV") from None
    return {name: _with_results(rows, computed[name]) for name, rows in typed.items()}


def _refuse_expansion(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than a member's stated size.
        if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
            raise InputError(
                f"unpacks to more than the limit of {MOST_UNPACKED_BYTES // MEGABYTE} MB; "
                "save the table alone, as xlsx or CSV"
            )
        cells = 0
        for member in archive.infolist():
            with archive.open(member) as part:
                tail = b""
                while chunk := part.read(MEGABYTE).replace(b"\0", b""):
                    if b"<!ENTITY" in tail + chunk:
                        raise InputError("declares XML entities; save it again as xlsx or CSV")
                    tail = chunk[-8:]
                    cells += chunk.count(b"<c ") + chunk.count(b"<c>") + chunk.count(b"<c/")
                    if cells > MOST_CELLS:
                        raise _too_many_cells()


def _read_sheets(content: bytes, sheet: str | None, computed: bool) -> dict[str, list[Row]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
    pages = [page for page in book.worksheets if page.sheet_state == "visible"]
    if sheet is not None:
        pages = [p for p in book.worksheets if p.title.strip().casefold() == sheet.casefold()]
        if not pages:
            raise InputError(f"sheet: there is no '{sheet}'; {suggest(sheet, book.sheetnames)}")
    found: dict[str, list[Row]] = {}
    for page in pages:
        found[page.title] = tidy_rows(_sheet_values(page))
        if sum(len(row.cells) for rows in found.values() for row in rows) > MOST_CELLS:
            raise _too_many_cells()
    return found


def _sheet_values(page: Any) -> Iterator[tuple[int, list[Any]]]:
    page.reset_dimensions()  # The stated size is often wrong, and rows would be padded to it.
    for number, cells in enumerate(page.iter_rows(), 1):
        if number > MOST_SHEET_ROWS:
            raise _too_many_cells()
        if cells:
            yield number, [_sheet_value(cell) for cell in cells]


def _sheet_value(cell: Any) -> Any:
    if cell.data_type == "f":
        return UNCOMPUTED
    # A formula's empty text is a result, unlike the absence of one.
    return "-" if cell.data_type == "str" and cell.value is None else cell.value


def _with_results(typed: list[Row], computed: list[Row]) -> list[Row]:
    """Formulas replaced by their saved results. One without a result must not pass as blank."""
    results = {row.number: row for row in computed}
    merged = []
    for row in typed:
        saved = results.get(row.number, Row(row.number, ()))
        pairs = itertools.zip_longest(row.cells, saved.cells)
        cells = [
            cell if result is None else None if result == "-" else result for cell, result in pairs
        ]
        merged.append((row.number, cells))
    return tidy_rows(merged)
