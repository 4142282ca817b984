"""The chance that a life runs out, by a skew-corrected normal approximation.

It guides the search and proves nothing. A group's *exposure* is what the search charges it for
failures: its hazard under `max_risk`, and else their expected cost in periods of ideal output.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from stochmaint.base.compiled import subroutine
from stochmaint.base.numbers import Floats
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.scenario_gen.normal_rates import wear_moments

CERTAIN = 40.0
"""A standard score beyond all doubt."""

_SHARES_OF_THE_LIMIT = (1e-4, 0.01, 0.06, 0.2, 0.5, 1.1)
_COSTS_OF_A_LIFE = (2e-4, 0.01, 0.05, 0.2, 0.6, 2.0)
_DEAREST_FAILURE, _FEW_ACTIONS = 1e9, 8


class Lives(NamedTuple):
    moments: Floats
    """By group and period, those of the operating wear; the last entry is for standby."""
    rules: Floats
    """The ways to build a schedule, the most cautious first. Each has the standard score that lives
    are held to, whether work is spread over the components, and the most actions."""
    limit: float
    """The most hazard in all, or 0 where failures are priced."""
    failure_cost: float
    stop_cost: Floats
    """By group, the output lost in a period in which its system stops."""


def lives_of(problem: FactoryProblem, limit: float) -> Lives:
    moments, stop_cost = [], []
    for process in problem.processes:
        rates = map(problem.rates, process.component_types)
        own = [wear_moments((*work, standby)) for standby, work in rates]
        moments += own * process.systems
        stop_cost += [1 / process.systems] * len(own) * process.systems
    price, scale = problem.unplanned_cost or 0.0, problem.period_penalty
    failure_cost = price / scale if price < _DEAREST_FAILURE * scale else _DEAREST_FAILURE
    if problem.max_risk is not None:
        risks = np.multiply(_SHARES_OF_THE_LIMIT, problem.max_risk).clip(max=problem.max_risk**0.97)
    else:
        risks = np.divide(_COSTS_OF_A_LIFE, failure_cost + 0.5).clip(max=0.6)
    scores = -special.ndtri(np.unique(risks))
    rules = [(score, spread, math.inf) for score in scores for spread in (0, 1)]
    if problem.max_risk is None:  # It may pay to let a component run until it fails.
        rules += [(-math.inf, 0, 0), *((scores[-2:][0], 0, most) for most in range(_FEW_ACTIONS))]
    return Lives(np.array(moments), np.array(rules), limit, failure_cost, np.array(stop_cost))


@subroutine
def standard_score(room: float, mean: float, variance: float, third: float) -> float:
    """How far `room` is above a wear with these moments, by the normal power approximation."""
    if variance < 1e-18:
        return CERTAIN if room > mean else -CERTAIN
    sd = math.sqrt(variance)
    bend = max(third, 0.0) / (6 * variance * sd)
    shifted = (room - mean) / sd + bend
    return min(2 * shifted / (1 + math.sqrt(max(1 + 4 * bend * shifted, 0.0))), CERTAIN)


@subroutine
def chance(score: float) -> float:
    return 0.0 if score > 8 else math.erfc(score / math.sqrt(2)) / 2


@subroutine
def failures(room: float, cycle: float, mean: float, variance: float, third: float) -> float:
    """The expected failures within this wear: one after `room`, and one for each `cycle` more."""
    total = 0.0
    while True:
        term = chance(standard_score(room, mean, variance, third))
        total, room = total + term, room + cycle
        if term < 1e-3:
            return total
