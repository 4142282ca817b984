"""The answer does not depend on the units of cost, level and time."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.scenario_gen import WienerProcess
from tests.grouping.test_units import factors
from tests.opportunistic.systems import component, system

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")


def in_units(cost, level, time):
    shared = {
        "failure_threshold": 20 * level,
        "shock_location": level,
        "shock_scale": 0.5 * level,
        "preventive_cost": 30 * cost,
        "corrective_cost": 90 * cost,
    }
    law = WienerProcess(0.6 * level / time, 0.5 * level / time**0.5, 0.1 * level / time)
    return system(
        component(shape=1 / time, scale=0.5 * level, **shared),
        component("b", shape=None, scale=None, law=law, disassembly_path=["a"], **shared),
        setup_cost=40 * cost,
        inspection_cost=5 * cost,
        downtime_cost=10 * cost,
        lost_production_cost=25 * cost / time,
        durations_per_time_unit=24 / time,
        policy=None,
    )


@pytest.mark.parametrize("method", ["de", "pso"])
@settings(max_examples=settings().max_examples // 6)
@given(seed=st.integers(0, 99), units=factors())
@example(seed=0, units=(1e-13, 1e9, 1e-6))
@example(seed=0, units=(1e12, 1e-9, 1e6))
def test_the_policy_and_its_cost_scale_with_the_units(method, seed, units):
    sizes = {"population": 6, "iterations": 4, "inspections": 200, "samples": 8, "warm_up": 5}
    usual, other = (
        sm.solve(in_units(*scales), method, seed=seed, threads=1, **sizes)
        for scales in ((1, 1, 1), units)
    )
    cost, _, time = units
    assert other.objective * time / cost == pytest.approx(usual.objective, rel=1e-5)
    assert other.plan.policy.interval / time == pytest.approx(usual.plan.policy.interval)
    assert other.plan.policy.thresholds == pytest.approx(usual.plan.policy.thresholds)
