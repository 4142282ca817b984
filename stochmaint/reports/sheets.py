"""A result as tables for a spreadsheet."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from stochmaint.core.result import Result
from stochmaint.files.results import HEADLINE
from stochmaint.files.strict import flat


def plan_table(result: Result) -> pd.DataFrame:
    """The plan in one table. A column `table` names each row's part, unless the headings do."""
    if result.plan is None:
        return pd.DataFrame([{"status": result.status, "cause": result.cause}])
    parts = result.plan.frames()
    filled = {name: part for name, part in parts.items() if len(part)}
    first = next(iter((filled or parts).values()))
    if len(filled) <= 1 and sum(set(part) == set(first) for part in parts.values()) == 1:
        return pd.DataFrame(first)
    parts = filled or parts
    columns = dict.fromkeys(["table", *(column for part in parts.values() for column in part)])
    rows = [
        {"table": name, **row} for name, part in parts.items() for row in part.to_dict("records")
    ]
    return pd.DataFrame(rows, columns=list(columns), dtype=object)


def workbook_tables(result: Result) -> dict[str, pd.DataFrame]:
    plan = {} if result.plan is None else result.plan.frames()
    return {
        "result": figures(result),
        **{f"plan {name}": part for name, part in plan.items()},
        **{name: flat(table) for name, table in result.tables.items()},
    }


def figures(result: Result) -> pd.DataFrame:
    """Every single value of a result, under the dotted name that it has in JSON."""
    parts = {
        **{key: getattr(result, key) for key in HEADLINE},
        "values": result.values and {k.upper(): v for k, v in vars(result.values).items()},
        "confidence": result.confidence and vars(result.confidence),
        "risk": result.risk and vars(result.risk),
        "metrics": result.metrics,
        "notes": dict(enumerate(result.notes, 1)),
        "options": result.options,
        "versions": result.versions,
    }
    return pd.DataFrame(_leaves(parts, ""), columns=["name", "value"], dtype=object)


def _leaves(parts: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in parts.items():
        if prefix == "confidence.intervals.":
            value = {"low": value[0], "high": value[1]}
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", value
