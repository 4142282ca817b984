"""What `grouping` knows of each component, as tables over its state."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stochmaint.base.errors import InputError, OutOfTime
from stochmaint.base.numbers import Floats
from stochmaint.models.grouping.costs import Visits
from stochmaint.models.grouping.problem import MOST_CAPPED_WINDOWS, Discretization
from stochmaint.models.replacement.chains import Chain
from stochmaint.models.replacement.system import System
from stochmaint.models.replacement.units import Ageing, TracedWear, Unit
from stochmaint.replacement.rules.grid import Grid
from stochmaint.scenario_gen.discretization import discretize

_NODES = 129


@dataclass(frozen=True, eq=False)
class Outlook(Grid):
    costs: Floats
    """By component, state at window 1 and window of maintenance, less what all windows share."""
    risks: Floats
    preventive: Floats
    """The state from which each component is maintained when it is alone."""

    @classmethod
    def of(
        cls,
        system: System,
        windows: int | None = None,
        alone: Sequence[tuple[float, float]] | None = None,
        stop: Callable[[], bool] = lambda: False,
    ) -> Self:
        """`alone` gives each component's cost per window and preventive state, if known."""
        if windows is None:
            windows = max(3, -(-system.size // max(system.cap, 1)))
            if windows > MOST_CAPPED_WINDOWS or not system.cap:
                raise InputError(
                    f"max_tasks_per_visit: a two-stage plan must fit all components into "
                    f"{MOST_CAPPED_WINDOWS} windows; compare other policies"
                )
        rows = []
        for i, unit in enumerate(system.units):
            if stop():
                raise OutOfTime
            chain = unit.chain(_NODES)
            rate, state = alone[i] if alone else _alone(system, i, chain)
            chain = chain.padded(_NODES)
            ahead = [system.breakdown[i] * (np.arange(_NODES + 1) == _NODES)]
            while len(ahead) < windows:
                running = system.downtime[i] * chain.downtime - rate
                ahead.append(running + chain.transition @ ahead[-1])
            costs = np.transpose(ahead) + windows * rate
            rows.append((chain.nodes, costs, chain.risk[:, None].copy(), state))
        return cls(system, *map(np.array, zip(*rows, strict=True)))

    @property
    def windows(self) -> int:
        return int(self.costs.shape[2])

    @cached_property
    def visits(self) -> Visits:
        system, every = self.system, np.ones(self.windows, dtype=np.int64)
        return Visits(system.preparation, system.setup * every.astype(float), system.cap * every)

    def mean_outcome(self, states: Floats) -> Floats:
        """A lifetime is expected to end once its remaining mean is about a window."""
        seen, by_age = states + self._mean_rises, self.system.by_age
        if by_age.any():
            seen[by_age & (self.look_up(self.risks, states)[..., 0] > 1 - np.exp(-1))] = np.inf
        return np.asarray(seen)

    @cached_property
    def _mean_rises(self) -> Floats:
        return np.array([_mean_rise(unit) for unit in self.system.units])


class Outcomes:
    """Each component's few outcomes at window 1, by a rule of discretization."""

    def __init__(self, outlook: Outlook, rule: Discretization) -> None:
        self.outlook, self.count, system = outlook, max(rule.count, 2), outlook.system
        self.by_cost = (rule.method == "bracket_cost") | system.by_age
        self.table = np.zeros((system.size, _NODES + 1, self.count, outlook.windows + 1))
        self.rises, self.sizes = np.zeros((2, self.count, system.size))
        for i, unit in enumerate(system.units):
            if self.by_cost[i]:
                self.table[i] = self._cost_brackets(i, unit.chain(_NODES).padded(_NODES))
            else:
                self.rises[: rule.count, i], self.sizes[: rule.count, i] = _brackets(unit, rule)

    def at(self, states: Floats) -> tuple[Floats, Floats]:
        """By path, component and outcome: the costs by window, and the chances."""
        outlook, shape = self.outlook, (*states.shape, self.count)
        costs, chances = np.zeros((*shape, outlook.windows)), np.zeros(shape)
        if self.by_cost.any():
            table = self.table.reshape(*self.table.shape[:2], -1)
            found = outlook.look_up(table, states).reshape(*shape, -1)
            chances += found[..., -1]
            costs += found[..., :-1] / np.maximum(found[..., -1:], 1e-300)
        for k, rises in enumerate(() if self.by_cost.all() else self.rises):
            seen, own = np.where(self.by_cost, 0.0, states + rises), ~self.by_cost
            # Downtime before window 1 is the same for all choices, but it is part of a tail.
            down = np.clip(seen - 1, 0.0, np.abs(rises)) / np.maximum(np.abs(rises), 1e-300)
            later = (
                outlook.look_up(outlook.costs, seen) + (outlook.system.downtime * down)[..., None]
            )
            costs[:, own, k], chances[:, own, k] = later[:, own], self.sizes[k, own]
        return costs, chances

    def _cost_brackets(self, i: int, chain: Chain) -> Floats:
        """From each state: the cost of waiting clustered, with each cluster's sums of costs."""
        costs, chances = self.outlook.costs[i], chain.transition
        waiting, likely = costs[:, 1] - costs[:, 0], chances > 1e-9
        lowest = np.where(likely, waiting, np.inf).min(axis=1, keepdims=True)
        highest = np.where(likely, waiting, -np.inf).max(axis=1, keepdims=True)
        centres = lowest + (highest - lowest) * np.linspace(0, 1, self.count) ** 2
        for _ in range(8):
            edges = (centres[:, 1:] + centres[:, :-1]) / 2
            cluster = (waiting > edges[..., None]).sum(axis=1)
            weights = chances[:, None] * (cluster[:, None] == np.arange(self.count)[:, None])
            sizes = weights.sum(axis=2)
            centres = np.divide(weights @ waiting, sizes, out=centres, where=sizes > 0)
        down = np.minimum(chain.downtime / np.maximum(chain.risk, 1e-300), 1.0)
        down *= self.outlook.system.downtime[i]
        sums = weights @ costs + (weights[..., -1] * down[:, None])[..., None]
        return np.concatenate([sums, sizes[..., None]], axis=2)


def _alone(system: System, i: int, chain: Chain) -> tuple[float, float]:
    """Φ* per window and its threshold, by renewal theory on the chain."""
    working, downtime = chain.transition[:-1, :-1], system.downtime[i]
    first = system.breakdown[i] * chain.risk[:-1] + downtime * chain.downtime[:-1]
    added = working @ first + downtime * chain.risk[:-1]
    every = np.eye(len(working))
    seen = np.append(0.0, np.linalg.solve(every * (1 + 1e-12) - working.T, every[0]))
    planned = system.setup + system.repair[i] + system.preparation[i] + first[0]
    rates = (planned + np.cumsum(seen * np.append(0.0, added))) / (1 + np.cumsum(seen))
    edges = np.concatenate([[0.0], (chain.nodes[:-1] + chain.nodes[1:]) / 2, chain.nodes[-1:]])
    return float(rates.min() + system.inspection[i]), float(edges[rates.argmin()])


def _mean_rise(unit: Unit) -> float:
    if isinstance(unit, Ageing):
        return 1.0
    if isinstance(unit, TracedWear):
        return float(unit.pool.rises_near().mean())
    return float(unit.process.mean(unit.window)) / unit.threshold


def _brackets(unit: Unit, rule: Discretization) -> tuple[Floats, Floats]:
    assert not isinstance(unit, Ageing)
    if isinstance(unit, TracedWear):
        parts = np.array_split(np.sort(unit.pool.rises_near()), rule.count)
        return np.array([part.mean() for part in parts]), np.full(rule.count, 1 / rule.count)
    rise = discretize(
        unit.process, unit.window, rule.method, rule.points, probabilities=rule.probabilities
    )
    return rise.points / unit.threshold, rise.probabilities
