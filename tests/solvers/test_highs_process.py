"""HiGHS in a process of its own, which is ended if it overruns."""

import sys

import pytest

import stochmaint as sm
from stochmaint.core.run import Options, Run
from stochmaint.solvers import highs_process
from stochmaint.solvers.backend import Answer
from stochmaint.solvers.milp import Milp
from tests.solvers.programs import covering, with_market_split


@pytest.fixture(autouse=True)
def _every_model_is_large(monkeypatch):
    monkeypatch.setattr(highs_process, "_OVERRUN_PER_ENTRY", 1000)


def milp(model):
    return Milp(model, Run(Options(time_limit=100, threads=1)))


def child_runs(monkeypatch, code):
    monkeypatch.setattr(highs_process, "_COMMAND", (sys.executable, "-c", code))


def test_answers_and_errors_come_back(capfd):
    assert milp(covering()).solve() == Answer(111, 111, finished=True)
    assert milp(covering(most=1)).solve().infeasible
    with pytest.raises(sm.SolverError, match="no option absent"):
        milp(covering()).solve(highs_options={"absent": 1})
    assert capfd.readouterr() == ("", "")


def test_a_stop_keeps_the_plan_and_bound_so_far():
    program, costs, bounds = milp(with_market_split(covering(), lenient=True)), [], []
    found = program.solve(
        on_solution=costs.append, on_bound=bounds.append, stop=lambda: costs and bounds
    )
    assert found == Answer(costs[-1], bounds[-1], finished=False)
    assert found.bound <= 111 + 1e-6 < found.objective
    assert program.violation() is None


def test_a_solver_that_ignores_the_clock_is_ended(monkeypatch):
    child_runs(monkeypatch, "import time; time.sleep(100); raise SystemExit(1)")
    assert milp(covering()).solve(seconds=0.1) == Answer()


def test_a_crash_is_reported_but_only_a_time_limit_starts_a_process(monkeypatch):
    child_runs(monkeypatch, "raise SystemExit(9)")
    with pytest.raises(sm.SolverError, match="ended with code 9"):
        milp(covering()).solve()
    assert Milp(covering(), Run()).solve().objective == 111
