import dataclasses
import json
from itertools import combinations

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.fleet.methods.booking import BookingProgram
from tests.fleet.fleets import costs_by_startups, fleet, plan, small_fleets

PRICES = {"unbooked_startup_cost": 30, "overdue_cost": 12}


@pytest.fixture(scope="module")
def turbines():
    return sm.solve("turbines")


def with_ruls(problem, ruls):
    facilities = zip(problem.facilities, ruls, strict=True)
    return problem.replace(facilities=[facility.replace(rul=rul) for facility, rul in facilities])


@settings(max_examples=max(settings().max_examples // 4, 8))
@given(small_fleets(), st.sampled_from([0.5, 0.75, 2]))
def test_values_agree_with_enumeration(problem, factor):
    assume(len(problem.facilities) * len(problem.component_types) * problem.periods <= 12)
    stated = np.array([facility.rul for facility in problem.facilities])
    states, weights = [stated, factor * stated], np.array([0.25, 0.75])
    seconds = [
        costs_by_startups(with_ruls(problem, ruls.tolist()), PRICES["overdue_cost"])
        for ruls in [*states, weights[0] * states[0] + weights[1] * states[1]]
    ]
    periods = range(1, problem.periods + 1)
    bookings = [set(b) for n in range(len(periods) + 1) for b in combinations(periods, n)]

    def cost(booked, second):
        late = PRICES["unbooked_startup_cost"]
        recourse = min(other + late * len(used - booked) for used, other in second.items())
        return problem.startup_cost * len(booked) + recourse

    costs = np.array([[cost(booked, second) for second in seconds] for booked in bookings])
    scenarios = [
        {"probability": w, "rul": s.tolist()} for w, s in zip(weights, states, strict=True)
    ]
    result = sm.solve(problem.replace(uncertainty={**PRICES, "scenarios": scenarios}), "ef")
    expected = costs[:, :2] @ weights
    assert result.status == "optimal"
    assert result.values.rp == pytest.approx(expected.min())
    assert result.values.ws == pytest.approx(costs[:, :2].min(axis=0) @ weights)
    assert result.values.ev == pytest.approx(costs[:, 2].min())
    assert np.isclose(result.values.eev, expected[np.isclose(costs[:, 2], costs[:, 2].min())]).any()


def test_the_built_in_case_gains_from_modelling_uncertainty(turbines):
    values = turbines.values
    assert (turbines.method, turbines.status) == ("ef", "optimal")
    assert values.ws < values.rp < values.eev
    scenarios = turbines.tables["scenarios"]
    assert scenarios["probability"] @ scenarios["cost"] == pytest.approx(values.rp)
    assert "Periods to book now: 1." in turbines.summary()
    chances = [text.get_text() for text in turbines.plot().axes[0].texts]
    assert chances == ["100%", "75%", "50%", "40%", "100%", "25%", "50%", "50%", "40%", "100%"]
    as_first_released = dataclasses.replace(
        turbines, tables={"periods": turbines.tables["periods"]}
    )
    assert [text.get_text() for text in as_first_released.plot().axes[0].texts] == ["100%"]
    assert sm.evaluate("turbines", turbines).objective == pytest.approx(values.rp)


def test_the_built_extensive_form_has_the_same_optimum():
    law = {"components": [{"facility": "A", "component": "pump", "rul": [3, 9]}]}
    problem = fleet([[6], [5]], uncertainty=PRICES | law | {"overdue_cost": 40})
    model = sm.build(problem)
    result = sm.solve(problem, model=model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(26))
    assert result.plan.rows("booked") in (((1,),), ((2,),))
    for period in (1, 2):
        model.booked[period].fix(0)
    assert sm.solve(problem, model=model).objective > 26
    with pytest.raises(sm.InputError, match="saa"):
        sm.build(fleet([[4]], uncertainty={**PRICES, "rul_cv": 0.25}))


def test_a_model_of_listed_scenarios_does_not_pass_for_continuous_ruls():
    law = {"facility": "A", "component": "pump", "rul": [3, 5]}
    model = sm.build(fleet([[4]], uncertainty={**PRICES, "components": [law]}))
    with pytest.raises(sm.InputError, match="not one that build gave"):
        sm.solve(fleet([[4]], uncertainty={**PRICES, "rul_cv": 0.25}), model=model)


def test_saa_covers_the_exact_values(turbines):
    result = sm.solve("turbines", "saa", samples=400, sample_size=6, candidates=2, replications=2)
    exact, confidence = sm.evaluate("turbines", result).objective, result.confidence
    assert confidence.low < exact < confidence.high
    assert exact - turbines.objective <= confidence.gap_upper
    low, high = confidence.intervals["VSS"]
    assert low < turbines.values.eev - exact < high


def test_progressive_hedging_brackets_the_optimum(mpiexec, tmp_path):
    law = {"components": [{"facility": "A", "component": "pump", "rul": [3, 9]}]}
    problem, path = fleet([[6], [5]], uncertainty=PRICES | law), tmp_path / "fleet.json"
    path.write_text(json.dumps(problem.to_dict()))
    words = ("solve", path, "--method", "ph", "--set", "iterations=5", "--json")
    result = json.loads(mpiexec(3, "-m", "stochmaint", *words).stdout)
    assert result["bound"] - 1e-6 <= sm.solve(problem).objective <= result["objective"] + 1e-6
    assert result["objective"] == pytest.approx(sm.evaluate(problem, result["plan"]).objective)


def test_continuous_ruls_have_the_stated_mean_and_spread():
    problem = fleet([[4], [40]], uncertainty={**PRICES, "rul_cv": 0.25})
    drawn = BookingProgram(problem, Run()).sample(20_000, np.random.default_rng(0)).outcomes
    assert drawn.mean(axis=0) == pytest.approx([4, 40], rel=0.01)
    assert drawn.std(axis=0) == pytest.approx([1, 10], rel=0.03)
    priced = sm.evaluate(problem, plan(("A", "pump", 3)), samples=50)
    assert priced.plan.rows("booked") == ((3,),)
    assert priced.confidence.low < priced.objective < priced.confidence.high


def test_an_unreachable_output_is_infeasible_in_every_scenario():
    result = sm.solve(fleet([[4]], min_output=11, uncertainty={**PRICES, "rul_cv": 0.25}))
    assert "min_output" in result.cause


@pytest.mark.parametrize("method", ["fast", "paper", "vns-ilp", "vns"])
def test_uncertainty_is_never_silently_ignored(method):
    with pytest.raises(sm.InputError, match="two-stage"):
        sm.solve("turbines", method)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ({}, "exactly one of"),
        ({"scenarios": [{"probability": 0.5, "rul": [[1]]}]}, "sum to 0.5"),
        ({"scenarios": [{"probability": 1, "rul": [[1], [1]]}]}, "2 rows for 1 facilities"),
        ({"components": [{"facility": "Z", "component": "pump", "rul": [1]}]}, "'Z' is not"),
    ],
)
def test_bad_laws_are_refused(law, words):
    with pytest.raises(sm.InputError, match=words):
        fleet([[4]], uncertainty=PRICES | law)


def test_two_stage_methods_need_uncertainty():
    with pytest.raises(sm.InputError, match="uncertainty: is missing"):
        sm.solve("subsea", "ef")
