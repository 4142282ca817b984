"""A plan read back from the CSV table that a result saves."""

from inspect import getmembers
from os import PathLike
from typing import Any, Literal, get_origin

from stochmaint.base.errors import suggest
from stochmaint.files.tables import Table, read_table
from stochmaint.files.text import naming
from stochmaint.models import plan as plans
from stochmaint.models.data import Name

_Columns = dict[str, Any]


def read_plan(path: str | PathLike[str], plan_type: type[plans.Plan]) -> plans.Plan:
    """Each row belongs to the part that its column `table` names, or else its headings."""
    parts = {
        name: part.columns if isinstance(part, plans.Table) else dict(part.kind.model_fields)
        for name, part in getmembers(plan_type)
        if isinstance(part, plans.Table | plans.Single)
    }
    table = read_table(path, expected=["table", *(c for part in parts.values() for c in part)])
    owners = _owners(table, parts)
    given: dict[str, Any] = {}
    for name in dict.fromkeys(owners):
        records = _records(table, parts[name], [owner == name for owner in owners])
        single = isinstance(getattr(plan_type, name), plans.Single)
        if single and len(records) > 1:
            raise table.error(f"has {len(records)} rows for the {name}; keep one")
        given[name] = records[0] if single else records
    with naming(path):
        return plan_type.from_dict(given)


def _owners(table: Table, parts: dict[str, _Columns]) -> list[str]:
    if (column := table.find("table")) is not None:
        owners = table.names(column)
        for row, owner in zip(table.rows, owners, strict=True):
            if owner not in parts:
                mend = suggest(owner, parts)
                raise table.error(f"'{owner}' is no part of this plan; {mend}", row, column)
        return owners
    headings = sum(map(bool, table.headings))
    fitting = [
        name
        for name, columns in parts.items()
        if len(columns) == headings and all(table.find(c) is not None for c in columns)
    ]
    if len(fitting) != 1:
        forms = " or ".join(f"{name} ({', '.join(columns)})" for name, columns in parts.items())
        raise table.error(
            f"its columns fit {'several parts' if fitting else 'no part'} of this model's plan; "
            f"give those of {forms}, with a column 'table' to name each row's part"
        )
    return fitting * len(table.rows)


def _is_text(kind: object) -> bool:
    return kind is Name or get_origin(kind) is Literal


def _records(table: Table, columns: _Columns, chosen: list[bool]) -> list[dict[str, Any]]:
    positions = [position for position, taken in enumerate(chosen) if taken]
    cells: list[list[Any]] = []
    for heading, kind in columns.items():
        column = table.column(heading)
        if _is_text(kind):
            names = table.names(column)
            cells.append([names[position] for position in positions])
        else:
            numbers = (table.number(table.rows[position], column) for position in positions)
            cells.append([int(n) if n is not None and n == int(n) else n for n in numbers])
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
