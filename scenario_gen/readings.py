"""Inspection readings of several units, and the increments between them."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats

if TYPE_CHECKING:
    import pandas as pd

_LARGEST = 1e100
# Spreadsheet arithmetic leaves equal readings a few last digits apart.
_NOISE = 1e-13


class History(NamedTuple):
    """One unit's readings in order of time."""

    times: Floats
    levels: Floats


@dataclass(frozen=True)
class Increments:
    """The steps between successive readings, unit by unit and in order of time."""

    unit: NDArray[np.intp]
    start: Floats
    duration: Floats
    rise: Floats
    from_new: NDArray[np.bool_]
    """Whether the step starts from a unit's first reading, and that is 0."""

    def __len__(self) -> int:
        return len(self.rise)

    def where(self, kept: NDArray[np.bool_]) -> "Increments":
        return Increments(**{name: column[kept] for name, column in vars(self).items()})


class Readings(Mapping[str, History]):
    """Each unit's history by name, from three columns in any order of rows.

    Units are sorted by name, with numbers in their natural order. A reading given twice counts
    once. A falling level, or two levels at one time, raises `InputError` with the unit and its
    entry of `rows`. The labels name a plot's axes, and `notes` say how a file was understood.
    """

    def __init__(
        self,
        units: Iterable[object],
        times: ArrayLike,
        levels: ArrayLike,
        *,
        rows: ArrayLike | None = None,
        time_label: str = "time",
        level_label: str = "level",
        notes: Iterable[str] = (),
    ) -> None:
        self.time_label, self.level_label, self.notes = time_label, level_label, tuple(notes)
        names = [str(unit) for unit in units]
        time, level = _column("times", times, len(names)), _column("levels", levels, len(names))
        row = np.arange(1, len(names) + 1) if rows is None else np.asarray(rows)
        members: dict[str, list[int]] = {}
        for position in np.argsort(time, kind="stable"):
            members.setdefault(names[position], []).append(position)
        self._histories = {
            name: _history(name, time[members[name]], level[members[name]], row[members[name]])
            for name in sorted(members, key=_natural_order)
        }

    def __getitem__(self, unit: str) -> History:
        return self._histories[unit]

    def __iter__(self) -> Iterator[str]:
        return iter(self._histories)

    def __len__(self) -> int:
        return len(self._histories)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Readings) and self.to_frame().equals(other.to_frame())

    def __repr__(self) -> str:
        return f"<Readings: {self.count} of {len(self)} units>"

    @property
    def count(self) -> int:
        return sum(len(history.times) for history in self.values())

    def increments(self) -> Increments:
        histories = list(self.values())
        rise = np.concatenate([np.diff(h.levels) for h in histories])
        rise[rise < _NOISE * max(np.abs(h.levels).max() for h in histories)] = 0.0
        return Increments(
            unit=np.repeat(np.arange(len(self)), [len(h.times) - 1 for h in histories]),
            start=np.concatenate([h.times[:-1] for h in histories]),
            duration=np.concatenate([np.diff(h.times) for h in histories]),
            rise=rise,
            from_new=np.concatenate(
                [(h.levels[:-1] == 0) & (h.times[:-1] == h.times[0]) for h in histories]
            ),
        )

    def to_frame(self) -> "pd.DataFrame":
        """The long table, with the columns unit, time and level."""
        import pandas as pd

        rows = [(name, *pair) for name, h in self.items() for pair in zip(*h, strict=True)]
        return pd.DataFrame(rows, columns=["unit", "time", "level"])


def _column(name: str, values: ArrayLike, size: int) -> Floats:
    try:
        column = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be numbers") from None
    if size == 0:
        raise InputError("there are no readings; give at least two of one unit")
    if column.shape != (size,):
        raise InputError(f"{name}: must have one value for each of the {size} entries of units")
    if not np.all(np.abs(column) < _LARGEST):
        raise InputError(f"{name}: must be finite numbers below {_LARGEST:g}")
    return column


def _natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    parts = [part.lstrip("0") if part.isdigit() else part for part in re.split(r"(\d+)", name)]
    return [(len(part) if part.isdigit() else 0, part) for part in parts], name


def _history(name: str, times: Floats, levels: Floats, rows: NDArray[np.intp]) -> History:
    repeated, rises = np.diff(times) == 0, np.diff(levels)
    noise = _NOISE * np.abs(levels[1:])
    for n in np.flatnonzero(repeated & (np.abs(rises) > noise))[:1]:
        raise InputError(
            f"row {rows[n + 1]}: unit '{name}' has two levels at time {times[n]:.10g}, "
            f"{levels[n + 1]:.10g} here and {levels[n]:.10g} in row {rows[n]}; keep one"
        )
    for n in np.flatnonzero(rises < -noise)[:1]:
        raise InputError(
            f"row {rows[n + 1]}: the level of unit '{name}' falls from {levels[n]:.10g} at time "
            f"{times[n]:.10g} to {levels[n + 1]:.10g} at time {times[n + 1]:.10g}, but a gamma "
            "process only rises; correct or remove the reading, or after a repair give the unit "
            "a new name"
        )
    kept = np.append(True, ~repeated)
    history = History(times[kept], np.maximum.accumulate(levels)[kept])
    for column in history:
        column.flags.writeable = False
    return history
