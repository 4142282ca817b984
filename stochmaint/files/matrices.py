"""Tables of numbers with a name for each row and a label for each column."""

import re

import pandas as pd

from stochmaint.base.errors import warn
from stochmaint.files.cells import Cell, as_text, is_missing, numbers_in
from stochmaint.files.tables import Table
from stochmaint.files.workbooks import UNCOMPUTED


def as_matrix(table: Table, *, blanks: bool = False) -> pd.DataFrame:
    """A table of numbers, with names down one column and labels across its header.

    Index and columns are text. Blank cells are NaN if `blanks`, and otherwise errors.
    """
    used = {n for row in table.rows for n, cell in enumerate(row.cells) if cell is not None}
    labels = [_label(cell) for cell in table.header.cells]
    labels += [""] * (max(used) + 1 - len(labels))
    first = min(*used, next(column for column, label in enumerate(labels) if label))
    numeric = {n for n in used if any(numbers_in(row.cell(n)) for row in table.rows)}
    worded = [n for n in sorted(used - numeric) if _holds_words(table, n)]
    if first in numeric:
        first = next((n for n in worded if _holds_names(table, n)), first)
    if remarks := [repr(labels[n]) for n in worded if n != first and labels[n]]:
        warn(f"{table.source}: columns that hold no numbers were left out: {', '.join(remarks)}")
    others = (n for n in range(len(labels)) if n != first and n not in worded)
    columns = [n for n in others if labels[n] or n in numeric]
    if not columns:
        raise table.error("has one column; put names in the first and numbers in the others")
    seen: set[str] = set()
    for column in columns:
        if not labels[column] or labels[column] in seen:
            raise table.error("needs a heading of its own; give it one", table.header, column)
        seen.add(labels[column])
    numbers: dict[str, list[float | None]] = {}
    for name, row in zip(table.names(first), table.rows, strict=True):
        if not name or name in numbers:
            cause = f"the name '{name}' is used twice" if name else "has no name"
            raise table.error(f"{cause}; give each row its own", row)
        numbers[name] = [table.number(row, column) for column in columns]
        if None in numbers[name] and not blanks:
            raise table.error("is blank; give a number", row, columns[numbers[name].index(None)])
    return pd.DataFrame(
        list(numbers.values()), list(numbers), [labels[n] for n in columns], dtype=float
    )


def _holds_words(table: Table, column: int) -> bool:
    """Cells such as "12 months" are mistyped numbers, which must be reported."""
    texts = [as_text(row.cell(column)) for row in table.rows if not is_missing(row.cell(column))]
    return bool(texts) and all(text[0].isalpha() and text != UNCOMPUTED for text in texts)


def _holds_names(table: Table, column: int) -> bool:
    return len(set(table.names(column)) - {""}) == len(table.rows)


def _label(cell: Cell) -> str:
    """The heading 1 also where it was saved as 1.0. The name 01 keeps its zero."""
    values = set(numbers_in(cell).values())
    text = as_text(cell)
    whole = len(values) == 1 and min(values).is_integer() and not re.fullmatch("[0-9]+", text)
    return as_text(min(values)) if whole else text
