"""Writing tables as CSV and xlsx, atomically. Text stays text and never becomes a formula."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.files.atomic import replacing
from stochmaint.files.workbooks import MOST_SHEET_ROWS

Plain = str | float | int | bool | None

_FORMULA = re.compile(r"\s*[=+\-@]")
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def write_table(path: str | PathLike[str], table: pd.DataFrame) -> None:
    """One table without its index, as xlsx if `path` ends so and otherwise as CSV."""
    if Path(path).suffix.lower() == ".xlsx":
        write_workbook(path, {"table": table})
        return
    text = as_csv(table)
    with replacing(path) as draft:
        # Without a byte-order mark Excel reads UTF-8 as the local code page.
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def as_csv(table: pd.DataFrame) -> str:
    """CSV in which text that starts like a formula is led by an apostrophe."""
    page = io.StringIO()
    csv.writer(page, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row]
        for row in _rows(table)
    )
    return page.getvalue()


def write_workbook(path: str | PathLike[str], tables: Mapping[str, pd.DataFrame]) -> None:
    """One sheet for each table."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    for name, table in tables.items():
        if len(table) >= MOST_SHEET_ROWS:
            raise InputError(f"{path}: '{name}' has more rows than a sheet holds; save it as CSV")
    with replacing(path) as draft:
        book = Workbook(write_only=True)
        for title, table in zip(_sheet_titles(tables), tables.values(), strict=True):
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            for number, cells in enumerate(zip(*_rows(table.head(200)), strict=True), 1):
                width = max(len(cell) if isinstance(cell, str) else 10 for cell in cells)
                sheet.column_dimensions[get_column_letter(number)].width = min(width + 3, 70)
            for number, row in enumerate(_rows(table)):
                sheet.append([_sheet_cell(sheet, cell, heading=number == 0) for cell in row])
        book.save(draft)


def _sheet_cell(sheet: Any, value: Plain, heading: bool) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    if isinstance(value, float) and math.isinf(value):
        value = str(value)
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, value)
    cell.data_type = "s"
    if _FORMULA.match(value):
        cell.quotePrefix = True  # It stays text when the cell is edited, too.
    if heading:
        cell.font = Font(name="Calibri", size=11, bold=True)
    return cell


def _sheet_titles(names: Iterable[str]) -> Iterator[str]:
    taken: set[str] = set()
    for name in names:
        title = stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f]", "_", name)[:31] or "table"
        while title.casefold() in taken:
            title = f"{stem[:24]}_{len(taken) + 1}" if title == stem else f"{title[1:]}_"
        taken.add(title.casefold())
        yield title


def _rows(table: pd.DataFrame) -> Iterator[list[Plain]]:
    yield [_plain(str(heading)) for heading in table.columns]
    for row in table.itertuples(index=False, name=None):
        yield [_plain(cell) for cell in row]


def _plain(cell: Any) -> Plain:
    if isinstance(cell, np.generic):
        cell = cell.item()
    if cell is None or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell)):
        return None
    return cell if isinstance(cell, int | float) else _UNWRITABLE.sub(" ", str(cell))
