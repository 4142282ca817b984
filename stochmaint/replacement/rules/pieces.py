"""The rule of `fast`: the cost to go is the least of a few *pieces*, each a sum over components.

A piece stands for one outlook, such as "a visit at the next window is likely". Under it the
components separate. The rule acts on the cheapest piece, chosen anew at each decision.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.models.replacement.system import Flags, Integers
from stochmaint.replacement.rules.grid import SavedRule, Singles

PIECES = 8
"""Fixed, so that the compiler can treat a row of pieces as one vector."""


class Choices(NamedTuple):
    """By path and piece: the cost of staying away, and of the best visit."""

    stay: Floats
    visit: Floats
    prices: Floats
    """Under a cap, the savings of the first renewal that is left out and of the last that fits."""


@dataclass(frozen=True, eq=False)
class Pieces(SavedRule):
    """`values` and `benefits` are by stage, component, node (then failed) and piece."""

    kind = "pieces"

    benefits: Singles
    """What preparing the component is expected to save, less its cost."""
    renewal: Floats
    setup: Floats

    def totals(self, positions: Floats, stage: int) -> Floats:
        """The cost to go by path and piece."""
        totals = np.zeros((len(positions), PIECES))
        _totals(positions, self.values[stage], totals)
        return totals

    def benefits_under(self, positions: Floats, stage: int, pieces: Integers) -> Floats:
        found = np.empty(positions.shape)
        _benefits(positions, self.benefits[stage], pieces, found)
        return found

    def benefits_at(self, states: Floats, window: int) -> Floats:
        positions, stage = self.positions(states), self.stage(window)
        return self.benefits_under(positions, stage, self.totals(positions, stage).argmin(axis=1))

    def maintain(self, states: Floats, prepared: Flags, window: int) -> Flags:
        return self.choose(self.positions(states), prepared, self.stage(window + 1))[0]

    def choose(self, positions: Floats, prepared: Flags, stage: int) -> tuple[Flags, Choices]:
        renewed, system = np.zeros(positions.shape, dtype=bool), self.system
        shape = (len(positions), PIECES)
        choices = Choices(np.zeros(shape), np.zeros(shape), np.zeros((*shape, 2)))
        _renewals(
            positions, prepared, self.values[stage], self.renewal, self.setup[0], system.cap,
            system.replace_failed, renewed, *choices,
        )  # fmt: skip
        return renewed, choices

    def shapes(self) -> dict[str, tuple[int, ...]]:
        size = self.system.size
        table = (len(self.values), size, self.nodes.shape[1] + 1, PIECES)
        return {"values": table, "benefits": table, "renewal": (size, 2), "setup": (1,)}


@jit
def _totals(positions: Floats, values: Singles, totals: Floats) -> None:
    size, states, _ = values.shape
    for i in range(size):
        for path in range(len(positions)):
            node = min(int(positions[path, i]), states - 2)
            share = positions[path, i] - node
            for k in range(PIECES):
                totals[path, k] += (1 - share) * values[i, node, k] + share * values[i, node + 1, k]


@jit
def _benefits(positions: Floats, benefits: Singles, pieces: Integers, found: Floats) -> None:
    size, states, _ = benefits.shape
    for path in range(len(positions)):
        k = pieces[path]
        for i in range(size):
            node = min(int(positions[path, i]), states - 2)
            share = positions[path, i] - node
            found[path, i] = (1 - share) * benefits[i, node, k] + share * benefits[i, node + 1, k]


@jit
def _renewals(
    positions: Floats, prepared: Flags, values: Singles, renewal: Floats, setup: float, cap: int,
    replace_failed: bool, renewed: Flags, stay: Floats, visit: Floats, prices: Floats,
) -> None:  # fmt: skip
    size, states, _ = values.shape
    savings, members = np.empty((size, PIECES)), np.empty(size, np.int64)
    for path in range(len(positions)):
        count = forced = 0
        paid = setup
        for i in range(size):
            position = positions[path, i]
            cost = renewal[i, int(position == states - 1)]
            if replace_failed and position == states - 1:
                renewed[path, i], position = True, 0.0
                forced, paid = forced + 1, paid + cost
            node = min(int(position), states - 2)
            share = position - node
            for k in range(PIECES):
                value = (1 - share) * values[i, node, k] + share * values[i, node + 1, k]
                stay[path, k] += value
                savings[count, k] = max(value - values[i, 0, k] - cost, 0.0)
            members[count] = i
            count += prepared[path, i] and not renewed[path, i]
        room, best = max(cap - forced, 0), 0
        for k in range(PIECES):
            if count >= room and cap < size:
                _keep_largest(savings, k, count, room, prices[path, k])
            visit[path, k] = stay[path, k] + paid
            for member in range(count):
                visit[path, k] -= savings[member, k]
            best = k if visit[path, k] < visit[path, best] else best
        goes = True
        for k in range(PIECES):
            stay[path, k] = np.inf if forced else stay[path, k]
            goes &= visit[path, best] < stay[path, k]
        for member in range(count if goes else 0):
            renewed[path, members[member]] = savings[member, best] > 0


@jit
def _keep_largest(savings: Floats, k: int, count: int, room: int, prices: Floats) -> None:
    """Set all but the `room` largest savings of piece k to 0."""
    for left in range(count, room - 1, -1):
        least = -1
        for member in range(count):
            if savings[member, k] >= 0 and (least < 0 or savings[member, k] < savings[least, k]):
                least = member
        prices[int(left == room)] = np.inf if least < 0 else savings[least, k]
        if left > room:
            savings[least, k] = -1.0
    for member in range(count):
        savings[member, k] = max(savings[member, k], 0.0)
