"""From when a unit's age counts, and which of its readings a law learns from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.readings import Life, Readings

_FINEST_STEPS, _COARSEST_STEPS = 100, 20


@dataclass(frozen=True)
class Timeline:
    """How a fit reads a life.

    Attributes:
        origin: The life's age at which the time scale starts; None for its first reading.
        spacing: Of readings closer together than about this, only the latest is used.
    """

    origin: float | None = 0.0
    spacing: float = 0.0

    @classmethod
    def of(cls, readings: Readings) -> "Timeline":
        if not readings.start_time and _start_new(readings.lives):
            return cls(None)
        first = min(life.ages[0] for life in readings.lives)
        last = max(life.ages[-1] for life in readings.lives)
        # Times such as 2019 to 2024 are a calendar's, and no unit was new at its 0.
        calendar = first > 3 * (last - first) and not readings.start_time
        return cls(float(first) if first < 0 or calendar else 0.0)

    def ages(self, life: Life) -> Floats:
        first = float(life.ages[0])
        return life.ages - (first if self.origin is None else min(self.origin, first))

    def thinned(self, life: Life) -> Life:
        """The first reading, and the latest in each `spacing` back from the last."""
        if not self.spacing:
            return life
        slots = np.floor((life.times[-1] - life.times) / self.spacing + 1e-6)
        kept = np.diff(slots, append=-1) != 0
        kept[0] = True
        return life.part(kept)

    def choices(self, lives: Sequence[Life]) -> list["Timeline"]:
        """The densities worth trying, from the finest.

        In dense readings, ripples that no law here describes outweigh the trend in the
        likelihood, and far forecasts come out too sure. Only held-out readings can tell.
        """
        found, count = [self], sum(len(life.times) for life in lives)
        for steps in (_FINEST_STEPS, _COARSEST_STEPS):
            thin = replace(self, spacing=_typical_span(lives) / steps)
            if 2 * (left := sum(len(thin.thinned(life).times) for life in lives)) <= count:
                found, count = [thin] if steps == _FINEST_STEPS else [*found, thin], left
        return found

    def remarks(self) -> list[str]:
        found = []
        if self.origin is None:
            found.append(
                "The units start at different times but at about the same level, so each counts "
                "as new at its first reading."
            )
        elif self.origin:
            found.append(
                f"Ages count from the first reading, at {self.origin:.10g}; the option start_time "
                "says when the units were new."
            )
        if self.spacing:
            found.append(
                f"The readings are dense, so the laws learn from one about every "
                f"{self.spacing:.3g} in time, and from the last; a named law uses them all."
            )
        return found


def _typical_span(lives: Sequence[Life]) -> float:
    return float(np.median([np.ptp(life.times) for life in lives if len(life.times) > 1]))


def _start_new(lives: Sequence[Life]) -> bool:
    """Whether late starters lack the wear that the earliest unit had by then."""
    followed = [life for life in lives if len(life.times) > 1]
    if not followed:
        return False
    earliest = min(followed, key=lambda life: (life.ages[0], -life.ages[-1]))
    ages, wear = np.array([(life.ages[0], life.wear[0]) for life in lives]).T
    if np.mean(ages) - earliest.ages[0] < _typical_span(lives) / 10:
        return False
    expected = np.interp(ages, earliest.ages, earliest.wear) - earliest.wear[0]
    return bool(np.abs(wear - earliest.wear[0]).sum() < expected.sum() / 5)
