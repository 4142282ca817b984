"""Policies as points of a unit cube, so that a search needs no constraint to keep them in order."""

import math
from dataclasses import dataclass
from typing import Self

from scipy import special

from stochmaint.models.opportunistic.plan import Policy
from stochmaint.models.opportunistic.problem import OpportunisticProblem
from stochmaint.opportunistic.settings import Family, SearchSettings
from stochmaint.scenario_gen.errors import InputError
from stochmaint.scenario_gen.gamma import Floats

_FREE_THRESHOLDS = {"multi_level": 3, "single_level": 2, "preventive_only": 1}
_LOWEST_SCORE, _HIGHEST_SCORE = -4.0, 8.0
_SHORTEST_SHARE_OF_LIFE, _LONGEST_SHARE_OF_LIFE = 0.05, 3.0


@dataclass(frozen=True)
class Space:
    """The first coordinate is the interval, on a log scale. Each further one moves a threshold
    from the one before it towards 1.

    Thresholds move as normal scores, in which the action levels are nearly linear: 0.99 and
    0.9999 are policies as different as 0.5 and 0.92.
    """

    family: Family
    min_interval: float
    max_interval: float

    @classmethod
    def around(cls, problem: OpportunisticProblem, family: Family, given: SearchSettings) -> Self:
        """By default the intervals range around the shortest mean life."""
        life = min(component.mean_life for component in problem.components)
        shortest, longest = _SHORTEST_SHARE_OF_LIFE * life, _LONGEST_SHARE_OF_LIFE * life
        # One given limit pushes the other's default out of its way.
        low = given.min_interval or min(shortest, (given.max_interval or math.inf) / 3)
        high = given.max_interval or max(longest, min(3 * low, 1e15))
        if low > high:
            raise InputError(f"min_interval: {low:g} is above max_interval ({high:g}); swap them")
        return cls(family, low, high)

    @property
    def dimensions(self) -> int:
        return 1 + _FREE_THRESHOLDS[self.family]

    def policy(self, point: Floats) -> Policy:
        interval = self.min_interval * (self.max_interval / self.min_interval) ** float(point[0])
        score, threshold, thresholds = _LOWEST_SCORE, 0.0, []
        for share in [*point[1:], 0.0, 0.0][:3]:
            score += share * (_HIGHEST_SCORE - score)
            threshold = max(threshold, float(special.ndtr(score)))
            thresholds.append(threshold)
        preventive, economic, structural = thresholds
        return Policy(
            interval=min(interval, self.max_interval),
            preventive=preventive,
            economic=economic,
            structural=structural,
        )
