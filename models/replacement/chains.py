"""One component as a Markov chain on a grid: its nodes in rising order, then the failed state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.numbers import Floats


@dataclass(frozen=True)
class Chain:
    """What one window does to a component that is left alone."""

    nodes: Floats
    transition: Floats
    downtime: Floats
    """The expected share of the window spent failed, from each state."""
    start: Floats
    """Today's state, as a probability for each state."""
    exact: bool = False
    """Whether it is the component's law itself, with nothing rounded."""

    @classmethod
    def from_tails(cls, tails: Floats, downtime: Floats, start: float) -> Self:
        """On even levels. `tails[j, k]` is the chance of going from node j to a state above k."""
        nodes = np.linspace(0.0, 1.0, len(tails))
        edges = np.pad(np.pad(tails, ((0, 1), (1, 0)), constant_values=1.0), ((0, 0), (0, 1)))
        today = shared(nodes, start, start >= 1)
        return cls(nodes, np.maximum(-np.diff(edges), 0.0), np.append(downtime, 1.0), today)

    @property
    def risk(self) -> Floats:
        """The chance of being failed a window later."""
        return np.asarray(self.transition[..., -1])

    def padded(self, count: int) -> "Chain":
        """With `count` nodes, the added ones being copies of the last that nothing leads to."""
        own = len(self.nodes)
        states = np.append(np.minimum(np.arange(count), own - 1), own)
        transition, start = self.transition[np.ix_(states, states)], self.start[states]
        transition[:, own:count] = start[own:count] = 0.0
        return Chain(self.nodes[states[:-1]], transition, self.downtime[states], start, self.exact)


def shared(nodes: Floats, state: float, failed: bool) -> Floats:
    """A state, shared between the two nodes beside it."""
    weights = np.zeros(len(nodes) + 1)
    if failed:
        weights[-1] = 1.0
        return weights
    below, share = divmod(float(np.interp(state, nodes, range(len(nodes)))), 1.0)
    weights[int(below) : int(below) + 2] = 1 - share, share
    return weights


def stacked(chains: Sequence[Chain]) -> Chain:
    """All components in one set of arrays, whose first axis is the component."""
    count = max(len(chain.nodes) for chain in chains)
    padded = [chain.padded(count) for chain in chains]
    names = ("nodes", "transition", "downtime", "start")
    arrays = {name: np.array([getattr(chain, name) for chain in padded]) for name in names}
    return Chain(**arrays, exact=all(chain.exact for chain in chains))


def through(matrices: Sequence[Floats], array: Floats) -> Floats:
    """Each matrix applied along its own axis: the product chain, without ever forming it."""
    shape = array.shape
    for matrix in matrices:  # Each product moves the first axis to the end.
        array = array.reshape(len(matrix), -1).T @ matrix.T
    return array.reshape(shape)


def along(axis: int, values: NDArray[np.generic], dimensions: int) -> Floats:
    """A vector, shaped to broadcast along one axis."""
    return np.asarray(values).reshape([-1 if other == axis else 1 for other in range(dimensions)])


def minorant(samples: Floats, cells: int) -> Floats:
    """Values at `cells + 1` even nodes whose interpolation lies below a rising function.

    `samples` are the function on an even lattice that holds the nodes. From one point to the next
    it is at least its value at the first, so the check is finite. The values rise from 0 or more.
    """
    floor, width = np.append(samples[0], samples[:-1]), (len(samples) - 1) // cells
    values, inside = floor[::width].copy(), floor[1:].reshape(cells, width)
    share = np.arange(1, width + 1) / width
    chords = values[:-1, None] + share * np.diff(values)[:, None]
    excess = np.pad(np.maximum((chords - inside).max(axis=1), 0.0), 1)
    values = np.maximum(values - np.maximum(excess[:-1], excess[1:]), 0.0)
    # Lifting a value to 0 may have lifted the chord to its right above the function.
    highest = ((inside - (1 - share) * values[:-1, None]) / share).min(axis=1)
    values[1:] = np.clip(highest, 0.0, values[1:])
    return np.asarray(np.minimum.accumulate(values[::-1])[::-1])
