"""The units of cost, output and RUL change nothing, for the MILP and for free dates."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochmaint as sm
from tests.factory.strategies import factories

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")

SPREAD = {"standby_sd": 0.005, "operating_sd": 0.05}
cost_units = st.sampled_from([1e-13, 1e12, 1e-8, 3.7e-5, 1e6])
output_units, rul_units = st.sampled_from([1e9, 1 / 300]), st.sampled_from([1e-9, 1e9, 1 / 3])


def rescaled(problem, cost, output, rul):
    data = problem.to_dict()
    data["ideal_output"] *= output
    data["loss_penalty"] *= cost / output
    data["maintenance_cost"] *= cost
    data["budget"] *= cost
    if problem.unplanned_cost:
        data["uncertainty"]["unplanned_cost"] *= cost
    for kind in (kind for process in data["processes"] for kind in process["component_types"]):
        kind["threshold"] *= rul
        kind["restored_rul"] *= rul
        kind["initial_rul"] = [[rul * value for value in row] for row in kind["initial_rul"]]
    return type(problem).from_dict(data)


@pytest.mark.parametrize(
    ("method", "planning"),
    [
        ("paper", {}),
        ("paper", {"gamma1": 0.1, "gamma2": 0.9}),
        ("paper", {"gamma1": 0.2, "gamma2": 0.3}),
        ("paper", {"max_risk": 0.1}),
        ("fast", {}),
        ("fast", {"gamma1": 0.1, "gamma2": 0.9}),
        ("fast", {"gamma1": 0.2, "gamma2": 0.3}),
        ("fast", {"max_risk": 0.1}),
        ("fast", {"unplanned_cost": 130}),
    ],
    ids=str,
)
@settings(max_examples=6)
@given(problem=factories(most_periods=3), cost=cost_units, output=output_units, rul=rul_units)
def test_results_scale_with_the_costs(method, planning, problem, cost, output, rul):
    problem = problem.replace(uncertainty=SPREAD | planning, budget=min(problem.budget, 600))
    plain = sm.solve(problem, method, samples=500)
    scaled = sm.solve(rescaled(problem, cost, output, rul), method, samples=500)
    assert scaled.status == plain.status
    if plain.plan is not None:
        assert scaled.objective / cost == pytest.approx(plain.objective, rel=1e-6, abs=1e-6)
        # The relaxations stop within half a percent of their own optimum.
        assert scaled.bound / cost == pytest.approx(plain.bound, rel=0.006, abs=1e-6)
