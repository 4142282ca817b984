"""A problem's list of components, from a table with one row for each."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from stochmaint.base.errors import suggest, warn
from stochmaint.files.cells import as_text, heading_key, is_missing
from stochmaint.files.grids import Row
from stochmaint.files.tables import Table, read_named


def read_components(
    source: str | dict[str, Any], folder: Path, fields: Iterable[str], *, lists: Iterable[str] = ()
) -> list[dict[str, Any]]:
    """One dictionary for each row, keyed by those `fields` that have a column and a value.

    `name` is text, each of `lists` holds names parted by semicolons or commas, and all other
    fields are numbers. `source` is a file's name, or `file` with `TableOptions`.
    """
    known, listed = list(fields), set(lists)
    table = read_named(source, folder, known)
    columns = _columns(table, known)
    names = table.names(columns["name"]) if "name" in columns else [""] * len(table.rows)
    components = []
    for name, row in zip(names, table.rows, strict=True):
        component: dict[str, Any] = {"name": name} if name else {}
        for key, column in columns.items():
            cell = row.cell(column)
            if key in listed and not is_missing(cell):
                component[key] = _listed_names(as_text(cell), names)
            elif key != "name" and (value := _number(table, row, column)) is not None:
                component[key] = value
        if component:
            components.append(component)
    return components


def _columns(table: Table, fields: list[str]) -> dict[str, int]:
    keys = [heading_key(heading) for heading in table.headings]
    columns = {}
    for name in fields:
        matches = [column for column, key in enumerate(keys) if key == heading_key(name)]
        if len(matches) > 1:
            raise table.error(f"{len(matches)} columns are called '{name}'; keep one", table.header)
        if matches:
            columns[name] = matches[0]
    if not columns:
        raise table.error(f"no column is known; {suggest('', fields)}", table.header)
    absent = [name for name in fields if name not in columns]
    others = [n for n, key in enumerate(keys) if key and n not in columns.values()]
    for column in others:
        # A misspelt heading would let a default stand in for the user's numbers.
        if near := difflib.get_close_matches(keys[column], absent, n=1, cutoff=0.8):
            cause = f"the column '{table.headings[column]}' is unknown; did you mean '{near[0]}'?"
            raise table.error(cause, table.header)
    if others:
        left_out = ", ".join(repr(table.headings[column]) for column in others[:10])
        warn(f"{table.source}: columns that are no field of a component were left out: {left_out}")
    return columns


def _number(table: Table, row: Row, column: int) -> float | None:
    if as_text(row.cell(column)).lower() == "nan":
        raise table.error("is NaN; give a number or leave the cell blank", row, column)
    value = table.number(row, column)
    return int(value) if value is not None and value.is_integer() and abs(value) < 1e15 else value


def _listed_names(text: str, names: list[str]) -> list[str]:
    if text in names:
        return [text]
    return [part.strip() for part in text.split(";" if ";" in text else ",") if part.strip()]
