"""A replacement problem as arrays, with time in windows and each component as one state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import OutOfTime
from stochmaint.base.numbers import Floats
from stochmaint.models.replacement.chains import Chain
from stochmaint.models.replacement.problem import ReplacementProblem
from stochmaint.models.replacement.units import TracedWear, Unit, unit_of

Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class System:
    """`downtime` and `inspection` are the costs of a whole window."""

    units: tuple[Unit, ...]
    preparation: Floats
    repair: Floats
    breakdown: Floats
    downtime: Floats
    inspection: Floats
    setup: float
    cap: int
    replace_failed: bool
    periods: int | None
    window_length: float

    @classmethod
    def of(cls, problem: ReplacementProblem) -> "System":
        parts, window, cap = problem.components, problem.window_length, problem.max_tasks_per_visit
        return cls(
            tuple(unit_of(component, window, problem.periods) for component in parts),
            np.array([component.preparation_cost for component in parts]),
            np.array([component.repair_cost for component in parts]),
            np.array([component.breakdown_cost for component in parts]),
            np.array([component.downtime_cost * window for component in parts]),
            np.array([component.inspection_cost for component in parts]),
            problem.setup_cost,
            len(parts) if cap is None else min(cap, len(parts)),
            problem.replace_failed,
            problem.periods,
            window,
        )

    @property
    def size(self) -> int:
        return len(self.units)

    @property
    def capped(self) -> bool:
        return self.cap < self.size

    @property
    def per_objective(self) -> float:
        """Turns a cost per window into one per time unit, and leaves a horizon's total alone."""
        return 1.0 if self.periods else 1 / self.window_length

    @cached_property
    def start(self) -> Floats:
        return np.array([unit.start for unit in self.units])

    @cached_property
    def limits(self) -> Floats:
        """The states from which each component is failed."""
        return np.array([unit.limit for unit in self.units])

    @cached_property
    def by_age(self) -> Flags:
        """Whether each component has a lifetime, so that its state is an age."""
        return np.isinf(self.limits)

    @cached_property
    def lives(self) -> Floats:
        return np.array([unit.life for unit in self.units])

    @cached_property
    def traced(self) -> dict[int, TracedWear]:
        """The components whose state is more than the policy sees, by position."""
        return {i: unit for i, unit in enumerate(self.units) if isinstance(unit, TracedWear)}

    @cached_property
    def renewal(self) -> Floats:
        """By component, the cost of renewing it while it works, and once it has failed."""
        return np.column_stack([self.repair, self.repair + self.breakdown])

    @cached_property
    def stake(self) -> float:
        """The size of the costs that turn on a decision about one component. Never 0."""
        planned = float(np.mean(self.repair + self.preparation)) + self.setup / self.size
        return planned or float(np.mean(self.breakdown + self.downtime)) or 1.0

    @cached_property
    def steps(self) -> tuple[Integers, Floats, Floats, Floats]:
        """The length of each component's `Step`, and then its tables, as rows."""
        count = 257 if self.size <= 200 else 65
        points, hazard, downtime = zip(*(unit.step(count) for unit in self.units), strict=True)
        counts = np.array([len(row) for row in points])
        return counts, as_rows(points), as_rows(hazard), as_rows(downtime)

    def chains(self, nodes: int, stop: Callable[[], bool], lattice: int = 0) -> list[Chain]:
        """With a `lattice`, lower chains."""
        chains = []
        for unit in self.units:
            if stop():
                raise OutOfTime
            chains.append(unit.lower_chain(nodes, lattice) if lattice else unit.chain(nodes))
        return chains

    def forced(self, states: Floats) -> Flags:
        """The components that must be replaced when found in these states."""
        return np.asarray((states >= self.limits) & self.replace_failed)

    def within_cap(self, wanted: Flags, states: Floats, urgency: Floats) -> Flags:
        """The most urgent of the wanted renewals that fit in beside the forced ones."""
        if not self.capped:
            return wanted
        forced = self.forced(states)
        wanted = wanted & ~forced
        order = np.argsort(np.where(wanted, -urgency, np.inf), axis=1, kind="stable")
        room = self.cap - forced.sum(axis=1, keepdims=True)
        return np.asarray(wanted & (np.argsort(order, axis=1) < room))

    def part(self, members: Sequence[int], setup: float) -> "System":
        """Some of the components on their own."""
        arrays = ("preparation", "repair", "breakdown", "downtime", "inspection")
        return replace(
            self,
            units=tuple(self.units[i] for i in members),
            setup=setup,
            cap=min(self.cap, len(members)),
            **{name: getattr(self, name)[list(members)] for name in arrays},
        )


def as_rows(rows: Sequence[Floats]) -> Floats:
    """Rows of any lengths in one array, each filled up with its last entry."""
    width = max(map(len, rows))
    return np.array([np.append(row, np.full(width - len(row), row[-1])) for row in rows])
