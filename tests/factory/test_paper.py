import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.models.factory import counting
from stochmaint.models.factory.causes import evident_cause
from stochmaint.solvers.milp import Milp
from tests.factory import oracle
from tests.factory.strategies import component_type, factories, factory

PAPER = {"standby_sd": 0.005, "operating_sd": 0.05}
deviations = {
    "standby_sd": st.sampled_from([0.005, 0.05, 0]),
    "operating_sd": st.sampled_from([0.05, 0.1]),
}
pairs = st.sampled_from([(0.1, 0.9), (0.9, 0.1), (0.7, 0.3), (0.35, 0.65)])
exact_levels = st.builds(
    lambda sds, standby, operating: (
        sds
        | {"gamma1": standby[0], "gamma2": standby[1]}
        | {"operating_gamma1": operating[0], "operating_gamma2": operating[1]}
    ),
    st.fixed_dictionaries(deviations),
    pairs,
    pairs,
)
bands = st.fixed_dictionaries(
    deviations
    | {"gamma1": st.sampled_from([0.1, 0.25, 1e-6]), "gamma2": st.sampled_from([0.1, 0.5, 0.7])}
)


def assert_optimal(problem, *methods):
    optimum = oracle.optimum(problem)
    for method in methods:
        result = sm.solve(problem, method)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert result.objective == pytest.approx(optimum)


@given(factories())
def test_m1_agrees_with_enumeration(problem):
    assert_optimal(problem, "paper")


@settings(max_examples=20)
@given(factories(exact_levels, most_periods=4))
def test_m2_agrees_with_enumeration(problem):
    assert_optimal(problem, "paper", "fast")


@given(factories(bands, most_periods=4))
def test_m2_with_a_band_agrees_with_enumeration_and_warns(problem):
    with pytest.warns(sm.StochmaintWarning, match="optimistic"):
        assert_optimal(problem, "paper", "fast")


@given(factories(st.none() | bands | exact_levels, most_periods=4))
def test_neither_the_counting_bound_nor_a_named_cause_cuts_off_a_plan(problem):
    optimum = oracle.optimum(problem)
    if optimum is not None:
        assert evident_cause(problem) is None
        assert Milp(counting.build(problem, lambda: None), Run()).solve().bound <= optimum + 1e-6


def test_the_tiny_case_has_its_reference_optimum(shared):
    assert sm.solve(shared / "cases" / "factory-tiny.json", "paper").objective == 100


@pytest.mark.parametrize(("rul", "loss"), [(16, 100), (16 + 1e-6, 0), (16 - 1e-6, 100)])
def test_a_tie_at_the_threshold_is_not_left_to_the_solver(rul, loss):
    problem = factory([component_type([[rul]], operating_rate=0.5)], periods=2)
    result = sm.solve(problem, "paper")
    assert (result.status, result.objective) == ("optimal", loss)


def test_a_rul_may_grow_beyond_the_papers_big_m():
    levels = {"standby_sd": 0.05, "operating_sd": 0.05, "gamma1": 0.9, "gamma2": 0.1}
    problem = factory([component_type([[40, 40, 40]])], periods=3, uncertainty=levels)
    result = sm.solve(problem, "paper")
    assert result.objective == 0
    assert result.tables["rul"].rul.max() > 40


def test_a_built_model_can_be_extended_and_written(tmp_path):
    problem = factory([component_type([[16]], operating_rate=0.5)], periods=3)
    model = sm.build(problem)
    assert sm.solve(problem, model=model).objective == 100
    model.running["P1", 1, 3].fix(0)
    assert sm.solve(problem, model=model).objective == 200
    sm.write_model(model, tmp_path / "factory.lp")
    assert "maintain_when_due" in (tmp_path / "factory.lp").read_text()


def test_a_time_limit_cuts_the_build_short():
    result = sm.solve(sm.factory.generate("A4"), "paper", time_limit=0.01)
    assert result.status == "no_solution"


@pytest.mark.parametrize(
    ("ruls", "changes", "cause"),
    [
        ([[5, 8, 30]], {"max_maintenance_per_period": 1}, "component 2 in period 1: 2 in all"),
        ([[8.1] * 5], {"max_maintenance_per_period": 1}, "by period 3, even on standby"),
        ([[5, 8.1, 30]], {"budget": 150}, "raise it to at least 200"),
        ([[8.1, 8.1, 8.1]], {"max_maintenance_per_period": 1, "periods": 3}, "no schedule keeps"),
    ],
)
def test_infeasibility_exits_3_with_its_cause(ruls, changes, cause, cli, tmp_path):
    path = tmp_path / "factory.json"
    path.write_text(json.dumps(factory([component_type(ruls)], **changes).to_dict()))
    answer = cli("solve", path, "--method", "paper", "--json")
    assert answer.exit_code == 3
    assert cause in json.loads(answer.stdout)["cause"]


def test_levels_above_1_exit_2(cli, tmp_path):
    document = factory([component_type([[30]])]).to_dict()
    path = tmp_path / "factory.json"
    path.write_text(json.dumps(document | {"uncertainty": PAPER | {"gamma1": 0.6, "gamma2": 0.6}}))
    answer = cli("solve", path)
    assert answer.exit_code == 2
    assert "Proposition 5" in answer.stderr
