"""A unit's readings between repairs, and how marked repairs divide a history."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats

# Spreadsheet arithmetic leaves equal readings a few last digits apart.
ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Life:
    """One unit's readings from new, or from a repair, until its next repair."""

    unit: str
    times: Floats
    """On the user's clock, in order."""
    wear: Floats
    """The levels, negated for a falling indicator, so that they tend to rise."""
    rows: NDArray[np.intp]
    """Each reading's row in its table, or 0 for a start level that was added."""
    origin: float = 0.0
    """The time at which the life began."""
    known_start: bool = False
    """Whether the first reading is the stated start level, and so free of gauge noise."""
    group: str | None = None
    stress: float | None = None

    @cached_property
    def ages(self) -> Floats:
        return self.times - self.origin

    def part(self, kept: slice | NDArray[Any], **changes: Any) -> "Life":
        """The same life with only some of its readings."""
        return replace(
            self, times=self.times[kept], wear=self.wear[kept], rows=self.rows[kept], **changes
        )

    def starting_at(self, wear: float, known: bool) -> "Life":
        """With a first reading at the origin, unless there is one."""
        if len(self.times) and self.times[0] <= self.origin:
            return replace(self, known_start=known and bool(self.wear[0] == wear))
        return replace(
            self,
            times=np.append(self.origin, self.times),
            wear=np.append(wear, self.wear),
            rows=np.append(0, self.rows),
            known_start=known,
        )

    def describe_step(self, step: int, sign: int) -> str:
        """Where the level moves against the wear, in the user's sign."""
        before, after = sign * self.wear[step : step + 2] + 0.0
        return (
            f"row {self.rows[step + 1]}: the level of unit '{self.unit}' "
            f"{'falls' if after < before else 'rises'} from {before:.10g} at time "
            f"{self.times[step]:.10g} to {after:.10g} at time {self.times[step + 1]:.10g}"
        )


def repair_marks(values: Sequence[Floats]) -> list[NDArray[np.bool_]]:
    """Each unit's marked rows, from flags or from a running count of repairs or lives."""
    never_resets = all((np.diff(unit) >= 0).all() for unit in values)
    repeats = any(((unit[1:] == unit[:-1]) & (unit[1:] > 0)).any() for unit in values)
    if never_resets and repeats:
        return [np.append(False, np.diff(unit) > 0) for unit in values]
    return [unit != 0 for unit in values]


def marks_precede_repairs(histories: Sequence[Life], marks: Sequence[NDArray[np.bool_]]) -> bool:
    """Whether a marked row holds the level found before its repair: the wear falls after it."""
    into = out_of = 0.0
    for history, marked in zip(histories, marks, strict=True):
        falls = np.fmax(-np.diff(history.wear), 0) * (np.diff(history.times) > 0)
        into += falls[marked[1:]].sum()
        out_of += falls[marked[:-1]].sum()
    return out_of > into or (into == 0 and any(marked[-1] for marked in marks))


def split_at_repairs(history: Life, marked: NDArray[np.bool_], precede: bool) -> Iterator[Life]:
    """The lives in a history. One that has not been read since its repair is empty."""
    repairs = np.unique(history.times[marked])
    read = history.part(np.lexsort((-history.wear, history.times)))
    read = read.part(~np.isnan(read.wear))
    cuts = []
    for time in repairs:
        first, end = (np.searchsorted(read.times, time, side) for side in ("left", "right"))
        at_repair = read.wear[first:end]
        if len(set(at_repair)) > 1:  # Read both before and after.
            cuts.append(first + np.count_nonzero(at_repair == at_repair[0]))
        elif len(at_repair) and np.isnan(history.wear[history.times == time]).any():
            # The repair has a row of its own, so only the wear shows which side the reading is on.
            cuts.append(first if first and at_repair[0] < read.wear[first - 1] else end)
        else:
            cuts.append(end if precede and (first or end < len(read.times)) else first)
    for origin, (first, end) in zip(
        [history.origin, *repairs], pairwise([0, *cuts, len(read.times)]), strict=True
    ):
        yield read.part(slice(first, end), origin=float(origin))


def without_repeats(life: Life, sign: int) -> Life:
    """A reading given twice counts once. Two levels at one time raise `InputError`."""
    repeated, rises = np.diff(life.times) == 0, np.diff(life.wear)
    differs = np.abs(rises) > ROUNDING * np.abs(life.wear[1:])
    for n in np.flatnonzero(repeated & differs)[:1]:
        earlier, later = sign * life.wear[n : n + 2] + 0.0
        raise InputError(
            f"row {life.rows[n + 1]}: unit '{life.unit}' has two levels at time "
            f"{life.times[n]:.10g}, {later:.10g} here and {earlier:.10g} in row {life.rows[n]}; "
            "keep one, or mark a repair between them"
        )
    if (falls := rises < 0).any() and not (falls & differs).any():
        life = replace(life, wear=np.maximum.accumulate(life.wear))
    return life.part(np.append(True, ~repeated)) if repeated.any() else life


def labelled(
    found: Sequence[Life], conditions: Mapping[str, Sequence[Any]], row: NDArray[np.intp]
) -> Iterator[Life]:
    """With the table's row numbers, and each life's group and stress. A blank keeps the last."""
    latest: dict[str, dict[str, Any]] = {}
    for life in found:
        known = latest.setdefault(life.unit, {})
        for name, column in conditions.items():
            given = {column[n - 1]: row[n - 1] for n in life.rows[::-1]}
            given.pop(None, None)
            if len(given) > 1:
                (one, first), (other, second) = sorted(given.items(), key=lambda pair: pair[1])[:2]
                raise InputError(
                    f"row {second}: unit '{life.unit}' has the {name} {other!r} here and {one!r} "
                    f"in row {first}; a unit keeps one {name} between repairs"
                )
            if given:
                known[name] = next(iter(given))
            if name not in known and len(life.rows):
                raise InputError(
                    f"row {row[life.rows[0] - 1]}: unit '{life.unit}' has no {name}; give it one"
                )
        yield replace(life, rows=row[life.rows - 1], **known)


def started(
    found: Sequence[Life], start_level: float | None, sign: int
) -> tuple[list[Life], tuple[str, ...]]:
    """With the start level, or else a level for units not read since a repair, and a warning."""
    present = {life.unit: life for life in found}
    kept = [life for life in found if len(life.times) or life is present[life.unit]]
    if start_level is not None:
        for life in kept:
            if len(life.times) and life.times[0] < life.origin:
                raise InputError(
                    f"row {life.rows[0]}: unit '{life.unit}' is read at {life.times[0]:.10g}, "
                    f"before its start at {life.origin:.10g}; set the option start_time"
                )
        return [life.starting_at(sign * start_level, True) for life in kept], ()
    if not (unread := [life.unit for life in kept if not len(life.times)]):
        return kept, ()
    if not (firsts := [life.wear[0] for life in kept if len(life.times)]):
        raise InputError("there are repairs but no levels; give at least two of one unit")
    usual = float(np.median(firsts))
    warning = (
        f"units not read since their repair ({', '.join(map(repr, unread[:10]))}) were given the "
        f"level {sign * usual + 0.0:.6g}, the median first reading; set the option start_level"
    )
    return [life if len(life.times) else life.starting_at(usual, False) for life in kept], (
        warning,
    )
