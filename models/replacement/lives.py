"""Sampled lives of wear under any law, and what they say about a unit from its level alone."""

import math
from functools import lru_cache

import numpy as np

from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.models.replacement.chains import Chain, shared
from stochmaint.scenario_gen.law import Process

LONGEST_LIFE = 100_000
_SAMPLED_STEPS, _NEAREST_STEPS, _WORN = 400_000, 2000, 0.7


def typical_life(law: Process, window: float, threshold: float) -> float:
    """Roughly, the number of windows that a unit lasts."""
    windows = np.geomspace(1, LONGEST_LIFE, 61)
    failed = law.failure_probability(windows * window, threshold)
    return float(windows[min(int(np.searchsorted(failed, 0.6)), 60)])


def sampled_rises(
    law: Process, window: float, threshold: float, shape: tuple[int, int], rng: np.random.Generator
) -> Floats:
    """By life and window, as shares of the threshold. Wear that runs away is cut off."""
    with np.errstate(over="ignore", invalid="ignore"):
        rises = law.sample_steps(np.full(shape[1], window), shape[0], rng) / threshold
    return np.asarray(np.clip(np.nan_to_num(rises, nan=1e6), -1e6, 1e6))


class Pool:
    """The steps that new units take while they work, sorted by the level that they start from."""

    def __init__(self, law: Process, window: float, threshold: float) -> None:
        self.law, self.life = law, typical_life(law, window, threshold)
        steps = math.ceil(3 * self.life) + 2
        shape = (max(_SAMPLED_STEPS // steps, 4), steps)
        rises = sampled_rises(law, window, threshold, shape, stream(0))
        levels = np.cumsum(rises, axis=1) - rises
        working = np.maximum.accumulate(levels, axis=1) < 1
        order = np.argsort(levels[working], kind="stable")
        kept = order[:: max(len(order) // (20 * _NEAREST_STEPS), 1)]
        self._levels, self._rises = levels[working][kept], rises[working][kept]
        self._chains: dict[int, Chain] = {}

    def rises_near(self, state: float = _WORN) -> Floats:
        count = min(_NEAREST_STEPS, len(self._levels))
        middle = int(np.searchsorted(self._levels, state))
        first = min(max(middle - count // 2, 0), len(self._levels) - count)
        return np.asarray(self._rises[first : first + count])

    def chain(self, count: int) -> Chain:
        if count not in self._chains:
            self._chains[count] = self._chain(np.linspace(0.0, 1.0, count))
        return self._chains[count]

    def _chain(self, nodes: Floats) -> Chain:
        count = len(nodes)
        transition, downtime = np.eye(count + 1), np.ones(count + 1)
        for row, node in enumerate(nodes):
            rises = self.rises_near(node)
            ends = np.maximum(node + rises, 0.0)
            below, share = np.divmod(np.where(ends >= 1, count, ends * (count - 1)), 1.0)
            states = np.concatenate([below, below + (share > 0)]).astype(int)
            weights = np.concatenate([1 - share, share]) / len(rises)
            transition[row] = np.bincount(states, weights, count + 1)
            downtime[row] = np.sum((ends[ends > 1] - 1) / rises[ends > 1]) / len(rises)
        return Chain(nodes, transition, downtime, shared(nodes, 0.0, False))


pooled = lru_cache(maxsize=8)(Pool)
"""The units of one fit differ today, but their successors share a law."""
