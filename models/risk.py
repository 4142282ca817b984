"""The mean-CVaR objective."""

from typing import Annotated

import numpy as np
from pydantic import Field

from stochmaint.base.numbers import Floats
from stochmaint.models.data import Data, Probability


class Cvar(Data):
    """Minimise (1 - weight) * mean + weight * CVaR, in place of the mean."""

    weight: Probability
    """0 is the mean alone, and 1 is CVaR alone."""
    level: Annotated[Probability, Field(gt=0, lt=1)] = 0.95
    """CVaR is the mean cost of the worst 1 - level of the outcomes."""

    def tail_mean(self, costs: Floats, probabilities: Floats) -> float:
        worst_first = np.argsort(-costs)
        reached = np.minimum(np.cumsum(probabilities[worst_first]), 1 - self.level)
        return float(np.diff(reached, prepend=0.0) @ costs[worst_first] / (1 - self.level))

    def value_at_risk(self, costs: Floats) -> float:
        """Where the tail of equally likely costs begins."""
        return float(np.quantile(costs, self.level, method="inverted_cdf"))

    def terms(self, costs: Floats, threshold: float) -> Floats:
        """Rockafellar and Uryasev's term for each cost.

        Their mean is the objective if `threshold` is the value at risk, and never less.
        """
        tail = threshold + np.maximum(costs - threshold, 0) / (1 - self.level)
        return (1 - self.weight) * costs + self.weight * tail


def objective_value(costs: Floats, probabilities: Floats, cvar: Cvar | None) -> float:
    """The expected cost, or its blend with CVaR. Infinite if some scenario is infeasible."""
    if not np.isfinite(costs).all():
        costs, probabilities = costs[probabilities > 0], probabilities[probabilities > 0]
        if not np.isfinite(costs).all():
            return np.inf
    mean = float(probabilities @ costs)
    if cvar is None:
        return mean
    return (1 - cvar.weight) * mean + cvar.weight * cvar.tail_mean(costs, probabilities)
