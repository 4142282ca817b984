"""Dynamic programming over all components' states together.

The state is the one after a window's maintenance. The expectation is one small matrix product for
each component, and the best renewals among the prepared ones follow component by component too.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stochmaint.base.errors import OutOfTime
from stochmaint.base.numbers import Floats
from stochmaint.models.replacement.chains import Chain, along, through
from stochmaint.models.replacement.system import System, as_rows
from stochmaint.replacement.rules.grid import Singles
from stochmaint.replacement.rules.table import JointTable

Stop = Callable[[], bool]

_DAMPING, _TIE = 0.75, 1e-12
_HISTORY_NUMBERS, _MOST_HISTORY = 8_000_000, 12


@dataclass(frozen=True)
class Optimum:
    """`bound` is at most the least cost on the chains, and `values` attain about that."""

    bound: float
    values: Floats
    rule: JointTable | None = None


class Program:
    """With `relaxed`, inexact chains are lower chains, and the optimum bounds the true one.

    That needs costs that rise with wear. Under `replace_failed` they may not, so the relaxation
    may then count a component as more worn than it is.
    """

    def __init__(
        self, system: System, chains: Sequence[Chain], stop: Stop, relaxed: bool = False
    ) -> None:
        self.system, self.chains, self.stop = system, chains, stop
        self.shape = tuple(len(chain.start) for chain in chains)
        self.paid = [i for i in range(system.size) if system.preparation[i] > 0]
        lifted = relaxed and system.replace_failed
        self.lifted = [i for i, chain in enumerate(chains) if lifted and not chain.exact]
        self.running = np.full(self.shape, system.inspection.sum())
        for i, chain in enumerate(chains):
            self.running += along(i, system.downtime[i] * chain.downtime, system.size)

    def solve(
        self, tolerance: float, most: int, start: Floats | None = None, with_rule: bool = False
    ) -> Optimum:
        """`tolerance`, the `most` iterations and the `start` values are for the long run."""
        if self.system.periods:
            return self._backwards(self.system.periods, with_rule)
        bound, values, benefits = self._long_run(tolerance, most, start, with_rule)
        rule = self._rule([values], [benefits]) if with_rule else None
        return Optimum(bound * self.system.per_objective, values, rule)

    def backup(self, values: Floats, with_benefits: bool = False) -> tuple[Floats, Singles]:
        """The cost to go a window earlier, and what preparing each component saves."""
        system, matrices = self.system, [chain.transition for chain in self.chains]
        best = np.full(self.shape, np.inf)
        weighed = self.paid if with_benefits else []
        either = np.full((len(weighed), 2, *self.shape), np.inf)
        for prepared, found in self._seen(values):
            if self.stop():
                raise OutOfTime
            cost = through(matrices, found)
            cost += system.preparation[prepared].sum()
            np.minimum(best, cost, out=best)
            if weighed:  # Equal components must not tie, or each would rely on the other.
                cost *= 1 + _TIE * sum(2.0 ** (i - system.size) for i in prepared)
            for row, i in zip(either, weighed, strict=True):
                np.minimum(row[int(i in prepared)], cost, out=row[int(i in prepared)])
        benefits = np.zeros((best.size, system.size) if weighed else (1, 1), dtype=np.float32)
        for row, i in zip(either, weighed, strict=True):
            benefits[:, i] = (row[0] - row[1]).ravel()
        best += self.running
        return best, benefits

    def _backwards(self, periods: int, with_rule: bool) -> Optimum:
        values = np.zeros(self.shape)
        stages, benefits = [values.astype(np.float32)], []
        for _ in range(periods):
            values, benefit = self.backup(values, with_rule)
            if with_rule:
                stages.append((values - values.flat[0]).astype(np.float32))
                benefits.append(benefit)
        today = values
        for chain in self.chains:
            today = np.tensordot(chain.start, today, 1)
        rule = self._rule(stages, [0 * benefits[0], *benefits]) if with_rule else None
        return Optimum(float(today), values, rule)

    def _long_run(
        self, tolerance: float, most: int, start: Floats | None, with_rule: bool
    ) -> tuple[float, Floats, Singles]:
        """Relative value iteration. Whatever the values, their least rise is a lower bound."""
        values = np.zeros(self.shape) if start is None else start
        mixer = _Anderson(min(_HISTORY_NUMBERS // values.size, _MOST_HISTORY))
        # After maintenance, nothing that must be replaced is failed.
        possible = (slice(-1 if self.system.replace_failed else None),) * self.system.size
        bound, narrowest, best = 0.0, np.inf, None
        for _ in range(most):
            try:
                earlier, benefits = self.backup(values, with_rule)
            except OutOfTime:
                break
            rise = earlier - values
            low, high = float(rise[possible].min()), float(rise[possible].max())
            bound = max(bound, low)
            if high - low <= narrowest:
                narrowest, best = high - low, (values, benefits)
            if high - low <= tolerance * abs(high) + 1e-14 * np.abs(values).max():
                break
            values = mixer.next(values, _DAMPING * (rise - rise.flat[0]))
        if best is None:
            raise OutOfTime
        return bound, *best

    def _seen(self, values: Floats) -> Iterator[tuple[list[int], Floats]]:
        """For each set of prepared components, the cost to go once the states are seen."""
        system = self.system
        # Layer k is the best visit with at most k renewals. Without a cap, one layer serves.
        layers = [values + system.setup] * (system.cap + 1 if system.capped else 1)
        for i in set(range(system.size)) - set(self.paid):
            layers = self._may_renew(layers, i)
        stack: list[tuple[list[int], list[Floats], int]] = [([], layers, 0)]
        while stack:
            prepared, layers, first = stack.pop()
            if prepared:
                layers = self._may_renew(layers, prepared[-1])
            yield prepared, self._best(values, layers, prepared)
            stack += [
                ([*prepared, i], layers, k + 1) for k, i in enumerate(self.paid) if k >= first
            ]

    def _may_renew(self, layers: list[Floats], i: int) -> list[Floats]:
        system = self.system
        cost = along(i, np.repeat(system.renewal[i], [self.shape[i] - 1, 1]), system.size)
        unchanged = layers[:1] if system.capped else []
        pairs = zip(layers[len(unchanged) :], layers, strict=False)
        return unchanged + [np.minimum(own, fewer.take([0], i) + cost) for own, fewer in pairs]

    def _best(self, values: Floats, layers: list[Floats], prepared: list[int]) -> Floats:
        system, found = self.system, np.minimum(values, layers[-1])
        if system.replace_failed:
            forced = np.array(layers)
            fewer = np.maximum(np.arange(len(layers)) - 1, 0)
            for i in range(system.size):
                cost = system.renewal[i, 1] + system.preparation[i] * (i not in prepared)
                axes = np.moveaxis(forced, i + 1, 1)
                axes[:, -1] = axes[fewer, 0] + cost
            for i in range(system.size):
                np.moveaxis(found, i, 0)[-1] = np.moveaxis(forced[-1], i, 0)[-1]
        for i in self.lifted:
            found = np.flip(np.minimum.accumulate(np.flip(found, i), i), i)
        return found

    def _rule(self, values: Sequence[Floats | Singles], benefits: Sequence[Singles]) -> JointTable:
        system, stages = self.system, np.array(values, dtype=np.float32)
        nodes, flat = as_rows([c.nodes for c in self.chains]), stages.reshape(len(stages), -1)
        setup = np.array([system.setup])
        return JointTable(system, nodes, flat, np.array(benefits), system.renewal, setup)


class _Anderson:
    """Mixes recent iterates so that their steps cancel, and starts again if a step grows."""

    def __init__(self, depth: int) -> None:
        self.pairs: deque[tuple[Floats, Floats]] = deque(maxlen=depth)
        self.last: tuple[Floats, Floats] | None = None
        self.least, self.pause, self.failures = np.inf, 4, 0

    def next(self, point: Floats, step: Floats) -> Floats:
        plain, size = point + step, float(np.linalg.norm(step.ravel()))
        if self.last and self.pairs and self.pause <= 0 and size > 3 * self.least:
            self.failures += 1
            self.pairs.clear()
            plain, self.last = self.last[0], None
            self.least, self.pause = np.inf, 2 ** min(self.failures, 10)
            return plain
        if self.last:
            self.pairs.append(((plain - self.last[0]).ravel(), (step - self.last[1]).ravel()))
        self.last, self.least, self.pause = (plain, step), min(self.least, size), self.pause - 1
        if self.pause > 0 or not self.pairs or not size:
            return plain
        changes = np.array([change for _, change in self.pairs]) / size
        mix = np.linalg.lstsq(changes @ changes.T, changes @ step.ravel() / size, rcond=1e-11)[0]
        moves = (share * move for share, (move, _) in zip(mix, self.pairs, strict=True))
        return np.asarray(plain - np.reshape(sum(moves), plain.shape))


def resampled(values: Floats, old: Sequence[Chain], new: Sequence[Chain]) -> Floats:
    """The same values on other grids."""
    for source, target in zip(old, new, strict=True):
        position = np.interp(target.nodes, source.nodes, range(len(source.nodes)))
        position = np.append(position, len(source.nodes))
        weights = np.maximum(1 - np.abs(position[:, None] - np.arange(len(source.start))), 0.0)
        values = np.tensordot(values, weights, (0, 1))
    return values
