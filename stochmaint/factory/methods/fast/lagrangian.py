"""A bound that sees the cap, from letting each component keep a schedule of its own.

The factory buys the components' work, and they pay for their starts. In a true plan these payments
cancel or are refunded, so the separate optima add up to a bound at any prices.
"""

from collections.abc import Callable

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.grid import grid_of
from stochmaint.factory.methods.fast.plant import Flags, Plant
from stochmaint.factory.methods.fast.rigid import Arcs, relaxed_diagram
from stochmaint.factory.methods.fast.subproblems import (
    Prices,
    solve_components,
    solve_periods,
    solve_rigid,
)

_MOMENTUM = 0.9
_CELLS, _NODES, _STEPS = 512, 300, 1500
"""In the first round. Each later one has three times the cells and nodes, and shorter steps."""
ROUNDS = 3


class Lagrangian:
    """Subgradient ascent with momentum, in rounds on ever finer subproblems."""

    def __init__(self, plant: Plant, carefree: Flags, checkpoint: Callable[[], None]) -> None:
        self._plant, self._carefree, self._checkpoint = plant, carefree.copy(), checkpoint
        groups, periods = plant.operating.shape
        systems = len(plant.process_of)
        self._point = np.zeros((groups + systems + 1) * periods + 1)
        self._excess, self._scale = np.zeros_like(self._point), np.zeros_like(self._point)
        # The work of all the groups together is worth about one period of output.
        scale, share = self._split(self._scale), 1 / max(plant.required[~carefree].sum(), 1)
        scale.work[~carefree] = share
        scale.last_use[:, :-1] = 3 * share / max(plant.cap, 1)
        scale.start[:], scale.action[:] = 3 * share, 0.3 * share
        self._cost, self._rank = np.zeros(systems), np.zeros(systems, np.int64)
        self.rounds = 0

    def ascend(self, report: Callable[[float], None]) -> float:
        """Take one more round, reporting bounds on the way; return the best of them."""
        self._refine(3**self.rounds)
        point, direction, total = self._point, np.zeros_like(self._point), 0 * self._point
        unsigned, bound = point[self._plant.operating.size :], 0.0
        for number, step in enumerate(np.geomspace(0.4, 0.04, _STEPS) / 5**self.rounds, 1):
            self._checkpoint()
            bound = max(bound, self._solve(point))
            direction += (1 - _MOMENTUM) * (self._excess - direction)
            point += step * self._scale * direction
            np.maximum(unsigned, 0, out=unsigned)
            total += point
            if number % 250 == 0:  # The steps zigzag, so their mean is often better than any.
                bound, total = max(bound, self._solve(total / 250)), 0 * total
                report(bound)
        self.rounds += 1
        return bound

    def _split(self, point: Floats) -> Prices:
        groups, periods = self._plant.operating.shape
        rows = point[:-1].reshape(-1, periods)
        return Prices(rows[:groups], rows[groups:-1], rows[-1], point[-1:])

    def _refine(self, factor: int) -> None:
        """Several rigid components of a system share a diagram; the others go on the grid."""
        plant, alone = self._plant, ~self._carefree
        self._diagrams: list[Arcs] = []
        for system in range(len(plant.process_of)):
            rigid = np.flatnonzero(
                alone & (plant.size == plant.required) & (plant.system_of == system)
            )
            if plant.size[rigid].sum() > 1 and (
                arcs := relaxed_diagram(plant, rigid, _NODES * factor, self._checkpoint)
            ):
                self._diagrams.append(arcs)
                alone[rigid] = False
        self._grid = grid_of(plant, np.flatnonzero(alone), _CELLS * factor)
        self._values = np.zeros((plant.operating.shape[1] + 1, _CELLS * factor))

    def _solve(self, point: Floats) -> float:
        """The bound at these prices. Leaves a subgradient in `_excess`."""
        plant, prices, excess = self._plant, self._split(point), self._split(self._excess)
        self._excess[:] = 0
        bound = solve_periods(plant, prices, self._cost, self._rank, excess)
        bound += solve_components(self._grid, prices, self._values, excess)
        bound += sum(solve_rigid(arcs, prices, excess) for arcs in self._diagrams)
        excess.action[0] = excess.start.sum() - plant.max_actions
        excess.start[:] -= plant.cap
        return float(bound - plant.cap * prices.start.sum() - plant.max_actions * prices.action[0])
