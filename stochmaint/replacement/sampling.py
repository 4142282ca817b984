"""Simulated costs: how long to simulate, on which threads and ranks, and with what interval."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.core import mpi
from stochmaint.core.run import Run
from stochmaint.models.replacement.simulator import COSTS, Rule, Simulator
from stochmaint.models.replacement.system import System

PRICING, TUNING, TRAINING, HISTORY = range(4)
"""The keys of the random streams. A policy is never priced on numbers that chose it."""
LONGEST_WARM_UP = 3000
_FEWEST_PATHS, _MOST_PATHS = 16, 200_000


def warm_up(system: System) -> int:
    """The windows in which a path forgets today's state."""
    return max(math.ceil(6 * system.lives.max()), 30)


class Experiment:
    """Totals are in the objective's terms: for the horizon, or per time unit in the long run."""

    def __init__(self, system: System, weights: Floats, run: Run) -> None:
        self.system, self.run, self.simulator = system, run, Simulator(system, weights)

    @classmethod
    def of(cls, system: System, run: Run, length: int = 4) -> Self:
        """In the long run, a path is `length` times as long as its warm-up, after that."""
        if system.periods:
            return cls(system, np.ones(system.periods), run)
        skipped = min(warm_up(system), LONGEST_WARM_UP)
        # Fading in and out keeps a policy that renews like clockwork from biasing the mean.
        rising = np.minimum(np.arange(1, length * skipped + 1), skipped / 2)
        weights = np.append(np.zeros(skipped), np.minimum(rising, rising[::-1]))
        return cls(system, weights / weights.sum() / system.window_length, run)

    @property
    def windows(self) -> int:
        return len(self.simulator.weights)

    def paths_for(self, steps: float, fewest: int = _FEWEST_PATHS) -> int:
        """The paths in which all components together see about so many windows."""
        return int(np.clip(steps / (self.windows * self.system.size), fewest, _MOST_PATHS))

    def totals(
        self, rules: Sequence[Rule], paths: int, key: int, threads: int | None = None
    ) -> Floats | None:
        """By rule, path and column, for the blocks of paths that ended in time."""
        run, blocks = self.run, self.simulator.blocks(paths)

        def follow(block: int) -> Floats | None:
            if run.should_stop():
                return None
            if key == PRICING:
                run.display.show_count("simulating blocks of paths", block, len(blocks))
            rng = stream(run.options.seed, key, block)
            return self.simulator.follow(rules, blocks[block], rng, run.should_stop)

        found = mpi.world().map(follow, range(len(blocks)), threads or run.threads)
        done = [totals for totals in found if totals is not None]
        return np.concatenate(done, axis=1) if sum(part.shape[1] for part in done) > 1 else None

    def means(self, rules: Sequence[Rule], paths: int) -> Floats | None:
        """Each rule's mean cost on the numbers for tuning; None unless all paths ended in time."""
        totals = self.totals(rules, paths, TUNING)
        return None if totals is None or totals.shape[1] < paths else cost_of(totals).mean(axis=1)


def cost_of(totals: Floats) -> Floats:
    return np.asarray(totals[..., : len(COSTS)].sum(axis=-1))
