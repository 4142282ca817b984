"""The simulator: any rules, window after window, on the same random wear.

Paths are followed in blocks, each with its own stream of random numbers, so the answer does not
depend on how the blocks are spread over threads or ranks. Rules decide for a whole block at once.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.compiled import jit
from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.models.replacement.lives import sampled_rises
from stochmaint.models.replacement.system import Flags, Integers, System
from stochmaint.models.replacement.units import Wear
from stochmaint.scenario_gen.gamma import GammaProcess

COSTS = ("preparation", "setup", "repair", "breakdown", "downtime", "inspection")
COUNTS = ("visits", "tasks", "failures", "downtime")
"""The columns of a path's totals are `COSTS` and then `COUNTS`, with time in windows."""

_PREPARATION, _SETUP, _REPAIR, _BREAKDOWN, _DOWNTIME, _INSPECTION = range(6)
_VISITS, _TASKS, _FAILURES, _DOWN = range(6, 10)
_BLOCK_STATES, _CHUNK_DRAWS, _BLOCK_RISES = 4096, 65_536, 4_000_000
_UNPREPARED, _OVER_CAP = 1, 2
_WEAR, _TRACED, _LIFETIME = range(3)


class Rule(Protocol):
    """Decisions from states, with a row for each path. Windows count from 0."""

    def prepare(self, states: Floats, window: int) -> NDArray[Any]:
        """Non-zero for each component to prepare. `maintain` is given the same array."""

    def maintain(self, states: Floats, prepared: NDArray[Any], window: int) -> Flags:
        """Which components to renew. Forced replacements happen whatever it says of them."""


@dataclass(frozen=True)
class History:
    """One path by window and component: the state found, and what was done."""

    found: Floats
    prepared: Flags
    renewed: Flags


class Simulator:
    """Follows rules from today's state. Window t counts with the weight `weights[t]`."""

    def __init__(self, system: System, weights: Floats) -> None:
        self.system, self.weights = system, weights
        self.kinds = np.array([_WEAR if isinstance(u, Wear) else _LIFETIME for u in system.units])
        self.kinds[list(system.traced)] = _TRACED
        self.steps = system.steps
        self._shapes, self._scales = np.ones(system.size), np.ones(system.size)
        self._others: dict[int, Wear] = {}
        for i, unit in enumerate(system.units):
            if isinstance(unit, Wear) and isinstance(unit.process, GammaProcess):
                self._shapes[i] = unit.process.shape * unit.window
                self._scales[i] = unit.process.scale / unit.threshold
            elif isinstance(unit, Wear) and i not in system.traced:
                self._others[i] = unit
        rises = sum(math.prod(self._life_table(unit)) for unit in system.traced.values())
        self.block_size = max(min(_BLOCK_STATES // system.size, _BLOCK_RISES // (rises or 1)), 2)

    def blocks(self, paths: int) -> list[int]:
        """The number of paths in each block."""
        full, rest = divmod(paths, self.block_size)
        return [self.block_size] * full + [rest] * (rest > 0)

    def draw(self, windows: int, paths: int, rng: np.random.Generator) -> Floats:
        """Rises, or for a lifetime exponential draws. Traced wear gets those of a worn unit."""
        drawn = rng.standard_gamma(self._shapes, (windows, paths, self.system.size)) * self._scales
        for i, unit in self._others.items():
            drawn[..., i] = unit.process.sample(unit.window, rng, (windows, paths)) / unit.threshold
        for i, traced in self.system.traced.items():
            drawn[..., i] = rng.choice(traced.pool.rises_near(), (windows, paths))
        return drawn

    def follow(
        self, rules: Sequence[Rule], paths: int, rng: np.random.Generator, stop: Callable[[], bool]
    ) -> Floats | None:
        """The weighted totals by rule, path and column, or None if it was stopped."""
        lives = self._lives(paths, rng)
        blocks = [Block(self, np.tile(self.system.start, (paths, 1)), lives) for _ in rules]
        for window, drawn in enumerate(self._draws(paths, rng)):
            for rule, block in zip(rules, blocks, strict=True):
                if stop():
                    return None
                prepared, weight = rule.prepare(block.states, window), self.weights[window]
                block.wear(drawn, weight)
                renewed = rule.maintain(block.states, prepared, window)
                block.settle(prepared, renewed, window, weight)
        return np.array([block.totals for block in blocks])

    def history(self, rule: Rule, rng: np.random.Generator) -> History:
        block, rows = Block(self, self.system.start[None].copy(), self._lives(1, rng)), []
        for window, drawn in enumerate(self._draws(1, rng)):
            prepared = rule.prepare(block.states, window)
            block.wear(drawn)
            found, renewed = block.states[0].copy(), rule.maintain(block.states, prepared, window)
            block.settle(prepared, renewed, window)
            rows.append((found, prepared[0] != 0, renewed[0] | self.system.forced(found)))
        return History(*map(np.array, zip(*rows, strict=True)))

    def _draws(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        chunk = max(_CHUNK_DRAWS // (paths * self.system.size), 1)
        for first in range(0, len(self.weights), chunk):
            yield from self.draw(min(chunk, len(self.weights) - first), paths, rng)

    def _life_table(self, unit: Wear) -> tuple[int, int]:
        """How many lives a path is given, and of how many windows."""
        windows = len(self.weights)
        lives = min(windows, math.ceil(3 * windows / unit.life) + 3) + 1
        return lives, min(windows, math.ceil(4 * unit.life) + 4)

    def _lives(self, paths: int, rng: np.random.Generator) -> dict[int, Floats]:
        """Rises by life, path and age. Life 0 is today's unit, and all rules meet the same ones."""
        lives = {}
        for i, unit in self.system.traced.items():
            count, steps = self._life_table(unit)
            scale = unit.window, unit.threshold
            today = sampled_rises(unit.process, *scale, (paths, steps), rng)
            later = sampled_rises(unit.pool.law, *scale, ((count - 1) * paths, steps), rng)
            lives[i] = np.vstack([today, later]).reshape(count, paths, steps)
        return lives


class Block:
    """Some paths under one rule. `states` and `totals` change in place."""

    def __init__(
        self, simulator: Simulator, states: Floats, lives: dict[int, Floats] | None = None
    ) -> None:
        self.simulator, self.states, self.lives = simulator, states, lives or {}
        self.totals = np.zeros((len(states), len(COSTS) + len(COUNTS)))
        self.ages, self.renewals = np.zeros((2, *states.shape), dtype=np.int64)

    def wear(self, drawn: Floats, weight: float = 0.0) -> None:
        simulator, system = self.simulator, self.simulator.system
        if self.lives:
            drawn = drawn.copy()
        for i, lives in self.lives.items():
            _next_rises(lives, self.ages, self.renewals, i, drawn)
        _wear(
            self.states, drawn, simulator.kinds, *simulator.steps, system.downtime, weight,
            self.totals,
        )  # fmt: skip

    def settle(
        self, prepared: NDArray[Any], renewed: Flags, window: int, weight: float = 0.0
    ) -> None:
        """Check the decisions, pay for them and carry them out."""
        system = self.simulator.system
        if self.lives:
            done = renewed | system.forced(self.states)
            self.ages, self.renewals = np.where(done, 0, self.ages + 1), self.renewals + done
        self.totals[:, _INSPECTION] += weight * system.inspection.sum()
        fault = _settle(
            self.states, prepared.astype(bool, copy=False), renewed, system.limits,
            system.preparation, system.repair, system.breakdown, system.setup, system.cap,
            system.replace_failed, weight, self.totals,
        )  # fmt: skip
        if fault:
            cause = (
                "renews a component that it did not prepare"
                if fault == _UNPREPARED
                else f"renews more than max_tasks_per_visit ({system.cap}) components"
            )
            raise InputError(f"policy: {cause}, at window {window + 1}")


@jit
def _next_rises(lives: Floats, ages: Integers, renewals: Integers, i: int, drawn: Floats) -> None:
    """A path that uses up its lives takes them again, and a very long life its second half."""
    count, paths, steps = lives.shape
    for path in range(paths):
        life, age = renewals[path, i], ages[path, i]
        life = life if life < count else 1 + (life - 1) % (count - 1)
        age = age if age < steps else steps - 1 - age % (steps // 2 + 1)
        drawn[path, i] = lives[life, path, age]


@jit
def _wear(
    states: Floats, drawn: Floats, kinds: Integers, counts: Integers, points: Floats,
    hazard: Floats, downtime: Floats, prices: Floats, weight: float, totals: Floats,
) -> None:  # fmt: skip
    """Downtime is charged at its expectation given the state, which only lowers the variance."""
    for i in range(len(kinds)):
        last, first_point = counts[i] - 1, points[i, 0]
        for path in range(len(states)):
            state, draw, down, fails = states[path, i], drawn[path, i], 0.0, False
            if state >= (np.inf if kinds[i] == _LIFETIME else 1.0):
                down = 1.0
                states[path, i] = state + max(draw, 0.0)
            elif kinds[i] == _LIFETIME:
                low, high = min(int(state), last - 1), last
                low, high = (low, low + 1) if points[i, low] == state else (0, last)
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (middle, high) if points[i, middle] <= state else (low, middle)
                share = min((state - points[i, low]) / (points[i, high] - points[i, low]), 1.0)
                down = (1 - share) * downtime[i, low] + share * downtime[i, high]
                fails = draw < (1 - share) * hazard[i, low] + share * hazard[i, high]
                states[path, i] = np.inf if fails else state + 1.0
            else:
                states[path, i], fails = state + draw, state + draw >= 1.0
                if kinds[i] == _TRACED:
                    down = (state + draw - 1.0) / draw if fails else 0.0
                elif state >= first_point:  # The points are even in the root of the margin.
                    position = last * (1 - math.sqrt((1 - state) / (1 - first_point)))
                    low = min(int(position), last - 1)
                    share = position - low
                    down = (1 - share) * downtime[i, low] + share * downtime[i, low + 1]
            totals[path, _DOWNTIME] += weight * down * prices[i]
            totals[path, _FAILURES] += weight * fails
            totals[path, _DOWN] += weight * down


@jit
def _settle(
    states: Floats, prepared: Flags, renewed: Flags, limits: Floats, preparation: Floats,
    repair: Floats, breakdown: Floats, setup: float, cap: int, replace_failed: bool, weight: float,
    totals: Floats,
) -> int:  # fmt: skip
    for path in range(len(states)):
        tasks = forced_tasks = 0
        preparing = repairing = broken = 0.0
        for i in range(len(limits)):
            failed = states[path, i] >= limits[i]
            forced = failed and replace_failed
            preparing += preparation[i] * (prepared[path, i] or forced)
            if renewed[path, i] or forced:
                if not (prepared[path, i] or forced):
                    return _UNPREPARED
                tasks += 1
                forced_tasks += forced
                repairing += repair[i]
                broken += breakdown[i] * failed
                states[path, i] = 0.0
        if tasks > max(cap, forced_tasks):
            return _OVER_CAP
        totals[path, _PREPARATION] += weight * preparing
        totals[path, _SETUP] += weight * setup * (tasks > 0)
        totals[path, _REPAIR] += weight * repairing
        totals[path, _BREAKDOWN] += weight * broken
        totals[path, _VISITS] += weight * (tasks > 0)
        totals[path, _TASKS] += weight * tasks
    return 0
