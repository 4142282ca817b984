"""A rule's expected cost with no sampling, where all components have lifetimes.

It carries the distribution of the ages forwards under the rule's own decisions, and shares nothing
with the dynamic program but the components' chains.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from stochmaint.base.numbers import Floats
from stochmaint.models.replacement.chains import Chain, through
from stochmaint.models.replacement.simulator import Rule
from stochmaint.models.replacement.system import Flags, Integers, System
from stochmaint.models.replacement.units import Ageing

_UNLIKELY, _SETTLED, _STRAY = 1e-20, 1e-12, 1e-11
_MOST_MOVES, _MOST_FACTORED, _MOST_STEPS = 10_000_000, 100_000, 1000


def expected_cost(
    system: System, chains: Sequence[Chain], rule: Rule, stop: Callable[[], bool]
) -> float | None:
    """The objective; None if it was stopped, or if the chains do not hold the ages that occur."""
    for unit, chain in zip(system.units, chains, strict=True):
        on_grid = not system.periods or unit.start in chain.nodes
        if not (isinstance(unit, Ageing) and (chain.exact or (chain.nodes[1] == 1 and on_grid))):
            return None
    walk = _Walk(system, chains, rule, stop)
    return walk.over_horizon(system.periods) if system.periods else walk.in_long_run()


class _Walk:
    """A *cell* is a joint state by number, and `nodes` have a row for each component."""

    def __init__(
        self, system: System, chains: Sequence[Chain], rule: Rule, stop: Callable[[], bool]
    ) -> None:
        self.system, self.chains, self.rule, self.stop = system, chains, rule, stop
        self.shape = tuple(len(chain.start) for chain in chains)

    def over_horizon(self, periods: int) -> float | None:
        chances, total = np.ones(()), 0.0
        for chain in self.chains:
            chances = np.multiply.outer(chances, chain.start)
        forwards = [chain.transition.T for chain in self.chains]
        for window in range(periods):
            cells, later = np.flatnonzero(chances > _UNLIKELY), np.zeros(chances.size)
            weights = chances.flat[cells]
            if self._strays(cells, weights):
                return None
            prepared, costs = self._prepare(self._nodes(cells), window)
            total += float(weights @ costs)
            sets = prepared @ (1 << np.arange(self.system.size))
            for members, first in zip(*np.unique(sets, return_index=True), strict=True):
                if self.stop():
                    return None
                found = np.zeros(self.shape)
                found.flat[cells[sets == members]] = weights[sets == members]
                found = through(forwards, found).ravel()
                seen = np.flatnonzero(found > _UNLIKELY)
                ready = np.tile(prepared[first], (len(seen), 1))
                after, costs = self._maintain(self._nodes(seen), ready, window)
                total += float(found[seen] @ costs)
                later += np.bincount(after, found[seen], len(later))
            chances = later.reshape(self.shape)
        return total

    def in_long_run(self) -> float | None:
        """From the chain of the joint states that the rule reaches from a new system."""
        number = np.full(np.prod(self.shape), -1)
        fresh, layers, moves, count = np.zeros(1, dtype=np.int64), [], [], 0
        while len(fresh):
            number[fresh] = count + np.arange(len(fresh))
            count += len(fresh)
            if self.stop() or count << self.system.size > _MOST_MOVES:
                return None
            costs, targets, chances = self._moves(fresh)
            layers.append((fresh, costs))
            possible, sources = chances > 0, np.broadcast_to(fresh, targets.shape)
            moves.append((chances[possible], targets[possible], sources[possible]))
            fresh = np.unique(targets[possible & (number[targets] < 0)])
        cells, costs = map(np.concatenate, zip(*layers, strict=True))
        chances, targets, sources = map(np.concatenate, zip(*moves, strict=True))
        step = sparse.csc_array((chances, (number[targets], number[sources])), (count, count))
        shares = self._stationary(step)
        if shares is None or self._strays(cells, shares):
            return None
        return float(shares @ costs) * self.system.per_objective

    def _stationary(self, step: "sparse.csc_array[np.float64]") -> Floats | None:
        shares: Floats = np.eye(1, step.shape[0])[0]
        for number in range(_MOST_STEPS + 1):
            if number == _MOST_STEPS and len(shares) <= _MOST_FACTORED:  # Long lives mix slowly.
                nearly_singular = (1 + 1e-13) * sparse.eye_array(len(shares), format="csc") - step
                shares = np.asarray(linalg.spsolve(nearly_singular, shares), dtype=float)
                shares /= shares.sum()
            change = step @ shares - shares
            if np.abs(change).sum() < _SETTLED:
                return shares
            if self.stop():
                break
            shares += 0.7 * change  # A full step would circle under renewals like clockwork.
        return None

    def _moves(self, cells: Integers) -> tuple[Floats, Integers, Floats]:
        """Each cell's expected cost; and by set of failures, the next cell and its chance."""
        nodes, failed = self._nodes(cells), np.array(self.shape)[:, None] - 1
        prepared, costs = self._prepare(nodes, 0)
        risks = np.array([chain.risk[row] for chain, row in zip(self.chains, nodes, strict=True)])
        older, targets, chances = np.minimum(nodes + 1, failed - 1), [], []
        for pattern in itertools.product((False, True), repeat=self.system.size):
            fails = np.array(pattern)[:, None]
            after, paid = self._maintain(np.where(fails, failed, older), prepared, 0)
            targets.append(after)
            chances.append(np.where(fails, risks, 1 - risks).prod(axis=0))
            costs += chances[-1] * paid
        return costs, np.array(targets), np.array(chances)

    def _prepare(self, nodes: Integers, window: int) -> tuple[Flags, Floats]:
        """What is prepared, and the costs until the window."""
        system, prepared = self.system, self.rule.prepare(self._ages(nodes), window) != 0
        down = np.array([c.downtime[row] for c, row in zip(self.chains, nodes, strict=True)])
        running = system.downtime @ down + system.inspection.sum()
        return prepared, prepared @ system.preparation + running

    def _maintain(self, nodes: Integers, prepared: Flags, window: int) -> tuple[Integers, Floats]:
        """The cells that maintenance leaves, and its costs."""
        system, ages = self.system, self._ages(nodes)
        forced = system.forced(ages)
        renewed = self.rule.maintain(ages, prepared, window) | forced
        costs = (
            system.setup * renewed.any(axis=1)
            + renewed @ system.repair
            + (renewed & np.isinf(ages)) @ system.breakdown
            + (forced & ~prepared) @ system.preparation
        )
        return np.asarray(np.ravel_multi_index(tuple(nodes * ~renewed.T), self.shape)), costs

    def _strays(self, cells: Integers, chances: Floats) -> bool:
        """Whether a chain that is cut short reaches its last age."""
        cut = [(axis, len(c.nodes) - 1) for axis, c in enumerate(self.chains) if not c.exact]
        return any(chances @ (self._nodes(cells)[axis] == last) > _STRAY for axis, last in cut)

    def _nodes(self, cells: Integers) -> Integers:
        return np.array(np.unravel_index(cells, self.shape))

    def _ages(self, nodes: Integers) -> Floats:
        rows = zip(self.chains, nodes, strict=True)
        return np.column_stack([np.append(chain.nodes, np.inf)[row] for chain, row in rows])
