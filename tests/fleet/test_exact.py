from unittest import mock

import pytest
from hypothesis import given, settings

import stochmaint as sm
from stochmaint.fleet.methods import fast
from stochmaint.fleet.methods.bounds import counting_bound
from stochmaint.models.fleet.arrays import FleetArrays
from tests.fleet.fleets import fleet, kind, optimum, small_fleets

REGIMES = {"shorter": (0.5, 1, 1.5), "longer": (2, 3, 4, 5), "mixed": (0.5, 1, 2, 3)}


def assert_optimum(result, expected):
    if expected is None:
        assert result.status == "infeasible"
        assert "must be repaired" in result.cause or "min_output" in result.cause
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(expected)


@pytest.mark.parametrize("regime", REGIMES)
def test_fast_and_paper_agree_with_enumeration(regime):
    seen = set()

    @settings(max_examples=max(settings().max_examples, 40))
    @given(small_fleets(REGIMES[regime]))
    def agree(problem):
        expected = optimum(problem)
        assert_optimum(sm.solve(problem, "paper"), expected)
        assert_optimum(result := sm.solve(problem, "fast"), expected)
        with mock.patch.object(fast, "SMALL_MODEL", 0):
            assert_optimum(sm.solve(problem, "fast"), expected)
        if expected is not None:
            assert counting_bound(FleetArrays.of(problem)) <= expected + 1e-9
            repairs = result.plan.maintenance
            dependent = {k.name for k in problem.component_types if k.requires}
            seen.update(["repeat"] * bool(repairs.duplicated(["facility", "component"]).any()))
            seen.update(["dependence"] * bool(dependent & set(repairs["component"])))

    agree()
    assert seen == {"repeat", "dependence"}


@given(small_fleets())
def test_the_tight_model_alone_agrees_with_enumeration(problem):
    result, expected = sm.solve(problem, model=sm.build(problem, "fast")), optimum(problem)
    assert result.objective == (None if expected is None else pytest.approx(expected))


def test_subsea_optima():
    study = sm.fleet.threshold_study("subsea", [0.1, 0.075, 0.05])
    assert study["objective"].tolist() == pytest.approx([49.29088, 39.01528, 17.49136])
    assert set(study["status"]) == {"optimal"}
    assert study["maintenance_actions"].tolist()[::2] == [13, 3]
    assert study["facilities_repaired"].tolist()[::2] == [7, 2]


def test_paper_solves_subsea():
    assert_optimum(sm.solve("subsea", "paper"), 49.29088)


def test_the_shipped_subsea_is_the_reference(shared):
    assert sm.load("subsea") == sm.load(shared / "cases" / "subsea.json")


def test_largest_published_size(shared):
    result = sm.solve(shared / "cases" / "fleet-f120.json", gap=1e-4)
    assert result.status == "optimal"
    assert result.bound - 1e-6 <= 1389.70592 <= result.objective + 1e-6


@pytest.mark.parametrize("most_nodes", [2, fast.MOST_NODES])
def test_branching_on_startups_agrees_with_the_solver_alone(most_nodes):
    problem = sm.fleet.generate(20, 20, seed=3).replace(shared_crew_available=6)
    expected = sm.solve(problem, model=sm.build(problem, "fast")).objective
    with mock.patch.multiple(fast, SMALL_MODEL=0, MOST_NODES=most_nodes):
        assert_optimum(sm.solve(problem), expected)


def test_a_long_proof_says_once_that_the_plan_is_good():
    problem = sm.fleet.generate(20, 20, seed=3).replace(shared_crew_available=6)
    hasty = mock.patch.multiple(fast, SMALL_MODEL=0, _PATIENCE_SECONDS=0, _FIRST_LOOK_GAP=0.5)
    with hasty, pytest.warns(sm.StochmaintWarning, match="Ctrl-C returns the plan") as said:
        assert sm.solve(problem).status == "optimal"
    assert len(said) == 1


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_dragged_component_that_outlasts_a_new_one_falls_due_again(method):
    kinds = [kind(requires=["seal"]), kind("seal", design_life=3)]
    result = sm.solve(fleet([[2, 40]], kinds), method)
    assert sorted(result.plan.maintenance["component"]) == ["pump", "seal", "seal"]


@pytest.mark.parametrize("method", ["fast", "vns-ilp"])
def test_types_that_require_each_other_call_each_other_back(method):
    kinds = [kind(requires=["seal"]), kind("seal", design_life=3, requires=["pump"])]
    problem = fleet([[2, 40]], kinds)
    assert_optimum(sm.solve(problem, method), optimum(problem))


@pytest.mark.parametrize("method", ["paper", "vns-ilp"])
def test_fractional_crews_do_not_slip_through_the_solvers_tolerance(method):
    kinds = [kind(name, crew_size=0.6666667) for name in ("pump", "seal")]
    problem = fleet([[3, 9], [3, 3]], kinds, shared_crew_available=2)
    assert_optimum(sm.solve(problem, method), optimum(problem))


@pytest.mark.parametrize("method", ["fast", "paper", "vns"])
def test_decimal_periods_are_not_lost_to_rounding(method):
    kinds = [kind(threshold=0, repair_time=0.1)]
    assert sm.solve(fleet([[0.3]], kinds, periods=3, period_length=0.1), method).objective == 0


def test_a_life_without_end_does_not_break_the_big_m():
    problem = fleet([[3, 1e12], [4, 3]], [kind(design_life=1e9), kind("seal")])
    assert_optimum(sm.solve(problem, "paper"), optimum(problem))


def test_a_rul_that_ends_at_its_threshold_does_not_mislead_presolve():
    seal = {"design_life": 30, "repair_time": 5, "spare_cost": 1, "crew_size": 0}
    kinds = [
        kind(design_life=7, repair_time=2, spare_cost=0, crew_size=0.5, crew_cost=0.5),
        kind("seal", **seal, spares=[1, 0, 1], spare_stock=2, restock=[0, 0, 1]),
    ]
    facilities = [
        {"name": "A", "rul": [4, 9], "output": [8, 6, 8]},
        {"name": "B", "rul": [40, 6], "output": 6},
    ]
    prices = {"startup_cost": 5, "output_price": [1, 0, 0], "min_output": [2, 0, 2]}
    horizon = {"periods": 3, "period_length": 2, "allow_overrun": True}
    problem = fleet([], kinds, facilities=facilities, **prices, **horizon)
    assert_optimum(sm.solve(problem, "paper"), optimum(problem))


def test_a_rul_just_short_of_its_threshold_is_repaired():
    assert sm.solve(fleet([[6 - 1e-7]]), "paper").metrics["maintenance_actions"] == 1


def test_a_built_model_can_be_extended():
    import pyomo.environ as pyo

    problem = fleet([[5]])
    model = sm.build(problem)
    model.only_third = pyo.Constraint(expr=model.repair["A", "pump", 3] == 1)
    assert sm.solve(problem, model=model).plan.rows("maintenance") == (("A", "pump", 3),)
