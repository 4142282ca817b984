"""A first stage's cost and VSS under the laws that a problem's outcomes stand for.

With free setups each component would take its own best window, and the mean of that cost is a
quadrature that reaches far into the failure tail. Only the rest is sampled. Without a cap it lies
between one setup and all of them, so a few thousand draws settle it, however dear a failure is.
"""

from collections.abc import Callable, Sequence

import numpy as np

from stochmaint.base.intervals import Estimate, mean_estimate
from stochmaint.base.numbers import Floats
from stochmaint.models.grouping.costs import Costs, Outcomes
from stochmaint.models.grouping.plan import Decisions
from stochmaint.models.grouping.recourse import best_recourse, surcharges
from stochmaint.models.risk import Cvar
from stochmaint.scenario_gen import brackets
from stochmaint.scenario_gen.scenarios import Scenarios

_BATCHES, _FEWEST_BATCHES = 16, 3
_LARGEST_BATCH, _SMALLEST_BATCH = 500, 10
_COSTS_PER_BATCH = 100_000
_UNSEEN = 3
"""An event that a sample never shows may still be due this often in it, at 95%."""


def cost_and_saving(
    fine: Costs,
    decisions: Decisions,
    rival: Decisions,
    generator: np.random.Generator,
    stop: Callable[[], bool] = lambda: False,
) -> tuple[Estimate, Estimate]:
    """What `decisions` cost, and what they save against `rival` on the same draws.

    The outcomes of `fine` are the nodes of each law's quadrature.
    """
    stages = (decisions, rival)
    alone = [_alone(fine, stage) for stage in stages]
    size = int(np.clip(_COSTS_PER_BATCH // fine.expected.size, _SMALLEST_BATCH, _LARGEST_BATCH))
    totals: list[list[Floats]] = []
    controls = []
    while len(totals) < _BATCHES and (len(totals) < _FEWEST_BATCHES or not stop()):
        sample = fine.of(_latin_hypercube(fine.outcomes, size, generator))
        totals.append([best_recourse(fine.visits, stage, sample).costs for stage in stages])
        controls.append([own[sample.rows].sum(axis=1) for own, _, _ in alone])
    costs = np.array(totals)
    figures = costs - np.array(controls) + np.array([mean for _, mean, _ in alone])[:, None]
    if fine.cvar is not None:
        figures = (1 - fine.cvar.weight) * figures + fine.cvar.weight * _tail(costs, fine.cvar)
    own, other = figures.mean(axis=2).T
    rare = _UNSEEN * fine.visits.setup.max() / (len(totals) * size)
    errors = [error for _, _, error in alone]
    differ = np.any(decisions != rival)
    return (
        _widened(mean_estimate(own), rare + abs(errors[0])),
        _widened(mean_estimate(other - own), differ * rare + abs(errors[1] - errors[0])),
    )


def _alone(fine: Costs, decisions: Decisions) -> tuple[Floats, float, float]:
    """With free setups: each node's cost, the mean total, and that mean's numerical error."""
    by_node, mean, rough = [], 0.0, 0.0
    for outcomes, extra in zip(fine.outcomes, surcharges(fine.visits, decisions), strict=True):
        by_node.append((outcomes.costs + extra).min(axis=1))
        mean += outcomes.probabilities @ by_node[-1]
        costs, weights = outcomes.costs, outcomes.probabilities
        if outcomes.levels is not None:  # Each panel's two nodes as one.
            costs, weights = brackets.means(costs, weights, np.r_[0, 1 : len(weights) : 2])
        rough += weights @ (costs + extra).min(axis=1)
    return np.concatenate(by_node), mean, rough - mean


def _latin_hypercube(
    laws: Sequence[Outcomes], size: int, generator: np.random.Generator
) -> Scenarios:
    strata = generator.permuted(np.tile(np.arange(size), (len(laws), 1)), axis=1)
    ranks = (strata + generator.random(strata.shape)) / size
    drawn = [
        np.searchsorted(np.cumsum(law.probabilities[:-1]), row, side="right")
        for law, row in zip(laws, ranks, strict=True)
    ]
    return Scenarios.equally_likely(np.column_stack(drawn))


def _tail(costs: Floats, cvar: Cvar) -> Floats:
    """Rockafellar and Uryasev's terms, whose mean is CVaR; the axes are batch, plan and draw."""
    at_risk = np.quantile(costs, cvar.level, axis=(0, 2), keepdims=True)
    return np.asarray(at_risk + np.maximum(costs - at_risk, 0.0) / (1 - cvar.level))


def _widened(estimate: Estimate, by: float) -> Estimate:
    return Estimate(estimate.value, float(estimate.low - by), float(estimate.high + by))
