"""A factory as flat arrays, in the units in which wear adds up.

A *group* is the components of one type in one system. A component's *margin* is the logarithm of
its RUL over its threshold, so each period subtracts a fixed *wear* from it, and maintenance starts
when it is no longer positive. A group's *schedule* has one word per period, with a bit set for each
component at work. A *gross* margin has the standby wear since the first period added back, so that
idling leaves it as it is. Periods count from 0.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.numbers import Floats

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

TIE = 1e-9
"""Losses, in periods of ideal output, that differ by less than this are equal."""


class Wear(NamedTuple):
    """One component type of one process. Wear may have either sign."""

    required: int
    duration: int
    standby: float
    operating: Floats
    """By period."""
    restored: float
    margin: Floats
    """By system and component."""


class Plant(NamedTuple):
    first_system: Integers
    """Process p has the systems from first_system[p] up to first_system[p + 1]."""
    first_group: Integers
    """Likewise for the groups of a system."""
    process_of: Integers
    system_of: Integers
    size: Integers
    required: Integers
    duration: Integers
    standby: Floats
    operating: Floats
    restored: Floats
    margin: Floats
    levels: Floats
    """The shares of the ideal output that the factory can make, from 0 up to 1."""
    need: Integers
    """By process and level, the fewest systems that must run."""
    allow: Integers
    """By process and level, the most systems that may run."""
    max_actions: int
    cap: int

    def installed(self) -> Flags:
        """By group and place, where there is a component."""
        return np.asarray(np.arange(self.margin.shape[1]) < self.size[:, None])

    def levels_of(self, running: Flags) -> Integers:
        """Each period's level, given by system and period which ones run."""
        count = np.add.reduceat(running, self.first_system[:-1], dtype=np.int64)
        return np.asarray((self.need[:, :, None] <= count[:, None]).all(axis=0).sum(axis=0) - 1)

    def starts_of(self, schedule: Integers) -> Integers:
        """By group and period, the maintenance that the groups' schedules lead to."""
        margin, starts = np.where(self.installed(), self.margin, np.inf), np.zeros_like(schedule)
        for period, crews in enumerate(schedule.T):
            works = crews[:, None] >> np.arange(margin.shape[1]) & 1
            wear = np.where(works, self.operating[:, period, None], self.standby[:, None])
            starts[:, period] = (margin <= 0).sum(axis=1)
            margin = np.where(margin <= 0, self.restored[:, None], margin - wear)
        return starts


def assemble(processes: Sequence[Sequence[Wear]], max_actions: int, cap: int) -> Plant:
    systems = [len(kinds[0].margin) for kinds in processes]
    groups = [
        (kind, kind.margin[system])
        for kinds, count in zip(processes, systems, strict=True)
        for system in range(count)
        for kind in kinds
    ]
    size = np.array([len(margins) for _, margins in groups], dtype=np.int64)
    margin = np.zeros((len(groups), size.max()))
    for row, (_, margins) in zip(margin, groups, strict=True):
        row[: len(margins)] = margins
    levels = sorted({Fraction(up, count) for count in systems for up in range(count + 1)})
    need = [[math.ceil(level * count) for level in levels] for count in systems]
    allow = [[min(math.floor(level * count) + 1, count) for level in levels] for count in systems]
    operating = np.array([kind.operating for kind, _ in groups], dtype=float)
    # Limits that can never bind are cut down to size, as they dimension tables.
    cap = min(cap, int(size.sum()))
    types = np.repeat([len(kinds) for kinds in processes], systems).tolist()
    return Plant(
        first_system=_offsets(systems),
        first_group=_offsets(types),
        process_of=np.repeat(np.arange(len(systems)), systems),
        system_of=np.repeat(np.arange(len(types)), types),
        size=size,
        required=np.array([kind.required for kind, _ in groups], dtype=np.int64),
        duration=np.array([kind.duration for kind, _ in groups], dtype=np.int64),
        standby=np.array([kind.standby for kind, _ in groups], dtype=float),
        operating=operating,
        restored=np.array([kind.restored for kind, _ in groups], dtype=float),
        margin=margin,
        levels=np.array(levels, dtype=float),
        need=np.array(need, dtype=np.int64),
        allow=np.array(allow, dtype=np.int64),
        max_actions=min(max_actions, cap * operating.shape[1]),
        cap=cap,
    )


def within_usable_starts(plant: Plant) -> Plant:
    """Cut the budget down to the starts that the threshold rule and the cap leave room for.

    Before any period these are at most the ones that the heaviest wear brings about.
    """
    heaviest = np.maximum(plant.operating, plant.standby[:, None]).clip(min=0) + TIE
    starts = plant._replace(operating=heaviest).starts_of(np.full(heaviest.shape, -1))
    before = np.append(0, starts.sum(axis=0).cumsum())
    usable = int((before + plant.cap * np.arange(len(before))[::-1]).min())
    return plant._replace(max_actions=min(plant.max_actions, usable))


def _offsets(counts: Sequence[int]) -> Integers:
    return np.cumsum([0, *counts], dtype=np.int64)
