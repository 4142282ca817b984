"""The rule `bracket_cost`: a few outcomes that keep what the choice of a window depends on.

A component waits one window more when that costs less than some threshold. The other components
set the threshold, by opening a visit or leaving it to this one, so it lies within one setup cost
of zero. The brackets are those that lose least against a threshold that is uniform there.
"""

from functools import partial

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.models.grouping.curves import CostCurve
from stochmaint.models.grouping.problem import Discretization
from stochmaint.scenario_gen import brackets
from stochmaint.scenario_gen.discretization import bracket_sizes

_LATER_WINDOWS = 0.3
"""The weight of each later choice, beside that between windows 1 and 2."""
_NEGLIGIBLE = 1e-3
"""The share of a setup that is not worth a rare outcome, which samples would seldom meet."""
_WIDENINGS = np.linspace(0, 0.5, 51)


def follow_cost(
    curve: CostCurve, rule: Discretization, separable: bool = True
) -> tuple[Floats, Floats, Floats]:
    """The outcomes' mean levels, their costs by window, and their probabilities.

    A cap or CVaR ties the components together by more than a setup: they are not `separable`.
    """
    sizes = bracket_sizes(rule.points, rule.probabilities)
    edges = brackets.fixed_edges(sizes, stated=rule.probabilities is not None)
    ranks, weights, levels, costs = curve.nodes if edges is None else curve.quadrature(edges)
    centre = weights @ costs[:, 0]

    def stakes(costs: Floats) -> Floats:
        """What each further window's wait costs; and, where it matters, window 1 itself."""
        waiting = np.diff(costs, axis=-1)
        waiting[..., :1] += curve.preparation
        return waiting if separable else np.concatenate([waiting, costs[..., :1] - centre], -1)

    fine = stakes(costs)
    spread = float(np.sqrt(weights @ (fine - weights @ fine) ** 2).max(initial=0.0))
    reach = curve.setup + (1e-6 if separable else 3) * spread or 1.0
    value = partial(_against_threshold, reach=reach)
    if edges is None:
        starts = brackets.cheapest(fine, weights, rule.count, value, _NEGLIGIBLE * reach)
    else:
        starts = brackets.starts_at(ranks, edges)
    means, sizes = brackets.means(costs, weights, starts)

    # Means hide the spread within the brackets, and so understate what seeing the level is worth.
    # The costs of waiting are moved apart, about their mean, until that is made good.
    waiting = means - means[:, :1]
    widened = means + _WIDENINGS[:, None, None] * (waiting - sizes @ waiting)
    usable = (widened >= 0).all(axis=(1, 2)) | (_WIDENINGS == 0)
    gains = sizes @ value(stakes(means)) - value(stakes(widened[usable])) @ sizes
    hidden = sizes @ value(stakes(means)) - weights @ value(fine) - 1e-6 * reach
    widening = np.interp(hidden, np.maximum.accumulate(gains), _WIDENINGS[usable])
    means = means + widening * (waiting - sizes @ waiting)
    return brackets.means(levels, weights, starts)[0], means, sizes


def _against_threshold(stakes: Floats, reach: float) -> Floats:
    """The mean of min(stake, threshold) for a uniform threshold, summed over the choices."""
    within = np.clip(stakes, -reach, reach)
    least = np.minimum(stakes + reach, 0.0) - (reach - within) * ((reach - within) / (4 * reach))
    weights = np.where(np.arange(stakes.shape[-1]), _LATER_WINDOWS, 1.0)
    return np.asarray(least @ weights)
