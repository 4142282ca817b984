"""A relaxed decision diagram for a system's rigid components, which all work at once.

Apart, each could pick its own stops. Here a node holds an interval for every margin, and merging
nodes widens the intervals, so every pattern keeps a path with its true maintenance dates.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.diagrams import distinct
from stochmaint.factory.methods.fast.plant import Integers, Plant

_ROUNDING, _COARSER = 1e-12, 1.3


class Arcs(NamedTuple):
    """Node 0 is the root, and the last node ends every path."""

    group: Integers
    """By component."""
    first_node: Integers
    """Period t has the nodes from first_node[t] up to first_node[t + 1]."""
    first_arc: Integers
    """Likewise for the arcs that leave a node."""
    tail: NDArray[np.uint32]
    head: NDArray[np.uint32]
    runs: NDArray[np.uint8]
    starts: NDArray[np.uint16]
    ahead: Floats
    """Scratch, by node."""


def relaxed_diagram(
    plant: Plant, groups: Integers, width: int, checkpoint: Callable[[], None]
) -> Arcs | None:
    """With at most `width` nodes a period; None if that is too few, or no path keeps the cap."""
    group, periods = np.repeat(groups, plant.size[groups]), plant.operating.shape[1]
    margin, restored = plant.margin[groups][plant.installed()[groups]], plant.restored[group]
    low, high, ready = margin[None] - _ROUNDING, margin[None] + _ROUNDING, np.zeros(1, np.int64)
    layers, first_node, cell = [], [0], 1e-3
    for period in range(periods):
        checkpoint()
        node = np.arange(len(low))
        first_node.append(first_node[-1] + len(node))
        for column in range(len(group)):  # Split the nodes at which it may or may not be due.
            both = np.flatnonzero((low[:, column] <= 0) & (high[:, column] > 0))
            rows = np.append(np.arange(len(low)), both)
            node, low, high = node[rows], low[rows], high[rows]
            low[both, column], high[len(rows) - len(both) :, column] = 0, 0
            if len(rows) > 16 * width:
                return None
        due = high <= 0
        ready = np.maximum(ready[node], period + (due * plant.duration[group]).max(axis=1))
        within_cap = np.flatnonzero(due.sum(axis=1) <= plant.cap)
        if not len(within_cap):
            return None
        rows = np.append(within_cap, np.flatnonzero(ready == period))
        runs = (np.arange(len(rows)) >= len(within_cap)).astype(np.int64)
        due, ready = due[rows], np.maximum(ready[rows], period + 1)
        wear = np.where(runs[:, None], plant.operating[group, period], plant.standby[group])
        low = np.where(due, restored - _ROUNDING, low[rows] - wear)
        high = np.where(due, restored + _ROUNDING, high[rows] - wear)
        middle, cell = (low + high).clip(min=0) / (2 * restored), cell / _COARSER**2
        kept = head = np.arange(width + 1)
        while len(kept) > width:
            if (cell := max(cell * _COARSER, 1e-5)) > 1:
                return None
            kept, head = distinct([ready, *np.where(high > 0, middle // cell, -1).astype(int).T])
        order = np.argsort(head)
        edges = np.searchsorted(head[order], np.arange(len(kept)))
        low, high = np.minimum.reduceat(low[order], edges), np.maximum.reduceat(high[order], edges)
        ready, head = ready[kept], first_node[-1] + head * (period + 1 < periods)
        layers.append((first_node[-2] + node[rows], head, runs, due.sum(axis=1)))
    tail, head, runs, starts = map(np.concatenate, zip(*layers, strict=True))
    order = np.argsort(tail, kind="stable")
    return Arcs(
        group=group,
        first_node=np.array(first_node),
        first_arc=np.append(0, np.bincount(tail, minlength=first_node[-1]).cumsum()),
        tail=tail[order].astype(np.uint32),
        head=head[order].astype(np.uint32),
        runs=runs[order].astype(np.uint8),
        starts=starts[order].astype(np.uint16),
        ahead=np.zeros(first_node[-1] + 1),
    )
