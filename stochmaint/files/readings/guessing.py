"""Which columns hold unit, time and level when nothing names them.

Every assignment that the headings allow is checked against the data. One is taken only where no
other fits as well, or where it is the usual order and no other fits clearly better.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, timedelta
from functools import cached_property
from itertools import islice, permutations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.files.cells import Cell, as_text, dates_in, heading_key, is_missing, numbers_in
from stochmaint.files.tables import Table

ROLES = ("unit", "time", "level")

_MOST_TRIED = 400
_MOST_ROWS = 20_000
_WORDS = {
    "unit": "unit|specimen|spec|device|asset|machine|component|part|item|serial|equipment|tag"
    "|name|battery|cell|engine|pump|bearing|disk|position|pos|location",
    "time": r"t|time\w*|date\w*|age|\w*hour|hr|\w*cycle|second|minute|day|week|month|year"
    "|mileage|odometer",
    "level": "level|wear|value|measurement|reading|depth|damage|degradation|thickness|crack"
    "|capacity|loss|vibration",
}


def roles_suggested(heading: str) -> set[str]:
    words = re.findall(r"[a-z]+", heading_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))
    roles = {r for r in ROLES if any(re.fullmatch(f"({_WORDS[r]})s?", word) for word in words)}
    if {"id", "no", "nr", "num", "number"} & set(words):  # "Cycle number", but not "reading no".
        return roles - {"level"} if roles else {"unit"}
    return roles


class _Column:
    def __init__(self, table: Table, position: int) -> None:
        self.position, self.heading = position, as_text(table.header.cell(position))
        self.cells = [row.cell(position) for row in table.rows[:_MOST_ROWS]]
        self.suggested = roles_suggested(self.heading)

    @cached_property
    def values(self) -> Floats:
        return np.array([_value(cell) for cell in self.cells])

    @cached_property
    def codes(self) -> NDArray[np.intp]:
        return pd.factorize(np.array([as_text(cell) for cell in self.cells]))[0]

    @cached_property
    def is_text(self) -> bool:
        given = sum(not is_missing(cell) for cell in self.cells)
        return bool(2 * np.isfinite(self.values).sum() <= given)

    def may_be(self, role: str) -> bool:
        if self.suggested and role not in self.suggested:
            return False
        if role != "time" and any(dates_in(cell) for cell in self.cells[:3]):
            return False
        return role == "unit" or not self.is_text


def _value(cell: Cell) -> float:
    """Under either decimal mark or order of dates: near enough to tell columns apart."""
    if isinstance(cell, timedelta):
        return cell.total_seconds()
    if values := numbers_in(cell):
        return min(values.values())
    day = next(iter(dates_in(cell).values()), None)
    return np.nan if day is None else day.replace(tzinfo=UTC).timestamp()


@dataclass(frozen=True)
class _Trial:
    """An assignment, and how the data look under it."""

    columns: dict[str, _Column]
    sound: bool
    trend: float = 0.0
    """The lead of the steps one way over those the other way, from 0 to 1."""
    shared_times: float = 0.0
    """The share of all pairs of unit and time that have a reading."""

    @property
    def support(self) -> tuple[int, int]:
        matches = sum(role in column.suggested for role, column in self.columns.items())
        return matches, len(self.columns)

    def beats(self, other: "_Trial") -> bool:
        fuller = self.shared_times >= max(0.8, 1.5 * other.shared_times)
        return "unit" in self.columns and (fuller or self.trend > other.trend + 0.4)


def guess_columns(table: Table, known: Mapping[str, int], spare: list[int]) -> dict[str, int]:
    """The columns of the roles that are not `known`. A table of one unit has none for unit."""
    wanted = [role for role in ROLES if role not in known]
    fixed = {role: _Column(table, known[role]) for role in ROLES if role in known}
    free = [_Column(table, position) for position in spare]
    allowed = list(islice(_assignments(wanted, free), _MOST_TRIED + 1))
    trials = [_try(fixed | columns) for columns in allowed] if len(allowed) <= _MOST_TRIED else []
    sound = [trial for trial in trials if trial.sound]
    most = max((trial.support for trial in sound), default=None)
    sound = [trial for trial in sound if trial.support == most]
    in_order = fixed | dict(zip(wanted, free, strict=False)) if len(free) == len(wanted) else None
    usual = next((trial for trial in trials if trial.columns == in_order), None)
    if usual in sound and not any(trial.beats(usual) for trial in sound):
        sound = [usual]
    elif not sound and usual and len(wanted) == 1:
        sound = [usual]  # Reading it names the row that is wrong.
    elif not sound and trials:
        named = [trial for trial in trials if trial.support[0] == len(ROLES)]
        sound = named if len(named) == 1 else []
    if len(sound) != 1:
        raise _doubtful(table, wanted, sound)
    return {role: column.position for role, column in sound[0].columns.items() if role in wanted}


def _assignments(roles: list[str], free: list[_Column]) -> Iterator[dict[str, _Column]]:
    usable = {role: {column for column in free if column.may_be(role)} for role in roles}
    measured = [role for role in roles if role != "unit"]
    for chosen in permutations(free[:100], len(measured)):
        columns = dict(zip(measured, chosen, strict=True))
        if not all(column in usable[role] for role, column in columns.items()):
            continue
        yield columns
        for unit in free if "unit" in roles else ():
            if unit in usable["unit"] and unit not in chosen:
                yield {"unit": unit} | columns


def _try(columns: dict[str, _Column]) -> _Trial:
    times, levels, unit = columns["time"].values, columns["level"].values, columns.get("unit")
    codes = np.zeros(len(times), dtype=np.intp) if unit is None else unit.codes
    order = np.lexsort((times, codes))
    order = order[np.isfinite(times[order] + levels[order])]
    times, levels, codes = times[order], levels[order], codes[order]
    within, later = np.diff(codes) == 0, np.diff(times) > 0
    steps = np.diff(levels)[within & later]
    clashes = np.count_nonzero(within & ~later & (np.diff(levels) != 0))
    if not steps.any() or 4 * clashes > len(steps) or (unit is None and clashes):
        return _Trial(columns, sound=False)
    trend = abs(np.sign(steps).sum()) / np.count_nonzero(steps)
    sound = trend >= 1 / 3 or abs(_correlation_within(codes, times, levels)) >= 0.5
    if unit is not None and "unit" not in unit.suggested:
        fractional = not unit.is_text and bool(np.any(unit.values % 1 > 0))
        sound = sound and not fractional and _separates(unit, codes, times, levels, steps)
    units = len(np.unique(codes))
    shared = (len(steps) + units) / (units * len(np.unique(times))) if units > 1 else 0.0
    return _Trial(columns, sound, trend, shared)


def _correlation_within(codes: NDArray[np.intp], times: Floats, levels: Floats) -> float:
    counts = np.maximum(np.bincount(codes), 1)
    x, y = (values - (np.bincount(codes, values) / counts)[codes] for values in (times, levels))
    x, y = x / np.abs(x).max(), y / np.abs(y).max()
    return float(x @ y / np.sqrt((x @ x) * (y @ y)))


def _separates(
    unit: _Column, codes: NDArray[np.intp], times: Floats, levels: Floats, steps: Floats
) -> bool:
    """Whether the column tells units apart, rather than being a remark on one unit's readings."""
    if len(np.unique(times)) < len(times):
        return True
    order = np.argsort(times)
    if unit.is_text and np.count_nonzero(np.diff(codes[order])) == len(np.unique(codes)) - 1:
        return True  # One after another.
    as_one = np.diff(levels[order])
    apart, together = (min(s[s > 0].sum(), -s[s < 0].sum()) for s in (steps, as_one))
    return bool(2 * len(steps) >= len(times) and apart < together / 10)


def _doubtful(table: Table, wanted: list[str], sound: list[_Trial]) -> InputError:
    headings = ", ".join(map(repr, table.headings[:12]))
    message = f"there is no column called {' or '.join(wanted)} among {headings}"
    flags = ", ".join(f"--{role}" for role in wanted)
    if not sound:
        fix = f"name the columns with {flags}, or put times across the header"
        return table.error(f"{message}, and no guess fits the data; {fix}", table.header)
    likeliest = sorted(sound, key=lambda trial: (-trial.shared_times, -trial.trend))[:2]
    choices = (
        " ".join(f"--{r} {t.columns[r].position + 1}" for r in wanted if r in t.columns)
        for t in likeliest
    )
    fix = f"name the columns by heading or number, as {' or '.join(choices)}"
    return table.error(f"{message}, and several guesses fit the data; {fix}", table.header)
