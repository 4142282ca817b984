"""Inspection readings of several units, and the increments between them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochmaint.base.errors import InputError, suggest, warn
from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.readings import falls, lives, saving
from stochmaint.scenario_gen.readings.clock import Clock
from stochmaint.scenario_gen.readings.columns import labels, lookalikes, natural_order, numbers
from stochmaint.scenario_gen.readings.lives import ROUNDING, Life

if TYPE_CHECKING:
    import pandas as pd

Direction = Literal["rising", "falling"]


class History(NamedTuple):
    """One unit's readings in order of time."""

    times: Floats
    levels: Floats


@dataclass(frozen=True)
class Increments:
    """The steps in wear between successive readings, life by life and in order of time."""

    unit: NDArray[np.intp]
    """The position in `Readings.lives`."""
    start: Floats
    """The age at which the step starts."""
    duration: Floats
    rise: Floats
    from_new: NDArray[np.bool_]
    """Whether the step starts from a life's first reading, and that is 0."""

    def __len__(self) -> int:
        return len(self.rise)

    def where(self, kept: NDArray[np.bool_]) -> "Increments":
        return Increments(**{name: column[kept] for name, column in vars(self).items()})


class Readings(Mapping[str, History]):
    """Each unit's history since its last repair, by name, from columns in any order of rows.

    Units are sorted by name, with numbers in their natural order. A reading given twice counts
    once, and two levels at one time raise `InputError`. A fall too large for noise is named in a
    warning, and starts a new life.

    Args:
        units: The unit of each row.
        times: The time of each row.
        levels: The level of each row. It may be NaN in a row that only marks a repair.
        direction: Whether the level is "rising" or "falling" with wear. By default it is found.
        repairs: For each row, whether it marks a repair; or a running count of repairs.
        groups: A label for each row, the same throughout a life.
        stresses: A number for each row, the same throughout a life.
        start_level: The level of a new unit, added at `start_time` and after each marked repair.
        start_time: The time at which the units were new.
        largest_fall: The largest step against the wear that is noise. By default it is found.
        rows: The numbers by which messages name the rows.
        time_label: Names a plot's axis.
        level_label: Names the other.
        notes: How a file was understood.
        quiet: Keep `warnings` without raising them.

    Attributes:
        lives: Every life of every unit, which is what a fit uses.
        warnings: Reasons to look at the table again.
        clock: How dates became times, if they were dates.
        fixed_levels: Whether the table held the times at which set levels were reached.
        columns: The table's heading for each option that names a column.
    """

    clock: Clock | None = None
    fixed_levels = False
    columns: Mapping[str, str] = {}

    def __init__(
        self,
        units: Iterable[object],
        times: ArrayLike,
        levels: ArrayLike,
        *,
        direction: Direction | None = None,
        repairs: ArrayLike | None = None,
        groups: Iterable[object] | None = None,
        stresses: ArrayLike | None = None,
        start_level: float | None = None,
        start_time: float = 0.0,
        largest_fall: float | None = None,
        rows: ArrayLike | None = None,
        time_label: str = "time",
        level_label: str = "level",
        notes: Iterable[str] = (),
        quiet: bool = False,
    ) -> None:
        self.time_label, self.level_label, self.notes = time_label, level_label, tuple(notes)
        self.start_level, self.start_time = start_level, start_time
        names = [str(unit) for unit in units]
        if not (size := len(names)):
            raise InputError("there are no readings; give at least two of one unit")
        marks = np.zeros(size) if repairs is None else numbers("repairs", repairs, size)
        time, level = numbers("times", times, size), numbers("levels", levels, size, marks != 0)
        members: dict[str, list[int]] = {}
        for position in np.lexsort((marks, time)).tolist():
            members.setdefault(names[position], []).append(position)
        order = {name: np.array(members[name]) for name in sorted(members, key=natural_order)}
        self.warnings = tuple(lookalikes(order))

        # Until the lives are settled, their `rows` count positions in the columns from 1.
        whole = [Life(name, time[at], level[at], at + 1, start_time) for name, at in order.items()]
        marked = None if repairs is None else lives.repair_marks([marks[n] for n in order.values()])
        self.direction = self._find_direction(whole, marked, direction)
        if self.sign < 0:
            whole = [replace(history, wear=-history.wear) for history in whole]
        found = whole if marked is None else self._split_at_repairs(whole, marked)
        row = np.arange(1, size + 1) if rows is None else np.asarray(rows)
        conditions: dict[str, Sequence[Any]] = {}
        if groups is not None:
            conditions["group"] = [label or None for label in labels("groups", groups, size)]
            makes = dict.fromkeys(filter(None, conditions["group"]))
            self.warnings += tuple(lookalikes(makes, "groups"))
        if stresses is not None:
            given = numbers("stresses", stresses, size, blank=True).tolist()
            conditions["stress"] = [None if np.isnan(stress) else stress for stress in given]
        found = list(lives.labelled(found, conditions, row))
        found, remarks = lives.started(found, start_level, self.sign)
        self.warnings += remarks
        if start_level is not None:
            self.notes += (f"A new unit has the level {start_level:.10g}.",)
        found = [lives.without_repeats(life, self.sign) for life in found]
        self.largest_fall = falls.noise_limit(found) if largest_fall is None else largest_fall
        shifts = falls.shift_limits(found) if largest_fall is None else {}
        found, named = falls.split_at_falls(found, self.largest_fall, shifts, self.sign)
        self.warnings += tuple(named)
        self._keep(found)
        for message in () if quiet else self.warnings:
            warn(message)

    def _find_direction(
        self, whole: list[Life], marked: list[NDArray[np.bool_]] | None, stated: Direction | None
    ) -> Direction:
        if stated not in ("rising", "falling", None):
            raise InputError(f"direction: must be 'rising' or 'falling', not {stated!r}")
        if stated:
            return stated
        if marked is not None:  # A marked reading may belong to either side of its repair.
            whole = [
                history.part(piece[~marks[piece]])
                for history, marks in zip(whole, marked, strict=True)
                for piece in np.split(np.arange(len(marks)), np.flatnonzero(marks))
            ]
        if self.start_level is not None:
            whole = [life.starting_at(self.start_level, True) for life in whole if len(life.rows)]
        sign, clear = falls.find_sign([(life.times, life.wear) for life in whole])
        found: Direction = "rising" if sign > 0 else "falling"
        if not clear:
            self.warnings += (
                f"the levels show no clear trend and were taken as {found}; "
                "set the option direction",
            )
        elif sign < 0:
            self.notes += ("The level falls as a unit wears.",)
        return found

    def _split_at_repairs(self, whole: list[Life], marked: list[NDArray[np.bool_]]) -> list[Life]:
        precede = lives.marks_precede_repairs(whole, marked)
        found = [
            life
            for history, marks in zip(whole, marked, strict=True)
            for life in lives.split_at_repairs(history, marks, precede)
        ]
        if len(found) > len(whole):
            self.notes += (
                f"Marked repairs: {len(found) - len(whole):,}. Each starts a new life, and a "
                f"marked row's level counts as read {'before' if precede else 'after'} it.",
            )
        return found

    def _keep(self, found: Iterable[Life]) -> None:
        self.lives = tuple(found)
        self._present = {life.unit: life for life in self.lives}
        for life in self.lives:
            life.times.flags.writeable = life.wear.flags.writeable = False

    def __getitem__(self, unit: str) -> History:
        life = self._present[unit]
        return History(life.times, life.wear if self.sign > 0 else 0.0 - life.wear)

    def __iter__(self) -> Iterator[str]:
        return iter(self._present)

    def __len__(self) -> int:
        return len(self._present)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Readings) and self.to_frame().equals(other.to_frame())

    def __repr__(self) -> str:
        return f"<Readings: {self.count} of {len(self)} units>"

    @property
    def sign(self) -> int:
        """A level is `sign` times the wear."""
        return 1 if self.direction == "rising" else -1

    @property
    def count(self) -> int:
        return sum(len(life.times) for life in self.lives)

    @property
    def monotone(self) -> bool:
        """Whether the wear never falls within a life."""
        return self.first_fall() is None

    @property
    def spacing(self) -> float:
        """The median time between a unit's readings, or NaN if no unit has two."""
        gaps = np.concatenate([np.diff(life.times) for life in self.lives])
        return float(np.median(gaps)) if len(gaps) else np.nan

    def current(self, unit: str) -> Life:
        """The unit's life since its last repair."""
        if unit not in self._present:
            raise InputError(f"there are no readings of '{unit}'; {suggest(unit, self)}")
        return self._present[unit]

    def first_fall(self) -> str | None:
        """The row, unit and levels of the first step against the wear, if there is one."""
        for life in self.lives:
            for step in np.flatnonzero(np.diff(life.wear) < 0)[:1]:
                return life.describe_step(step, self.sign)
        return None

    def subset(self, units: Iterable[str]) -> "Readings":
        """The readings of some units."""
        picked = {self.current(unit).unit for unit in units}
        return self.with_lives(life for life in self.lives if life.unit in picked)

    def until(self, time: float) -> "Readings":
        """The readings up to and including `time`."""
        begun = (life for life in self.lives if life.times[0] <= time)
        return self.with_lives(life.part(life.times <= time) for life in begun)

    def with_lives(self, lives: Iterable[Life]) -> "Readings":
        """Other lives, understood in the same way. A unit's last is its present one."""
        other = copy(self)
        other._keep(lives)
        if not other.lives:
            raise InputError("no readings are left; keep at least one")
        return other

    def increments(self) -> Increments:
        found = self.lives
        rise = np.concatenate([np.diff(life.wear) for life in found])
        rise[np.abs(rise) < ROUNDING * max(np.abs(life.wear).max() for life in found)] = 0.0
        return Increments(
            unit=np.repeat(np.arange(len(found)), [len(life.times) - 1 for life in found]),
            start=np.concatenate([life.ages[:-1] for life in found]),
            duration=np.concatenate([np.diff(life.times) for life in found]),
            rise=rise,
            from_new=np.concatenate(
                [(life.wear[:-1] == 0) & (life.times[:-1] == life.times[0]) for life in found]
            ),
        )

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON data, from which `from_dict` restores the readings."""
        return saving.dump(self)

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Readings":
        readings = cls.__new__(cls)
        settings, found = saving.restore(saved)
        vars(readings).update(settings)
        return readings.with_lives(found)

    def to_frame(self) -> "pd.DataFrame":
        """The columns unit, time and level, with repairs so far, group and stress if any."""
        import pandas as pd

        found, sizes = self.lives, [len(life.times) for life in self.lives]
        about = pd.DataFrame(
            [(life.unit, life.group, life.stress) for life in found],
            columns=["unit", "group", "stress"],
        ).dropna(axis="columns", how="all")
        if len(found) > len(self):
            about["repairs"] = about.groupby("unit").cumcount()
        frame = about.loc[about.index.repeat(sizes)].reset_index(drop=True)
        frame.insert(1, "time", np.concatenate([life.times for life in found]))
        frame.insert(2, "level", self.sign * np.concatenate([life.wear for life in found]) + 0.0)
        return frame
