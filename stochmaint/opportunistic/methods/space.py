"""Policies as points of a unit cube, so that a search needs no constraint to keep them in order."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Self

from scipy import special

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.models.opportunistic.plan import SHORTEST_INTERVAL, Policy
from stochmaint.models.opportunistic.problem import OpportunisticProblem
from stochmaint.opportunistic.methods.settings import Family, SearchSettings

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
        for field in ("min_interval", "max_interval"):
            if (limit := getattr(given, field)) is not None and limit < SHORTEST_INTERVAL:
                raise InputError(f"{field}: {limit:g} must be {SHORTEST_INTERVAL:g} or more")
        life = min(c.typical_life if c.outlook else c.mean_life for c in problem.components)
        shortest, longest = _SHORTEST_SHARE_OF_LIFE * life, _LONGEST_SHARE_OF_LIFE * life
        # One given limit pushes the other's default out of its way.
        low = given.min_interval or min(shortest, (given.max_interval or math.inf) / 3)
        low = max(low, SHORTEST_INTERVAL)
        high = given.max_interval or max(longest, min(3 * low, 1e15))
        if low > high:
            raise InputError(f"min_interval: {low:g} is above max_interval ({high:g}); swap them")
        return cls(family, low, high)

    @property
    def dimensions(self) -> int:
        return 1 + _FREE_THRESHOLDS[self.family]

    def policy(self, point: Floats) -> Policy:
        interval = self.min_interval * (self.max_interval / self.min_interval) ** float(point[0])
        scores = _scores(*map(float, point[1:]))
        preventive, economic, structural = accumulate(special.ndtr(scores).tolist(), max)
        return Policy(
            interval=min(interval, self.max_interval),
            preventive=preventive,
            economic=economic,
            structural=structural,
        )


def _scores(first: float, second: float = 0.0, third: float = 0.0) -> list[float]:
    """Three rising scores. The powers give most of the cube to moderate thresholds.

    The cost has many valleys along the interval, and a population finds the deepest more often
    when few of its first members are spoilt by extreme thresholds.
    """
    root = first * math.sqrt(_HIGHEST_SCORE) - (1 - first) * math.sqrt(-_LOWEST_SCORE)
    preventive = root * abs(root)
    economic = preventive + second**3 * (_HIGHEST_SCORE - preventive)
    return [preventive, economic, economic + third * (_HIGHEST_SCORE - economic)]
