"""Decrease rates, estimated from a user's record of RULs."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from os import PathLike
from typing import Any

import pandas as pd

from stochmaint.base.errors import InputError, suggest, warn
from stochmaint.files.tables import Table, TableOptions, read_table
from stochmaint.models.factory.uncertainty import STATES
from stochmaint.scenario_gen.normal_rates import fit_rate

_COLUMNS = ("component", "period", "rul", "state")
_STATES = {
    "working": "operating",
    "operating": "operating",
    "standby": "standby",
    "idle": "standby",
    "maintenance": "maintenance",
}


@dataclass(frozen=True)
class _Entry:
    rul: float | None
    state: str


def fit_rates(history: str | PathLike[str] | pd.DataFrame, **options: Any) -> pd.DataFrame:
    """The mean and standard deviation of each type's rates, with 95% intervals.

    Args:
        history: A CSV or xlsx file, or a DataFrame, laid out as a result's table "rul": the
            columns component, period, rul (at the period's start) and state (working, standby or
            maintenance), and optionally process, system and type. Each pair of consecutive
            periods outside maintenance gives one observation.
        **options: What settles an ambiguous file: sheet, header_row, decimal, encoding.
    """
    table = read_table(history, TableOptions.from_dict(options), _COLUMNS)
    kind_columns = [name for name in ("process", "type") if table.find(name) is not None]
    pairs: dict[tuple[str, ...], list[tuple[float, float]]] = defaultdict(list)
    for (kind, _), entries in _tracks(table, kind_columns).items():
        for period, following in pairwise(sorted(entries)):
            now, after = entries[period], entries[following].rul
            if following == period + 1 and now.state in STATES and now.rul and after is not None:
                pairs[*kind, now.state].append((now.rul, after))
    rows = [_row(table, key, pairs[key]) for key in sorted(pairs) if len(pairs[key]) > 1]
    if not rows:
        raise table.error("no state has two RULs with a reading in the next period; give more rows")
    if lone := [" ".join(key) for key in pairs if len(pairs[key]) == 1]:
        warn(f"{table.source}: one observation is too few for: {', '.join(lone[:10])}")
    estimates = ["mean", "mean_low", "mean_high", "sd", "sd_low", "sd_high", "observations"]
    return pd.DataFrame(rows, columns=[*kind_columns, "state", *estimates])


def _tracks(table: Table, kind_columns: list[str]) -> dict[Any, dict[int, _Entry]]:
    component, period, rul, state = map(table.column, _COLUMNS)
    kinds = [table.column(name) for name in kind_columns]
    places = [column for column in (table.find("system"), component) if column is not None]
    names = {column: table.names(column) for column in (*kinds, *places, state)}
    tracks: dict[Any, dict[int, _Entry]] = defaultdict(dict)
    for index, row in enumerate(table.rows):
        for column, cells in names.items():
            if not cells[index]:
                raise table.error("is blank; fill it in on every row", row, column)
        when, level = table.number(row, period), table.number(row, rul)
        word = names[state][index]
        if when is None or not float(when).is_integer():
            raise table.error("must be a whole number of periods", row, period)
        if level is not None and level < 0:
            raise table.error(f"is {level:g}; a RUL is 0 or more", row, rul)
        if word.lower() not in _STATES:
            raise table.error(f"'{word}' is no state; {suggest(word, _STATES)}", row, state)
        key = tuple(tuple(names[column][index] for column in part) for part in (kinds, places))
        if int(when) in tracks[key]:
            raise table.error("repeats this component's period; keep one of the rows", row, period)
        tracks[key][int(when)] = _Entry(level, _STATES[word.lower()])
    lone = [repr(" ".join(place)) for (_, place), entries in tracks.items() if len(entries) == 1]
    if 0 < len(lone) < len(tracks):
        warn(
            f"{table.source}: only one row has the name {', '.join(lone[:10])}; check its spelling"
        )
    return tracks


def _row(table: Table, key: tuple[str, ...], pairs: list[tuple[float, float]]) -> tuple[Any, ...]:
    if any(after > 2 * before for before, after in pairs):
        raise InputError(
            f"{table.source}: a RUL more than doubles after a period in the state "
            f"'{' '.join(key)}'; give the period in which it was restored the state 'maintenance'"
        )
    fit = fit_rate(*zip(*pairs, strict=True))  # type: ignore[arg-type]
    mean, sd = fit.mean, fit.sd
    return (*key, mean.value, mean.low, mean.high, sd.value, sd.low, sd.high, fit.observations)
