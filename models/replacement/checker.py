"""A rule's expected cost with no sampling, where all components have lifetimes.

It carries the distribution of the ages forwards under the rule's own decisions, and shares nothing
with the dynamic program but the components' chains.
"""

from collections.abc import Callable, Sequence

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.models.replacement.chains import Chain, through
from stochmaint.models.replacement.simulator import Rule
from stochmaint.models.replacement.system import Integers, System
from stochmaint.models.replacement.units import Ageing

_UNLIKELY, _SETTLED, _STRAY = 1e-20, 1e-12, 1e-11
_MOST_WORK, _MOST_WINDOWS = 3e8, 50_000


def expected_cost(
    system: System, chains: Sequence[Chain], rule: Rule, stop: Callable[[], bool]
) -> float | None:
    """The objective; None if it was stopped, or if the chains do not hold the ages that occur."""
    for unit, chain in zip(system.units, chains, strict=True):
        on_grid = not system.periods or unit.start in chain.nodes
        if not (isinstance(unit, Ageing) and (chain.exact or (chain.nodes[1] == 1 and on_grid))):
            return None
    walk = _Walk(system, chains, rule)
    chances = np.ones(())
    for chain in chains:  # The long run does not depend on the start.
        start = chain.start if system.periods else np.eye(len(chain.start))[0]
        chances = np.multiply.outer(chances, start)
    total = 0.0
    for window in range(system.periods or min(int(_MOST_WORK / chances.size), _MOST_WINDOWS)):
        if stop() or walk.strays(chances):
            return None
        cost, later = walk.step(chances, window)
        total += cost
        if not system.periods and np.abs(later - chances).sum() < _SETTLED:
            return cost * system.per_objective
        # Lingering keeps a policy that renews like clockwork from circling for ever.
        chances = later if system.periods else 0.3 * chances + 0.7 * later
    return total if system.periods else None


class _Walk:
    def __init__(self, system: System, chains: Sequence[Chain], rule: Rule) -> None:
        self.system, self.chains, self.rule = system, chains, rule
        self.shape = tuple(len(chain.start) for chain in chains)
        self.forwards = [chain.transition.T for chain in chains]

    def strays(self, chances: Floats) -> bool:
        """Whether a chain that is cut short has reached its last age."""
        cut = (axis for axis, chain in enumerate(self.chains) if not chain.exact)
        return any(chances.take(-2, axis).sum() > _STRAY for axis in cut)

    def step(self, chances: Floats, window: int) -> tuple[float, Floats]:
        system, later = self.system, np.zeros(chances.size)
        cells, nodes, states = self._reached(chances)
        weights, prepared = chances.flat[cells], self.rule.prepare(states, window) != 0
        down = np.column_stack([c.downtime[row] for c, row in zip(self.chains, nodes, strict=True)])
        cost = system.inspection.sum() + weights @ (
            prepared @ system.preparation + down @ system.downtime
        )
        sets = prepared @ (1 << np.arange(system.size))
        for members, first in zip(*np.unique(sets, return_index=True), strict=True):
            part = np.zeros(self.shape)
            part.flat[cells[sets == members]] = weights[sets == members]
            found = through(self.forwards, part)
            seen, nodes, states = self._reached(found)
            ready, forced = np.tile(prepared[first], (len(seen), 1)), system.forced(states)
            renewed = self.rule.maintain(states, ready, window) | forced
            paid = (
                system.setup * renewed.any(axis=1)
                + renewed @ system.repair
                + (renewed & np.isinf(states)) @ system.breakdown
                + (forced & ~ready) @ system.preparation
            )
            cost += found.flat[seen] @ paid
            after = np.ravel_multi_index(tuple(nodes * ~renewed.T), self.shape)
            later += np.bincount(after, found.flat[seen], len(later))
        return float(cost), later.reshape(self.shape)

    def _reached(self, chances: Floats) -> tuple[Integers, Integers, Floats]:
        cells = np.flatnonzero(chances > _UNLIKELY)
        nodes = np.array(np.unravel_index(cells, self.shape))
        ages = [np.append(c.nodes, np.inf)[row] for c, row in zip(self.chains, nodes, strict=True)]
        return cells, nodes, np.column_stack(ages)
