import signal
from itertools import pairwise
from unittest import mock

import numpy as np
import pytest
from hypothesis import given

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.fleet.methods import search, vns_ilp
from tests.fleet.fleets import optimum, small_fleets

HEURISTICS = ["vns-ilp", "vns"]


@pytest.fixture(scope="module")
def problem():
    return sm.fleet.generate(20, 20, seed=1)


@given(small_fleets())
def test_heuristics_bracket_the_optimum(problem):
    expected = optimum(problem)
    whole = sm.solve(problem, "vns-ilp", max_share=1, iterations=1, patience=0)
    assert whole.objective == (None if expected is None else pytest.approx(expected))
    plain = sm.solve(problem, "vns", iterations=3)
    if plain.plan is not None:
        assert plain.bound - 1e-9 <= expected <= plain.objective + 1e-9
    assert plain.status != "infeasible" or expected is None


@pytest.mark.parametrize(("method", "iterations"), [("vns-ilp", 1), ("vns", 20)])
def test_heuristics_improve_repeatably(problem, method, iterations):
    first, again, other = (
        sm.solve(problem, method, seed=s, iterations=iterations) for s in (1, 1, 2)
    )
    costs = first.tables["progress"]["objective"].dropna()
    assert costs.is_monotonic_decreasing
    assert first.objective < costs.iloc[0]
    assert first.objective <= 1.01 * sm.solve(problem).objective
    assert first.plan == again.plan
    paths = [result.tables["search"]["objective"].tolist() for result in (first, again, other)]
    assert paths[0] == paths[1] != paths[2]


def test_vns_ilp_follows_the_published_loop_on_one_solver_model(problem):
    with mock.patch.object(vns_ilp, "Milp", wraps=vns_ilp.Milp) as milp:
        steps = sm.solve(problem, "vns-ilp", iterations=1, patience=0).tables["search"]
    assert milp.call_count == 1
    assert steps["facilities"].iloc[[0, -1]].tolist() == [6, 12]
    for before, after in pairwise(steps.itertuples()):
        assert after.facilities == (6 if before.improved else before.facilities + 1)


def test_the_least_optimised_facilities_come_first():
    chosen = vns_ilp.least_optimised(np.array([2, 0, 1, 0, 5]), 3, np.random.default_rng(0))
    assert sorted(chosen) == [1, 2, 3]


def test_vns_ilp_asks_the_solver_when_construction_fails():
    with mock.patch.object(search, "first_draft", return_value=None):
        assert sm.solve("subsea", "vns-ilp", iterations=1).plan is not None


@pytest.mark.parametrize("method", [*HEURISTICS, "fast"])
def test_ctrl_c_returns_the_best_plan(problem, method):
    report = Run.report

    def interrupt_at_first_plan(run, objective=None, bound=None):
        report(run, objective, bound)
        if objective is not None and not run.interrupted:
            signal.raise_signal(signal.SIGINT)

    with mock.patch.object(Run, "report", interrupt_at_first_plan):
        result = sm.solve(problem, method)
    assert result.interrupted
    assert result.status == "feasible"


@pytest.mark.parametrize("method", [*HEURISTICS, "fast", "paper"])
def test_an_expired_time_limit_leaves_the_constructed_plan(problem, method):
    result = sm.solve(problem, method, time_limit=1e-9)
    assert result.status == ("no_solution" if method == "paper" else "feasible")
    assert "Stopped at the time limit." in result.notes


def test_shares_must_be_in_order():
    with pytest.raises(sm.InputError, match="max_share"):
        sm.solve("subsea", "vns-ilp", initial_share=0.9)
