import signal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.base.errors import InputError
from stochmaint.core.progress import Display
from stochmaint.factory.methods import fast
from stochmaint.factory.methods.fast import incumbent, search
from tests.factory.oracle import best, optimum
from tests.factory.strategies import component_type, factories, factory

QUANTILE_RATES = st.sampled_from([0.9, 0.2]).map(
    lambda g: {"standby_sd": 0.03, "operating_sd": 0.05, "gamma1": g, "gamma2": round(1 - g, 1)}
)


def assert_solved(result, expected):
    if expected is None:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, abs=1e-6)
    if "progress" in result.tables:
        assert not (result.tables["progress"].bound > expected + 1e-6).any()


@settings(max_examples=settings().max_examples * 2 // 3)
@given(factories(most_periods=4))
def test_fast_equals_paper_equals_enumeration(problem):
    expected = optimum(problem)
    assert_solved(sm.solve(problem, "fast"), expected)
    assert_solved(sm.solve(problem, "paper"), expected)


@given(factories(uncertainty=st.none() | QUANTILE_RATES))
def test_fast_equals_enumeration_even_where_standby_lengthens_life(problem):
    assert_solved(sm.solve(problem, "fast"), optimum(problem))


def test_two_out_of_three_with_long_maintenance():
    kind = component_type([[20, 12, 10]], required=2, maintenance_duration=2)
    problem = factory([kind], periods=6)
    assert optimum(problem) > 0
    assert_solved(sm.solve(problem, "fast"), optimum(problem))


def test_equal_loss_is_reached_with_the_fewest_actions():
    # Always using the healthiest component takes more actions than wearing out one of them.
    problem = factory([component_type([[12, 12, 12]], restored_rul=60)], periods=6)
    plant = fast.plant_of(problem)
    greedy = incumbent.Found.of(plant, fast.first_plan(plant))
    result = sm.solve(problem, "fast")
    assert (result.objective, len(result.plan.maintenance)) == best(problem)
    assert greedy.loss == 0
    assert greedy.actions > len(result.plan.maintenance)


def test_infeasibility_that_only_search_shows():
    # All four fall due in period 3 if idle, and one system can bring only one of them forward.
    kind = component_type([[9.5, 9.5, 9.5, 9.5]], standby_rate=0.1)
    problem = factory([kind], periods=3, max_maintenance_per_period=2)
    assert optimum(problem) is None
    assert sm.solve(problem, "fast").status == "infeasible"


@pytest.mark.parametrize(("case", "expected"), [("tiny", 100), ("a1", None)])
def test_reference_cases_are_proven(shared, case, expected):
    result = sm.solve(shared / "cases" / f"factory-{case}.json", "fast")
    assert result.status == "optimal"
    assert expected is None or result.objective == pytest.approx(expected)


def test_a_24_period_factory_is_proven_alike_on_one_thread_and_two():
    problem = sm.factory.generate("A2", seed=9)
    first, second = (sm.solve(problem, "fast", gap=0.03, seed=3, threads=n) for n in (1, 2))
    assert first.status == "optimal"
    assert first.plan == second.plan
    assert first.tables["progress"].bound.nunique() > 2


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_a_solver_bounds_the_mixes_that_are_too_many_to_list(monkeypatch, solver):
    problem = sm.factory.generate("A1", seed=4)
    expected = sm.solve(problem, "fast").objective
    monkeypatch.setattr(search, "_MOST_LISTABLE", 0)
    result = sm.solve(problem, "fast", solver=solver, gap=0.3)
    assert result.status == "optimal"
    assert 0 < result.bound <= expected + 1e-6 <= result.objective + 2e-6


def test_an_unknown_solver_is_refused():
    with pytest.raises(InputError, match="solver"):
        sm.solve(sm.factory.generate("A1"), "fast", solver="no_such_solver")


def test_the_shortest_time_limit_still_gives_a_plan():
    result = sm.solve(sm.factory.generate("A4"), "fast", time_limit=1e-3)
    assert result.status == "feasible"
    assert "Stopped at the time limit." in result.notes


def test_ctrl_c_returns_the_best_plan(monkeypatch):
    def interrupt_at_the_first_bound(self, objective, bound):
        if bound and not sent:
            sent.append(objective)
            signal.raise_signal(signal.SIGINT)

    sent = []
    monkeypatch.setattr(Display, "show_search", interrupt_at_the_first_bound)
    result = sm.solve(sm.factory.generate("A2", seed=1), "fast")
    assert result.interrupted
    assert result.status == "feasible"
    assert 0 < result.bound < result.objective <= sent[0] + 1e-6


def test_without_a_time_limit_a_stalled_search_ends_and_says_so(monkeypatch):
    monkeypatch.setattr(incumbent, "PATIENCE", 0.0)
    result = sm.solve(sm.factory.generate("A2", seed=1), "fast")
    assert result.status == "feasible"
    assert any("no better plan" in note for note in result.notes)


def test_a_horizon_too_long_to_search_gets_a_greedy_plan():
    result = sm.solve(factory([component_type([[20]])], periods=401, budget=10**5), "fast")
    assert result.status == "feasible"
    assert any("too large" in note for note in result.notes)


def test_a_price_on_actions_shares_out_a_large_factorys_budget(monkeypatch):
    problem = sm.factory.generate("A3", seed=4).replace(max_maintenance_per_period=10)
    optimum = sm.solve(problem, "fast").objective
    monkeypatch.setattr(search, "_MOST_SYSTEM_PERIODS", 0)
    monkeypatch.setattr(search.Restarts, "catch_up", lambda *_: None)
    result = sm.solve(problem, "fast", gap=0.2, threads=1)
    assert result.status == "optimal"
    assert result.bound - 1e-9 <= optimum <= result.objective + 1e-9
