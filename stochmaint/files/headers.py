"""Finding a table's header among titles, export details and rows of units or totals."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from stochmaint.files.cells import as_text, dates_in, heading_key, is_missing, numbers_in
from stochmaint.files.grids import Row

_MOST_TITLE_ROWS = 100


def known_headings(row: Row, expected: Collection[str]) -> int:
    return len({heading_key(as_text(cell)) for cell in row.cells[:1000]} & set(expected))


def header_position(rows: Sequence[Row], expected: Collection[str]) -> int:
    """The row with the most expected headings, or else the first that spans the table."""
    top = rows[:_MOST_TITLE_ROWS]
    best = max(top, key=lambda row: known_headings(row, expected))
    if known_headings(best, expected) >= 2:
        return top.index(best)
    spanned = _body_columns(rows[: 3 * _MOST_TITLE_ROWS])
    for position, row in enumerate(top):
        filled = _filled(row)
        # Passing over a row of numbers would lose data, or take the next row for the header.
        if _count_values(row) >= max(2, len(filled) - 1):
            return position
        if filled >= set(spanned[1:] or spanned):  # The corner cell may be blank.
            below = rows[position + 1 : position + 2]
            if not any(_is_better_header(row, lower, expected) for lower in below):
                return position
    return 0


def _is_better_header(upper: Row, lower: Row, expected: Collection[str]) -> bool:
    """Whether the upper row only groups the headings of the lower one."""
    if _count_values(upper) or _count_values(lower) or known_headings(upper, expected):
        return False
    return len(set(upper.cells) - {None}) < len(_filled(lower))


def _filled(row: Row) -> set[int]:
    return {column for column, cell in enumerate(row.cells) if cell is not None}


def _count_values(row: Row) -> int:
    return sum(bool(numbers_in(cell) or dates_in(cell)) for cell in row.cells[:1000])


def _body_columns(rows: Sequence[Row]) -> list[int]:
    """The columns that most of the lower rows fill."""
    filled = [_filled(row) for row in rows]
    widest = max(map(len, filled))
    body = [columns for columns in filled if 2 * len(columns) > widest]
    body = body[len(body) // 2 :]
    counts = Counter(column for columns in body for column in columns)
    return sorted(column for column, count in counts.items() if 2 * count > len(body))


def is_units_row(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row just under the header gives units such as "h" and "mm" above numbers."""
    if not below or _count_values(row):
        return False
    if set(row.cells) <= {None, "-"}:  # No column has a unit.
        return True
    units = 0
    for column, cell in enumerate(row.cells):
        text = as_text(cell)
        if is_missing(cell):
            continue
        if any(numbers_in(r.cell(column)) or dates_in(r.cell(column)) for r in below[:20]):
            if re.match(r"[-+.,#]?\d|#", text) and not text.startswith("1/"):
                return False  # A mistyped number, which must be reported.
            units += 1
        elif not re.fullmatch(r"[(\[].*[)\]]|text|name|id", text, re.IGNORECASE):
            return False
    return units > 0


def is_totals_row(row: Row) -> bool:
    first = next(cell for cell in row.cells if cell is not None)
    return bool(re.fullmatch(r"(grand )?totals?:?|sum|average|mean", as_text(first).lower()))
