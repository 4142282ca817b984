"""The lower bounds on a system's hazard, against every schedule."""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stochmaint.models.factory.hazards import system_hazards
from stochmaint.models.factory.risk import margin
from stochmaint.scenario_gen.normal_rates import depletion_probability
from tests.factory.strategies import component_type, factory

LIMIT = 2.0


def least_hazards(problem):
    """By runs and actions, over all work and dates of a factory's only group."""
    (group,), periods = problem.groups(), problem.periods
    kind, (standby, operating) = group.kind, problem.rates(group.kind)

    @cache
    def life(rul, birth, states):
        before = enumerate(states.rstrip(".")[:-1], birth)
        rates = [operating[period] if state == "x" else standby for period, state in before]
        risk = depletion_probability(rates, margin(rul, group.units[0])) if "x" in states else 0
        return -math.log1p(-risk) if risk < 1 else math.inf

    def histories(rul):
        for states in map("".join, product("x.m", repeat=periods)):
            starts = [period for period, state in enumerate(states) if state == "m"]
            if not any("x" in states[t : t + kind.maintenance_duration] for t in starts):
                lives = zip([-1, *starts], states.split("m"), strict=True)
                hazard = sum(life(kind.restored_rul if t >= 0 else rul, t + 1, s) for t, s in lives)
                yield np.array([state == "x" for state in states]), len(starts), hazard

    least = {((0,) * periods, 0): 0.0}
    for rul in kind.initial_rul[0]:
        own, before, least = {}, least, {}
        for works, actions, hazard in histories(rul):
            own[tuple(works), actions] = min(hazard, own.get((tuple(works), actions), LIMIT))
        for (first, one), (second, other) in product(before.items(), own.items()):
            key = tuple(a + b for a, b in zip(first[0], second[0], strict=True))
            key = key, first[1] + second[1]
            least[key] = min(one + other, least.get(key, LIMIT))
    table = np.full((periods + 1, kind.count * periods + 1), LIMIT)
    for (crews, actions), hazard in least.items():
        if set(crews) <= {0, kind.required}:
            at = sum(crews) // kind.required, actions
            table[at] = min(table[at], hazard)
    return table


def bounds(problem):
    table = system_hazards(problem, list(problem.groups()), LIMIT, lambda: None)
    return np.minimum(table, LIMIT)


@st.composite
def lone_groups(draw):
    count = draw(st.sampled_from([1, 2]))
    periods, rates = draw(st.sampled_from([6, 5, 1])) // count + count - 1, [0.3, 0.2, 0.4, 0.02]
    kind = component_type(
        [draw(st.lists(st.sampled_from([17, 12, 24, 9]), min_size=count, max_size=count))],
        required=draw(st.integers(1, count)),
        restored_rul=draw(st.sampled_from([16, 12])),
        maintenance_duration=draw(st.sampled_from([1, 2])),
        standby_rate=draw(st.sampled_from([0.03, 0.003, 0.3])),
        operating_rate=draw(st.lists(st.sampled_from(rates), min_size=periods, max_size=periods)),
    )
    spreads = {
        f"{s}_sd": draw(st.sampled_from([0.05, 0.01, 0.15, 0])) for s in ("standby", "operating")
    }
    return factory([kind], periods=periods, uncertainty=spreads)


@given(lone_groups())
def test_no_schedule_has_a_lower_hazard(problem):
    least, table = least_hazards(problem), bounds(problem)
    columns = np.minimum(np.arange(least.shape[1]), table.shape[1] - 1)
    assert (table[:, columns] <= least + 1e-9).all()


def test_waiting_for_gentler_periods_is_charged_its_standby_wear():
    rates = [0.36, 0.34, 0.32, 0.3, 0.28, 0.26]
    kind = component_type([[23]], standby_rate=0.06, operating_rate=rates)
    problem = factory([kind], periods=6, uncertainty={"standby_sd": 0, "operating_sd": 0.05})
    assert bounds(problem)[3, 0] == pytest.approx(least_hazards(problem)[3, 0], rel=0.3)
