"""The raw rows of a workbook's sheets.

calamine reads xls and ods. It would read xlsx too, but gives a blank for an error such as #DIV/0!
and for a formula with no saved value, so openpyxl reads those.
"""

import io
import itertools
import threading
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from stochmaint.base.errors import InputError
from stochmaint.files.grids import MOST_CELLS, Row, tidy_rows, too_many_cells
from stochmaint.files.text import MEGABYTE

MOST_UNPACKED_BYTES = 100 * MEGABYTE
MOST_SHEET_ROWS = 2**20
UNCOMPUTED = "a formula with no saved value"
_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Overlapping uses of `catch_warnings` would leave one thread's filter in place for good.
_FILTERING = threading.Lock()

Choice = Callable[[Mapping[str, bool]], Iterable[str]]
"""From each sheet's title, and whether it is visible, to the titles to read."""
_Values = Iterable[tuple[int, Iterable[Any]]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _XLS))


def sheet_rows(content: bytes, choose: Choice) -> dict[str, list[Row]]:
    """The rows of the chosen sheets, by title."""
    try:
        if content.startswith(_XLS) or "mimetype" in _members(content):
            return _tidied(_calamine_sheets(content, choose))
        with _FILTERING, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # It lists unknown styles.
            typed = _tidied(_xlsx_sheets(content, choose, computed=False))
            if not any(UNCOMPUTED in row.cells for rows in typed.values() for row in rows):
                return typed
            computed = _tidied(_xlsx_sheets(content, choose, computed=True))
    except InputError:
        raise
    except Exception:  # A damaged workbook can raise almost anything inside the libraries.
        raise InputError(
            "is not a readable xlsx, xls or ods workbook; save it again, with no password"
        ) from None
    return {name: _with_results(rows, computed[name]) for name, rows in typed.items()}


def _tidied(sheets: Iterable[tuple[str, _Values]]) -> dict[str, list[Row]]:
    found: dict[str, list[Row]] = {}
    for title, values in sheets:
        found[title] = tidy_rows(values)
        if sum(len(row.cells) for rows in found.values() for row in rows) > MOST_CELLS:
            raise too_many_cells()
    return found


def _calamine_sheets(content: bytes, choose: Choice) -> Iterator[tuple[str, _Values]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    for title in choose(
        {s.name: s.visible == SheetVisibleEnum.Visible for s in book.sheets_metadata}
    ):
        page = book.get_sheet_by_name(title)
        if page.total_height * page.total_width > MOST_CELLS:
            raise too_many_cells()
        yield title, enumerate(page.to_python(skip_empty_area=False), 1)


def _xlsx_sheets(content: bytes, choose: Choice, computed: bool) -> Iterator[tuple[str, _Values]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
    for title in choose({page.title: page.sheet_state == "visible" for page in book.worksheets}):
        yield title, _sheet_values(book[title])


def _members(content: bytes) -> list[str]:
    """The names in an archive, once it is known not to unpack beyond the limits."""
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
                        raise too_many_cells()
        return archive.namelist()


def _sheet_values(page: Any) -> Iterator[tuple[int, list[Any]]]:
    page.reset_dimensions()  # The stated size is often wrong, and rows would be padded to it.
    for number, cells in enumerate(page.iter_rows(), 1):
        if number > MOST_SHEET_ROWS:
            raise too_many_cells()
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
