"""A factory as flat arrays for the compiled search. Periods count from 0."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.models.factory.counting import output_levels
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.factory.risk import margin
from stochmaint.scenario_gen.normal_rates import wear_moments

Integers = NDArray[np.int64]

_SHARES_OF_THE_LIMIT = (1e-4, 0.01, 0.06, 0.2, 0.5, 1.1)


class Layout(NamedTuple):
    """`first_*` hold each owner's first index, and the total at the end."""

    first_system: Integers
    first_group: Integers
    size: Integers
    required: Integers
    duration: Integers
    initial: Floats
    """By group and component, the margin in log RUL."""
    fresh: Floats
    moments: Floats
    """By group and period, those of the operating wear; the last entry is for standby."""
    scores: Floats
    """The standard scores that a life may be held to, the most cautious first."""
    levels: Floats
    needed: Integers
    """By output level and process, the systems that run."""
    cap: int
    max_actions: int


def lay_out(problem: FactoryProblem) -> Layout:
    assert problem.max_risk is not None
    groups, levels = list(problem.groups()), output_levels(problem)
    sizes = [process.systems for process in problem.processes]
    types = np.repeat([len(process.component_types) for process in problem.processes], sizes)
    initial = np.zeros((len(groups), max(group.kind.count for group in groups)))
    moments = {}
    for number, group in enumerate(groups):
        initial[number, : group.kind.count] = [margin(unit.initial, unit) for unit in group.units]
        if group.system == 1:
            standby, operating = problem.rates(group.kind)
            moments[id(group.kind)] = [wear_moments(rate) for rate in (*operating, standby)]
    allowed = np.minimum(
        np.multiply(_SHARES_OF_THE_LIMIT, problem.max_risk), problem.max_risk**0.97
    )
    return Layout(
        first_system=np.cumsum([0, *sizes]),
        first_group=np.cumsum([0, *types]),
        size=np.array([group.kind.count for group in groups]),
        required=np.array([group.kind.required for group in groups]),
        duration=np.array([group.kind.maintenance_duration for group in groups]),
        initial=initial,
        fresh=np.array([margin(group.kind.restored_rul, group.units[0]) for group in groups]),
        moments=np.array([moments[id(group.kind)] for group in groups]),
        scores=-special.ndtri(allowed),
        levels=np.array(levels, dtype=float),
        needed=np.array([[math.ceil(level * size) for size in sizes] for level in levels]),
        cap=problem.max_maintenance_per_period,
        max_actions=problem.max_actions,
    )
