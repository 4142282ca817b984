"""Redundant components with a remaining useful life (RUL), as `factory` and `line` have them.

Maintenance starts in a period exactly when the RUL at its start is at or below the threshold.
The RUL is restored in the next period, and the component cannot work for `duration` periods.
Sequences hold one entry for each period.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]

THRESHOLD_TOLERANCE = 1e-9
"""A RUL this close to its threshold, relatively, is at it: rounding must not decide a tie."""


class Step(NamedTuple):
    """One period's ageing: the next RUL lies between `low * rul - loss` and `high * rul - loss`."""

    low: float = 1.0
    high: float = 1.0
    loss: float = 0.0


@dataclass(frozen=True)
class Unit:
    """One physical component."""

    initial: float
    restored: float
    threshold: float
    duration: int
    standby: Step
    operating: Sequence[Step]

    @property
    def due_level(self) -> float:
        """The highest RUL that counts as at or below the threshold."""
        return self.threshold + THRESHOLD_TOLERANCE * (abs(self.threshold) or 1.0)

    def step(self, index: int, working: bool) -> Step:
        return self.operating[index] if working else self.standby


@dataclass(frozen=True)
class Track:
    """A component's RUL at the start of each period, and when its maintenance starts and lasts."""

    rul: NDArray[np.float64]
    starts: Flags
    down: Flags


def replay(unit: Unit, working: Flags, starts: Flags | None = None) -> Track:
    """Follow a schedule at the slowest ageing. Without `starts`, maintain whenever it falls due."""
    rul, level, levels, dates = unit.initial, unit.due_level, [], []
    for index, works in enumerate(working.tolist()):
        levels.append(rul)
        dates.append(rul <= level if starts is None else starts[index])
        step = unit.step(index, works)
        rul = unit.restored if dates[-1] else step.high * rul - step.loss
    started = np.array(dates, dtype=bool)
    return Track(np.array(levels, dtype=float), started, downtime(started, unit.duration))


def downtime(starts: Flags, duration: int) -> Flags:
    """The periods that maintenance occupies. Periods run along the last axis."""
    begun = np.cumsum(starts, axis=-1)
    ended = np.zeros_like(begun)
    ended[..., duration:] = begun[..., :-duration]
    return begun > ended


def _reach(unit: Unit, working: Flags, starts: Flags) -> Iterator[tuple[float, float]]:
    """The lowest and highest RUL that each period can start with, given the dates before it."""
    low = high = unit.initial
    above = math.nextafter(unit.due_level, math.inf)
    for index, (works, start) in enumerate(zip(working.tolist(), starts.tolist(), strict=True)):
        yield low, high
        step = unit.step(index, works)
        if start:
            low = high = unit.restored
        else:
            low, high = step.low * max(low, above) - step.loss, step.high * high - step.loss


def mistimed(unit: Unit, working: Flags, starts: Flags) -> tuple[int, float] | None:
    """The index of the first period in which `starts` breaks the threshold rule, and its RUL."""
    level = unit.due_level
    for index, (low, high) in enumerate(_reach(unit, working, starts)):
        if starts[index] and low > level:
            return index, low
        if not starts[index] and high <= level:
            return index, high
    return None


def highest_rul(unit: Unit, working: Flags, starts: Flags) -> NDArray[np.float64]:
    """The highest RULs under which well-timed `starts` follow from the threshold rule."""
    reach = list(_reach(unit, working, starts))
    rul = np.array([high for _, high in reach])
    for index in reversed(range(len(rul))):
        step = unit.step(index, working[index])
        if starts[index]:
            rul[index] = min(rul[index], max(unit.threshold, reach[index][0]))
        elif index + 1 < len(rul) and 0 < step.low < step.high:
            rul[index] = min(rul[index], (rul[index + 1] + step.loss) / step.low)
    return rul


def timing_violations(name: str, unit: Unit, working: Flags, starts: Flags) -> Iterator[str]:
    """Maintenance that is missing or early. Later dates are not judged after a wrong one."""
    if (fault := mistimed(unit, working, starts)) is not None:
        index, rul = fault
        state = f"in period {index + 1}, with RUL {rul:.6g} and threshold {unit.threshold:g}"
        if starts[index]:
            yield f"{name} starts maintenance before it is due {state}"
        else:
            yield f"{name} is due but starts no maintenance {state}"


def downtime_violations(name: str, unit: Unit, working: Flags, starts: Flags) -> Iterator[str]:
    for index in np.flatnonzero(working & downtime(starts, unit.duration)):
        yield f"{name} works in period {index + 1}, during its maintenance"


def running(working: Mapping[str, Flags]) -> Flags:
    """The periods in which a system runs, from each group's [component, period] schedule."""
    return np.asarray(np.any([schedule.any(axis=0) for schedule in working.values()], axis=0))


def coverage_violations(working: Mapping[str, Flags], required: Sequence[int]) -> Iterator[str]:
    """The k-out-of-n rule: in a system that runs, each named group has exactly k at work."""
    runs = running(working)
    for (name, schedule), needed in zip(working.items(), required, strict=True):
        counts = schedule.sum(axis=0)
        for index in np.flatnonzero(runs & (counts != needed)):
            yield (
                f"{name} has {counts[index]} components working in period {index + 1}, "
                f"but needs exactly {needed} while its system runs"
            )
