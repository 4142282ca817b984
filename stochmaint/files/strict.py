"""Numbers and DataFrames as strict JSON, which has neither NaN nor infinity, and back."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError

Infinities = list[list[Any]]
"""For each infinity that became null: the keys and positions that lead to it, then its sign."""

_KINDS = {"f": "number", "i": "integer", "u": "integer", "b": "boolean"}


def strict(value: Any, infinities: Infinities | None = None, place: tuple[Any, ...] = ()) -> Any:
    """Plain lists, dictionaries and scalars, with null for whatever is not finite."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        if math.isinf(value) and infinities is not None:
            infinities.append([*place, 1 if value > 0 else -1])
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(k): strict(v, infinities, (*place, str(k))) for k, v in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [strict(item, infinities, (*place, n)) for n, item in enumerate(value)]
    if isinstance(value, pd.DataFrame):
        return _records(flat(value), infinities, place)
    return None if value is pd.NA or value is pd.NaT else str(value)


def restore_infinities(document: Any, infinities: Any) -> None:
    try:
        for *steps, last, sign in infinities:
            holder = document
            for step in steps:
                holder = holder[step]
            if holder[last] is None:
                holder[last] = math.copysign(math.inf, sign)
    except (LookupError, TypeError, ValueError):
        raise InputError("infinities: names a value that is not there; remove the key") from None


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With an index that says something moved into the columns."""
    meaningful = any(table.index.names) or not pd.api.types.is_integer_dtype(table.index)
    return table.reset_index() if meaningful and len(table) else table


def _records(
    table: pd.DataFrame, infinities: Infinities | None, place: tuple[Any, ...]
) -> list[dict[str, Any]]:
    columns = {}
    for heading, column in table.items():
        cells = column.tolist()
        numeric = isinstance(column.dtype, np.dtype) and column.dtype.kind in _KINDS
        if not (numeric and np.isfinite(column).all()):
            cells = [strict(c, infinities, (*place, n, str(heading))) for n, c in enumerate(cells)]
        columns[str(heading)] = cells
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def column_kinds(table: pd.DataFrame) -> dict[str, str]:
    """What records lose: the columns of an empty table, and the kind of an all-null column."""
    return {str(name): _KINDS.get(dtype.kind, "text") for name, dtype in flat(table).dtypes.items()}


def as_frame(records: list[dict[str, Any]], kinds: Mapping[str, str] | None) -> pd.DataFrame:
    if kinds is None:
        return pd.DataFrame(records)
    columns = {}
    for name, kind in kinds.items():
        cells = [record.get(name) for record in records]
        whole, nullable = _DTYPES.get(kind, (None, None))
        columns[name] = pd.Series(cells, dtype=nullable if None in cells else whole)
    return pd.DataFrame(columns)


_DTYPES: dict[str, tuple[Any, Any]] = {
    "number": ("float64", "float64"),
    "integer": ("int64", "Int64"),
    "boolean": ("bool", "boolean"),
}
