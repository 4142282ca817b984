"""Pieces that each plan the next visit some windows ahead, and further ones at a fixed period.

Under such a schedule the components separate, each free to pay for an extra visit of its own. So
no piece is too hopeful, which suits steady wear and long lives, where fitted pieces can be.
"""

import math

import numpy as np

from stochmaint.base.errors import OutOfTime
from stochmaint.base.numbers import Floats
from stochmaint.core.run import Run
from stochmaint.models.replacement.chains import stacked
from stochmaint.models.replacement.system import System
from stochmaint.replacement.rules.pieces import PIECES, Pieces

_LONGEST_PERIOD, _TRIED_PERIODS = 400, 16


def planned(system: System, run: Run) -> Pieces:
    """At the best of several periods. It knows of a horizon only that nothing follows its end."""
    planner = _Planner(system, run)
    longest = min(1.2 * float(system.lives.max()), _LONGEST_PERIOD)
    shortest = max(min(float(system.lives.min()), longest) / 8, 1)
    periods = np.unique(np.geomspace(shortest, longest, _TRIED_PERIODS).round().astype(int))
    cycles = ((*planner.cycle(int(period)), int(period)) for period in periods)
    rate, values, period = min(cycles, key=lambda cycle: cycle[0])
    waits = np.maximum(np.geomspace(1, period + 1, PIECES).round(), np.arange(1, PIECES + 1))
    pieces = []
    for wait in range(1, int(waits[-1]) + 1):
        values, benefits = planner.earlier(values, wait == 1)
        values -= rate / system.size
        pieces += [(values, benefits)] * (wait in waits)
    tables = np.array(pieces, dtype=np.float32).transpose(1, 2, 3, 0)[:, None]
    if system.periods:
        tables = np.concatenate([0 * tables, tables, tables], axis=1)
        tables[1, 1] = 0.0  # Nothing is worth preparing for the last window.
    stages, gains = np.ascontiguousarray(tables)
    return Pieces(
        system, planner.chain.nodes, stages, gains, system.renewal, np.array([system.setup])
    )


class _Planner:
    def __init__(self, system: System, run: Run) -> None:
        self.system, self.run, nodes = system, run, 127 if system.size <= 200 else 63
        self.chain = stacked(system.chains(nodes, run.should_stop))
        self.renewal = np.repeat(system.renewal, [self.chain.nodes.shape[1], 1], axis=1)

    def cycle(self, period: int) -> tuple[float, Floats]:
        """The cost per window, and each component's cost to go just after a visit."""
        values, rate = np.zeros(self.renewal.shape), 0.0
        for _ in range(5 + math.ceil(4 * min(self.system.lives.max(), _LONGEST_PERIOD) / period)):
            before = values
            for wait in range(period):
                before = self.earlier(before, wait == 0)[0]
            rate = float(before[:, 0].sum()) / period
            values += 0.7 * (before - before[:, :1] - values)
        return rate, values

    def earlier(self, values: Floats, visit: bool) -> tuple[Floats, Floats]:
        """The cost to go a window earlier, and what preparing saves."""
        if self.run.should_stop():
            raise OutOfTime
        system = self.system
        renewed = values[:, :1] + self.renewal + system.setup * (not visit)
        seen = np.stack([values, np.minimum(values, renewed)], axis=2)
        if system.replace_failed:
            seen[:, -1] = renewed[:, -1:] + np.outer(system.preparation, [1, 0])
        unprepared, prepared = np.moveaxis(self.chain.transition @ seen, 2, 0)
        benefits = unprepared - prepared - system.preparation[:, None]
        running = (
            system.downtime[:, None] * self.chain.downtime + system.setup * visit / system.size
        )
        return running + unprepared - np.maximum(benefits, 0.0), benefits
