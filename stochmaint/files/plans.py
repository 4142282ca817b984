"""A plan read back from the CSV table or workbook that a result saves, as people edit them."""

import difflib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import getmembers
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_origin

from stochmaint.base.errors import InputError, suggest, warn
from stochmaint.files.cells import heading_key, is_missing
from stochmaint.files.grids import Row
from stochmaint.files.tables import Table, read_sheets, read_table
from stochmaint.files.text import TABLE_ENDINGS
from stochmaint.models import plan as plans
from stochmaint.models.data import Name

_Columns = dict[str, Any]
_ENTRY = re.compile(r"plan\.(?P<part>\w+)(?:\[(?P<number>\d+)\])?(?:\.(?P<column>\w+))?: ")


class _Rows(NamedTuple):
    table: Table
    rows: list[Row]


def is_table(source: object) -> bool:
    return isinstance(source, str | PathLike) and Path(source).suffix.lower() in TABLE_ENDINGS


def read_plan(path: str | PathLike[str], plan_type: type[plans.Plan]) -> plans.Plan:
    """Each row belongs to the part that its sheet or its column `table` names, or its headings."""
    parts = _parts(plan_type)
    found = _locate(path, parts)
    given: dict[str, Any] = {}
    for name, (table, rows) in found.items():
        records = _records(table, rows, parts[name])
        single = isinstance(getattr(plan_type, name), plans.Single)
        if single and len(records) > 1:
            raise table.error(f"is a second row for the {name}; keep one", rows[1])
        if records:
            given[name] = records[0] if single else records
    known = {"table", *(heading_key(column) for part in parts.values() for column in part)}
    for table in {table.source: table for table, _ in found.values()}.values():
        if others := [repr(h) for h in table.headings if h and heading_key(h) not in known]:
            listed = ", ".join(others[:10])
            warn(f"{table.source}: columns that are no part of a plan were left out: {listed}")
        read = {row.number for part in found.values() if part.table is table for row in part.rows}
        if skipped := [str(row.number) for row in table.rows if row.number not in read]:
            warn(f"{table.source}: rows with only remarks were left out: {', '.join(skipped[:10])}")
    try:
        return plan_type.from_dict(given)
    except InputError as error:
        raise _by_row(error, found) or InputError(f"{path}: {error}") from None


@contextmanager
def naming_rows(source: Any, plan_type: type[plans.Plan]) -> Iterator[None]:
    """Where a plan came from a table, let errors about its entries name the table's rows."""
    try:
        yield
    except InputError as error:
        if not (is_table(source) and _ENTRY.match(str(error))):
            raise
        raise _by_row(error, _locate(source, _parts(plan_type))) or error from None


def _by_row(error: InputError, found: dict[str, _Rows]) -> InputError | None:
    entry = _ENTRY.match(str(error))
    if not entry or entry["part"] not in found:
        return None
    table, rows = found[entry["part"]]
    if not entry["number"] and len(rows) != 1:
        return table.error(str(error))
    row = rows[int(entry["number"] or 1) - 1]
    column = table.find(entry["column"]) if entry["column"] else None
    if column is not None and is_missing(row.cell(column)):
        return table.error("is blank; fill it in, or delete the row", row, column)
    return table.error(str(error)[entry.end() :], row, column)


def _parts(plan_type: type[plans.Plan]) -> dict[str, _Columns]:
    return {
        name: part.columns if isinstance(part, plans.Table) else dict(part.kind.model_fields)
        for name, part in getmembers(plan_type)
        if isinstance(part, plans.Table | plans.Single)
    }


def _locate(path: str | PathLike[str], parts: dict[str, _Columns]) -> dict[str, _Rows]:
    """The rows of each part, without those that hold only remarks."""
    headings = ["table", *(column for part in parts.values() for column in part)]
    sheets = read_sheets(path, {f"plan {name}" for name in parts}, headings)
    if sheets:
        return {
            (name := title.removeprefix("plan ")): _Rows(table, _filled(table, list(parts[name])))
            for title, table in sheets.items()
        }
    table = read_table(path, expected=headings, may_be_empty=True)
    rows = _filled(table, headings)
    if (column := table.find("table")) is None:
        return {_part_by_headings(table, parts): _Rows(table, rows)}
    found: dict[str, _Rows] = {}
    for row in rows:
        if (name := heading_key(str(row.cell(column) or ""))) not in parts:
            fix = suggest(name, parts)
            raise table.error(f"'{name}' is no part of this plan; {fix}", row, column)
        found.setdefault(name, _Rows(table, [])).rows.append(row)
    return found


def _filled(table: Table, headings: list[str]) -> list[Row]:
    columns = [column for heading in headings if (column := table.find(heading)) is not None]
    return [
        row for row in table.rows if not columns or any(row.cell(n) is not None for n in columns)
    ]


def _part_by_headings(table: Table, parts: dict[str, _Columns]) -> str:
    known = {column for columns in parts.values() for column in columns}
    present = {column for column in known if table.find(column) is not None}
    for heading in table.headings:
        # Left out as a remark, a misspelt heading could make the rows pass for another part.
        near = difflib.get_close_matches(heading_key(heading), known - present, n=1, cutoff=0.8)
        if near and heading_key(heading) not in known:
            cause = f"the column '{heading}' is unknown; did you mean '{near[0]}'?"
            raise table.error(cause, table.header)
    fitting = [name for name, columns in parts.items() if set(columns) == present]
    if len(fitting) != 1:
        forms = " or ".join(f"{name} ({', '.join(columns)})" for name, columns in parts.items())
        raise table.error(
            f"its columns fit {'several parts' if fitting else 'no part'} of this model's plan; "
            f"give those of {forms}, with a column 'table' to name each row's part"
        )
    return fitting[0]


def _records(table: Table, rows: list[Row], columns: _Columns) -> list[dict[str, Any]]:
    cells: list[list[Any]] = []
    for heading, kind in columns.items() if rows else ():
        column = table.column(heading)
        is_name = kind is Name or kind is str
        origin: object = get_origin(kind)
        if is_name or kind is bool or origin is Literal:
            names = dict(zip((row.number for row in table.rows), table.names(column), strict=True))
            texts = [names[row.number] for row in rows]
            cells.append(texts if is_name else [text.lower() for text in texts])
        else:
            numbers = (table.number(row, column) for row in rows)
            cells.append([int(n) if n is not None and n == int(n) else n for n in numbers])
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
