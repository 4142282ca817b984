"""Ages at failure, some censored and some left-truncated."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stochmaint.base.errors import InputError
from stochmaint.scenario_gen.readings.columns import labels, numbers

if TYPE_CHECKING:
    import pandas as pd


class Lifetimes:
    """One record for each unit.

    Args:
        time: The age at failure, or the last age at which the unit was seen working.
        event: True where the unit failed at `time`. By default all did.
        entry: The age from which the unit was observed. By default 0.
        units: The names. By default the units are numbered from 1.
        groups: A label for each unit, such as its make.
        stresses: A number for each unit, such as its load.
        rows: The numbers by which errors name the records.
        time_label: Names a plot's axis.
        notes: How a file was understood.
    """

    def __init__(
        self,
        time: ArrayLike,
        event: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        *,
        units: Iterable[object] | None = None,
        groups: Iterable[object] | None = None,
        stresses: ArrayLike | None = None,
        rows: ArrayLike | None = None,
        time_label: str = "time",
        notes: Iterable[str] = (),
    ) -> None:
        size = np.size(time)
        if size == 0:
            raise InputError("there are no lifetimes; give at least one failure")
        self.time = numbers("time", time, size)
        failed = np.ones(size) if event is None else numbers("event", event, size)
        self.event = failed == 1
        self.entry = np.zeros(size) if entry is None else numbers("entry", entry, size)
        self.units = labels("units", range(1, size + 1) if units is None else units, size)
        self.groups = None if groups is None else labels("groups", groups, size)
        self.stresses = None if stresses is None else numbers("stresses", stresses, size)
        self.time_label, self.notes = time_label, tuple(notes)
        row = np.arange(1, size + 1) if rows is None else np.asarray(rows)
        for wrong, cause in (
            (~self.event & (failed != 0), "the event must be 1 for a failure, or else 0"),
            ((self.time < 0) | (self.entry < 0), "an age is negative; count from new"),
            (self.entry > self.time, "the entry is after the time; both are ages from new"),
            (self.event & (self.time == 0), "a failure at age 0 fits no law; give the true age"),
        ):
            if wrong.any():
                raise InputError(f"row {row[wrong.argmax()]}: {cause}")

    def __len__(self) -> int:
        return len(self.time)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lifetimes) and self.to_frame().equals(other.to_frame())

    def __repr__(self) -> str:
        return f"<Lifetimes: {len(self)} units, {self.event.sum()} failed>"

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON data: the arguments that build these lifetimes."""
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "Lifetimes":
        try:
            return cls(**saved)
        except (TypeError, ValueError) as error:
            raise InputError(f"lifetimes: are damaged ({error}); fit them again") from None

    def to_frame(self) -> "pd.DataFrame":
        """The columns unit, time, event and entry, with group and stress where given."""
        import pandas as pd

        columns = {"unit": self.units, "time": self.time, "event": self.event, "entry": self.entry}
        columns |= {"group": self.groups, "stress": self.stresses}
        return pd.DataFrame({name: cells for name, cells in columns.items() if cells is not None})
