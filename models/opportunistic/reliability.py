"""Reliability thresholds as degradation levels, so that a decision needs no special function."""

import numpy as np
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.models.opportunistic.plan import Policy
from stochmaint.models.opportunistic.problem import OpportunisticProblem
from stochmaint.scenario_gen.gamma import GammaProcess


class Wear:
    """The laws of all components. Levels are in wear, which rises from 0.

    Gamma processes are held as arrays. Any other law is in `outlooks`, and has a `scale` of 0.
    """

    def __init__(self, problem: OpportunisticProblem) -> None:
        processes = [component.process for component in problem.components]
        gammas = [(p.shape, p.scale) if isinstance(p, GammaProcess) else (1, 0) for p in processes]
        self.shape, self.scale = np.array(gammas, dtype=float).T.copy()
        self.failure_threshold = problem.column("wear_limit")
        self.outlooks = {
            row: outlook for row, c in enumerate(problem.components) if (outlook := c.outlook)
        }

    def shape_over(self, interval: float) -> Floats:
        return np.where(self.scale > 0, np.maximum(self.shape * interval, 1e-300), 1.0)

    def action_levels(self, policy: Policy) -> Floats:
        """The levels from which each threshold applies: rows preventive, economic, structural.

        Reliability falls as the level rises, so inverting Eq. 14 gives one level per threshold.
        """
        thresholds = np.array(policy.thresholds)
        rise = special.gammaincinv(self.shape_over(policy.interval), thresholds[:, None])
        levels = self.failure_threshold - self.scale * np.where(self.scale > 0, rise, 0.0)
        alike = {o: o.level_of(thresholds, policy.interval) for o in set(self.outlooks.values())}
        for row, outlook in self.outlooks.items():
            levels[:, row] = alike[outlook]
        # Rounding in the inverse must not put the levels out of order.
        return np.minimum.accumulate(np.maximum(levels, 0.0))
