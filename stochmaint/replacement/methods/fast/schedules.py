"""A lower bound for many components: they share one schedule of visits, which holds little news.

The cost to go is bounded by a soft minimum, at a temperature 1/θ, over the plans for the next few
windows (visit or not) of a sum over components. Three steps carry that form a window back:

1. E min ≥ E softmin ≥ softmin of each component's risk-seeking expectation, -log E exp(-θ·) / θ,
   by Jensen's inequality and independence. Any `control` may be taken out first, at its true mean.
2. Each component prepares and renews as suits it under each plan, which can only cost less.
3. The plan has grown by a window. Its last one is left to each component, at a temperature
   1/(nθ) and at `prices` that sum to 0 over the n components, by Hölder's inequality.

So the bound holds for any θ, controls and prices. They are moved towards the best by following the
relaxed system forwards: its wear should average to the true wear, and all should plan alike.
A cap is priced too. Bit k of a plan, from the highest, says whether window k + 1 has a visit.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.core.run import Run
from stochmaint.models.replacement.chains import stacked
from stochmaint.models.replacement.system import System

_TINY = 1e-300
_WORK, _MOST_NUMBERS = 3e7, 1.5e6
_ROUNDS, _PASSES = 130, 40


def bound(system: System, run: Run, effort: float = 1.0) -> float | None:
    """None if the horizon is too long for so many components."""
    life, rounds = float(np.median(system.lives)), _PASSES * (system.periods or 0) or _ROUNDS
    nodes = 96 if system.size <= 200 * effort else 48
    widest = max(min(unit.exact_nodes, nodes) for unit in system.units)
    numbers = min(_WORK / rounds, _MOST_NUMBERS / (system.periods or 1)) / (system.size * widest)
    if system.size * widest * (system.periods or 1) > _MOST_NUMBERS / 2:
        return None
    ahead = int(
        np.clip(
            math.log2(numbers * effort),
            1 + (not system.periods),
            min(life + 1, 6 + math.log2(1 + effort)),
        )
    )
    relaxation = _Relaxation(system, nodes, ahead, run)
    return relaxation.over_horizon() if system.periods else relaxation.in_long_run()


@dataclass
class _Stage:
    """One window's multipliers, and what its last backward step leaves for the forward step."""

    control: Floats
    """By component, state seen and whether prepared."""
    correction: Floats
    prices: Floats
    mass: Floats
    """By component, state and plan: where the relaxed system is at the window's start."""
    steps: tuple[NDArray[Any], ...] = ()


class _Relaxation:
    def __init__(self, system: System, nodes: int, ahead: int, run: Run) -> None:
        self.system, self.run, self.ahead, self.plans = system, run, ahead, 2**ahead
        chains = system.chains(
            nodes, run.should_stop, int(np.clip(200_000 / system.size, 400, 4096))
        )
        self.chain = stacked(chains)
        self.lifted = [i for i, c in enumerate(chains) if system.replace_failed and not c.exact]
        self.shape = (system.size, self.chain.nodes.shape[1] + 1, self.plans)
        self.running = system.downtime[:, None] * self.chain.downtime + system.inspection[:, None]
        self.theta, self.task_price = 1.5 / (system.stake * math.sqrt(system.size)), 0.0
        self.coldest = 1e3 * self.theta

    def in_long_run(self) -> float:
        """Whatever the values, the least rise of their sums is a bound on the cost per window."""
        stage, values, best = self._stage(), np.zeros(self.shape), 0.0
        possible = slice(-1 if self.system.replace_failed else None)
        seconds = self.run.time_left()
        for number in range(3 * _ROUNDS):
            tuning = number < _ROUNDS * 2 // 3 and self.run.time_left() >= 0.4 * seconds
            rise = self._backward(stage, values, tuning) - values
            low = float(rise[:, possible].min(axis=1).sum(axis=0).min())
            best, typical = max(best, low), float((rise * stage.mass).sum())
            if self.run.should_stop() or (not tuning and typical - low <= 3e-4 * abs(typical)):
                break
            values += 0.7 * (rise - rise[:, :1, :1])
            if tuning:
                mass, tallies = self._forward(stage)
                stage.mass = self._aligned(0.3 * stage.mass + 0.7 * mass)
                self._tune(tallies, 0.06 * (number > 8))
        return best * self.system.per_objective

    def over_horizon(self) -> float:
        size, best = self.system.size, 0.0
        stages = [self._stage() for _ in range(self.system.periods or 0)]
        for number in range(_PASSES):
            # Plans run past the horizon. This makes the soft minimum over them 0.
            values = np.full(self.shape, math.log(self.plans) / (self.theta * size))
            for stage in reversed(stages):
                if self.run.should_stop():
                    return best
                values = self._backward(stage, values, True)
            first = self.chain.start[..., None]
            # Today's levels are shared between nodes, which step 1 must treat as chance too.
            exponents = np.where(first > 0, -self.theta * values, -np.inf)
            totals = special.logsumexp(exponents, axis=1, b=first).sum(axis=0)
            best = max(best, -float(special.logsumexp(totals)) / self.theta)
            chances = special.softmax(totals)
            mass = first * chances
            tallies = np.array([0, special.entr(chances).sum() - math.log(self.plans), 0, 0])
            for stage in stages:
                stage.mass = self._aligned(0.3 * stage.mass + 0.7 * mass if number else mass)
                mass, more = self._forward(stage)
                tallies += more
            self._tune(tallies, 0.15 * (number > 1))
        return best

    def _stage(self) -> _Stage:
        size, states, plans = self.shape
        mass = np.full(self.shape, 1 / (states * plans))
        correction, prices = np.zeros((2, size, 1, plans))
        return _Stage(np.zeros((size, states, 2, 1)), correction, prices, mass)

    def _seen(self, values: Floats) -> tuple[Floats, Floats]:
        """By component, state, whether prepared, whether visited and plan: the cost to go."""
        system, (size, states, plans) = self.system, self.shape
        seen = np.empty((size, states, 2, 2, plans))
        seen[:] = values[:, :, None, None]
        renewal = np.repeat(system.renewal + self.task_price, [states - 1, 1], axis=1)
        renewed = values[:, :1] + renewal[..., None]
        renews = np.zeros((size, states, 2, plans), dtype=bool)
        renews[:, :, 1] = renewed < values
        np.minimum(values, renewed, out=seen[:, :, 1, 1])
        if system.replace_failed:
            forced = renewed[:, -1] - self.task_price
            seen[:, -1, :, 0], renews[:, -1] = np.inf, True
            seen[:, -1, 0, 1], seen[:, -1, 1, 1] = forced + system.preparation[:, None], forced
            seen[self.lifted] = np.minimum.accumulate(seen[self.lifted, ::-1], axis=1)[:, ::-1]
        seen[:, :, :, 1] += (system.setup - self.task_price * system.cap) / size
        return seen.reshape(size, states, 2, -1), renews

    def _backward(self, stage: _Stage, values: Floats, tuning: bool) -> Floats:
        (size, states, plans), theta, transition = self.shape, self.theta, self.chain.transition
        seen, renews = self._seen(values)
        seen -= stage.control
        lowest = seen.min(axis=1, keepdims=True)
        # A smaller exponent only lowers the bound, and this keeps the arithmetic finite.
        exponents = np.minimum(theta * (seen - lowest), 200.0).reshape(size, states, -1)
        tilts = np.exp(-exponents)
        means = transition @ tilts + _TINY
        costs = lowest - np.log(means).reshape(seen.shape) / theta
        costs += (transition @ stage.control[..., 0] + self.running[..., None])[..., None]
        ready = costs[:, :, 1] + self.system.preparation[:, None, None]
        prepares = ready <= costs[:, :, 0]
        longer = np.minimum(costs[:, :, 0], ready).reshape(size, states, plans, 2)
        extra, sharpness = longer[..., 1] - longer[..., 0], size * theta
        if tuning:
            self._reprice(stage, extra)
        odds = sharpness * (extra + stage.prices)
        stage.steps = (exponents, tilts, means, prepares, renews, special.expit(-odds))
        return np.asarray(longer[..., 0] - np.logaddexp(0.0, -odds) / sharpness)

    def _reprice(self, stage: _Stage, extra: Floats) -> None:
        """Make all components equally keen on a visit in the plan's last window."""
        sharpness = self.system.size * self.theta
        given = stage.mass / stage.mass.sum(axis=1, keepdims=True)
        mean = (extra * given).sum(axis=1, keepdims=True)
        level = mean.mean(axis=0) - mean
        for _ in range(2):
            odds = np.clip(sharpness * (extra + level + stage.correction), -30, 30)
            keen = special.logit((given / (1 + np.exp(odds))).sum(axis=1, keepdims=True))
            stage.correction += (keen - keen.mean(axis=0)) / sharpness
        stage.prices = level + stage.correction
        stage.prices -= stage.prices.mean(axis=0)

    def _forward(self, stage: _Stage) -> tuple[Floats, Floats]:
        """The next window's mass; and the news used and allowed, the tasks and the visits."""
        (size, states, plans), backwards = self.shape, self.chain.transition.mT
        exponents, tilts, means, prepares, renews, visits = stage.steps
        longer = (stage.mass[..., None] * np.stack([1 - visits, visits], -1)).reshape(
            prepares.shape
        )
        split = np.stack([longer * ~prepares, longer * prepares], axis=2)
        flat = split.reshape(size, states, -1)
        tilted = tilts * (backwards @ (flat / means))
        used = -np.vdot(exponents, tilted) - np.vdot(flat, np.log(means))
        allowed = np.vdot(stage.mass, special.entr(visits) + special.entr(1 - visits)) / size
        tilted = tilted.reshape(size, states, 2, 2, plans)
        ratio = (backwards @ split.sum(axis=3) + 1e-12) / (tilted.sum(axis=(3, 4)) + 1e-12)
        stage.control[..., 0] += 0.3 / self.theta * np.clip(np.log(ratio), -1, 1)
        moved = (tilted[:, :, :, 1] * renews).sum(axis=2)
        mass = np.maximum(tilted.sum(axis=(2, 3)) - moved, 0.0)
        mass[:, 0] += moved.sum(axis=1)
        tasks = moved[:, : -1 if self.system.replace_failed else None].sum()
        return mass, np.array([used, allowed, tasks, tilted[:, :, :, 1].sum() / size])

    @staticmethod
    def _aligned(mass: Floats) -> Floats:
        """With each plan equally likely for all components."""
        mass = mass + 1e-30
        chances = mass.sum(axis=1, keepdims=True)
        return np.asarray(mass * chances.mean(axis=0) / chances)

    def _tune(self, tallies: Floats, step: float) -> None:
        used, allowed, tasks, visits = np.maximum(tallies, 1e-9)
        self.theta = min(self.theta * float(np.clip(allowed / used, 0.5, 2)) ** step, self.coldest)
        if self.system.capped:
            room = self.system.cap * visits
            excess = (tasks - room) / max(tasks, room)
            change = 3 * step * excess * (self.system.stake + self.task_price)
            self.task_price = max(self.task_price + change, 0.0)
