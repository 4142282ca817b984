"""What the rules that look states up in tables have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.compiled import jit
from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.models.replacement.plan import StoredPolicy
from stochmaint.models.replacement.system import Flags, Integers, System

Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Grid:
    """Each component's nodes in a row. A short row repeats its last node."""

    system: System
    nodes: Floats

    @cached_property
    def counts(self) -> Integers:
        return np.asarray(np.argmax(self.nodes, axis=1) + 1)

    @cached_property
    def failed_at(self) -> Integers:
        """The position of each component's failed state."""
        return np.full(self.system.size, self.nodes.shape[1])

    def acts(self, window: int) -> bool:
        """Nothing follows the last window, so nothing is planned for it."""
        return window + 1 != self.system.periods

    def positions(self, states: Floats) -> Floats:
        """States as fractional numbers of nodes."""
        positions = np.empty(states.shape)
        _locate(states, self.system.limits, self.nodes, self.counts, self.failed_at, positions)
        return positions

    def look_up(self, table: Floats, states: Floats) -> Floats:
        """From a table by component, state and column: the columns at these states."""
        found = np.empty((*states.shape, table.shape[2]))
        _interpolate(self.positions(states), table, found)
        return found


@dataclass(frozen=True, eq=False)
class SavedRule(Grid, ABC):
    """Every field but `system` is an array, and is saved with the plan.

    Tables have one *stage* for each number of windows left, from 0. The last stage serves all
    longer horizons, and the long run. A rule keeps the costs that it was made for.
    """

    kind: ClassVar[str]

    values: Singles

    @abstractmethod
    def benefits_at(self, states: Floats, window: int) -> Floats:
        """Above 0 for the components that are worth preparing."""

    @abstractmethod
    def maintain(self, states: Floats, prepared: Flags, window: int) -> Flags: ...

    @abstractmethod
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape that each array but `nodes` must have."""

    def prepare(self, states: Floats, window: int) -> Flags:
        """Preparation that is free is never skipped."""
        return np.asarray((self.benefits_at(states, window) > 0) | (self.system.preparation == 0))

    def stage(self, windows_gone: int) -> int:
        last, periods = len(self.values) - 1, self.system.periods
        return last if periods is None else min(periods - windows_gone, last)

    def stored(self) -> StoredPolicy:
        arrays = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return StoredPolicy(self.kind, arrays)

    @classmethod
    def restored(cls, system: System, stored: StoredPolicy) -> Self:
        """Compiled code trusts every shape, so a file's arrays are checked first."""
        arrays = stored.arrays
        if arrays.keys() != {field.name for field in fields(cls)[1:]}:
            raise InputError(f"plan.policy: lacks the arrays of a '{cls.kind}' policy; solve again")
        rule = cls(system, **arrays)
        nodes = rule.nodes
        if not (
            nodes.ndim == 2
            and len(nodes) == system.size
            and np.all((nodes[:, 0] == 0) & (rule.counts > 1))
            and np.array_equal(
                np.diff(nodes) > 0, np.arange(1, nodes.shape[1]) < rule.counts[:, None]
            )
            and all(arrays[name].shape == shape for name, shape in rule.shapes().items())
        ):
            raise InputError("plan.policy: its tables do not fit this problem; solve it again")
        return rule


@jit
def _locate(
    states: Floats, limits: Floats, nodes: Floats, counts: Integers, failed_at: Integers,
    positions: Floats,
) -> None:  # fmt: skip
    for i in range(len(limits)):
        last = counts[i] - 1
        top = nodes[i, last]
        density = last / top
        for path in range(len(states)):
            state = max(states[path, i], 0.0)
            if state >= limits[i]:
                positions[path, i] = failed_at[i]
            elif state >= top:
                positions[path, i] = last
            else:
                node = min(int(state * density), last - 1)  # Right at once on an even grid.
                while nodes[i, node] > state:
                    node -= 1
                while nodes[i, node + 1] <= state:
                    node += 1
                width = nodes[i, node + 1] - nodes[i, node]
                positions[path, i] = node + (state - nodes[i, node]) / width


@jit
def _interpolate(positions: Floats, table: Floats, found: Floats) -> None:
    size, states, columns = table.shape
    for path in range(len(positions)):
        for i in range(size):
            node = min(int(positions[path, i]), states - 2)
            share = positions[path, i] - node
            for k in range(columns):
                found[path, i, k] = (1 - share) * table[i, node, k] + share * table[i, node + 1, k]
