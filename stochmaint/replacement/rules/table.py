"""The rule of `exact`: tables over all components' states together, interpolated between nodes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.models.replacement.system import Flags, Integers
from stochmaint.replacement.rules.grid import SavedRule, Singles


@dataclass(frozen=True, eq=False)
class JointTable(SavedRule):
    """`values` is the cost to go, by stage and joint state."""

    kind = "table"

    benefits: Singles
    """By stage, joint state and component: what preparing it saves, the others being best chosen.

    If all preparation is free, there is a single column of zeros for a single state."""
    renewal: Floats
    setup: Floats

    @cached_property
    def failed_at(self) -> Integers:
        return self.counts

    @cached_property
    def _strides(self) -> Integers:
        return np.append(np.cumprod(self.counts[:0:-1] + 1)[::-1], 1)

    def benefits_at(self, states: Floats, window: int) -> Floats:
        found = np.zeros(states.shape)
        if self.benefits.shape[1] > 1:
            _benefits(
                self.positions(states), self._strides, self.benefits[self.stage(window)], found
            )
        return found

    def maintain(self, states: Floats, prepared: Flags, window: int) -> Flags:
        renewed, system = np.zeros(states.shape, dtype=bool), self.system
        _renewals(
            self.positions(states), prepared, self._strides, self.counts,
            self.values[self.stage(window + 1)], self.renewal, self.setup[0], system.cap,
            system.replace_failed, renewed,
        )  # fmt: skip
        return renewed

    def shapes(self) -> dict[str, tuple[int, ...]]:
        stages, size = len(self.values), self.system.size
        states = math.prod((self.counts + 1).tolist())
        benefits = (stages, 1, 1) if self.benefits.size == stages else (stages, states, size)
        shapes = {"values": (stages, states), "benefits": benefits}
        return shapes | {"renewal": (size, 2), "setup": (1,)}


@jit
def _corners(position: Floats, strides: Integers, cells: Integers, weights: Floats) -> int:
    """Fill in the grid points around a position, with their weights. Gives their number."""
    count, cells[0], weights[0] = 1, 0, 1.0
    for i in range(len(position)):
        node = int(position[i])
        share = position[i] - node
        for k in range(count):
            cells[k] += node * strides[i]
        if share > 0:
            for k in range(count):
                cells[count + k], weights[count + k] = cells[k] + strides[i], weights[k] * share
                weights[k] *= 1 - share
            count *= 2
    return count


@jit
def _benefits(positions: Floats, strides: Integers, benefits: Singles, found: Floats) -> None:
    size = len(strides)
    cells, weights = np.empty(1 << size, np.int64), np.empty(1 << size)
    for path in range(len(positions)):
        for k in range(_corners(positions[path], strides, cells, weights)):
            for i in range(size):
                found[path, i] += weights[k] * benefits[cells[k], i]


@jit
def _renewals(
    positions: Floats, prepared: Flags, strides: Integers, failed_at: Integers, values: Singles,
    renewal: Floats, setup: float, cap: int, replace_failed: bool, renewed: Flags,
) -> None:  # fmt: skip
    size = len(strides)
    cells, weights = np.empty(1 << size, np.int64), np.empty(1 << size)
    members, trial = np.empty(size, np.int64), np.empty(size)
    for path in range(len(positions)):
        count = forced = 0
        for i in range(size):
            if replace_failed and positions[path, i] == failed_at[i]:
                renewed[path, i], positions[path, i] = True, 0.0
                forced += 1
            elif prepared[path, i]:
                members[count] = i
                count += 1
        best, least = 0, np.inf
        for subset in range(1 << count if count else 0):
            cost, tasks = setup if subset and not forced else 0.0, 0
            for i in range(size):
                trial[i] = positions[path, i]
            for k in range(count):
                if subset >> k & 1:
                    i = members[k]
                    cost += renewal[i, int(trial[i] == failed_at[i])]
                    trial[i] = 0.0
                    tasks += 1
            if tasks and tasks + forced > cap:
                continue
            for k in range(_corners(trial, strides, cells, weights)):
                cost += weights[k] * values[cells[k]]
            if cost < least:
                best, least = subset, cost
        for k in range(count):
            renewed[path, members[k]] = best >> k & 1
