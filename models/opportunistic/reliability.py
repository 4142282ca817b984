"""Reliability thresholds as degradation levels, so that a decision needs no special function."""

import numpy as np
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.models.opportunistic.plan import Policy
from stochmaint.models.opportunistic.problem import OpportunisticProblem


class Wear:
    """The gamma processes of all components, as arrays. Levels are in wear, which rises from 0."""

    def __init__(self, problem: OpportunisticProblem) -> None:
        processes = [component.gamma for component in problem.components]
        self.shape = np.array([process.shape for process in processes])
        self.scale = np.array([process.scale for process in processes])
        self.failure_threshold = problem.column("wear_limit")

    def shape_over(self, interval: float) -> Floats:
        return np.maximum(self.shape * interval, 1e-300)

    def action_levels(self, policy: Policy) -> Floats:
        """The levels from which each threshold applies: rows preventive, economic, structural.

        Reliability falls as the level rises, so inverting Eq. 14 gives one level per threshold.
        """
        thresholds = np.array(policy.thresholds)[:, None]
        rise = self.scale * special.gammaincinv(self.shape_over(policy.interval), thresholds)
        # Rounding in the inverse must not put the levels out of order.
        return np.minimum.accumulate(np.maximum(self.failure_threshold - rise, 0.0))
