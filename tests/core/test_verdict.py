"""No method can pass off a bad plan or bound."""

import os
import signal

import pytest

import stochmaint as sm
from stochmaint.core.definition import Solution
from stochmaint.core.result import Confidence
from stochmaint.core.run import Options, Run
from stochmaint.core.verdict import conclude
from stochmaint.models.plan import Check


@pytest.fixture(scope="module")
def best():
    return sm.solve("pumps")


@pytest.mark.parametrize(
    ("below", "gap", "status"),
    [(0, 0, "optimal"), (1, 1e-6, "feasible"), (1, 1e-3, "optimal"), (None, 0.5, "feasible")],
)
def test_optimal_needs_a_bound_within_the_gap(best, below, gap, status):
    solution = Solution(best.plan, None if below is None else best.objective - below)
    assert conclude(best.problem, solution, Run(Options(gap=gap)), "test").status == status


def test_a_bound_above_the_checked_cost_is_an_error(best):
    with pytest.raises(sm.SolverError, match="above a checked cost"):
        conclude(best.problem, Solution(best.plan, best.objective + 1), Run(), "test")


def test_a_plan_that_breaks_a_rule_is_an_error(best):
    with pytest.raises(sm.SolverError, match="fails the check"):
        conclude(best.problem.replace(max_tasks_per_visit=0), Solution(best.plan), Run(), "test")


def test_results_cannot_be_changed_through_their_tables(best):
    for table in (best.plan.first_stage, best.tables["timing"]):
        table.loc[0, "component"] = "changed"
    assert best.plan.first_stage.component[0] == best.tables["timing"].component[0] == "pump 1"
    with pytest.raises(AttributeError):
        best.objective = 0


def test_the_first_ctrl_c_asks_and_the_second_insists():
    run = Run()
    with run.catching_interrupt():
        os.kill(os.getpid(), signal.SIGINT)
        assert run.should_stop()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize("unit", [1e-13, 1, 1e12])
def test_the_verdict_is_the_same_in_any_unit(best, unit):
    def status(bound):
        solution = Solution(best.plan, unit * bound, check=Check(unit * 100))
        return conclude(best.problem, solution, Run(), "test").status

    assert [status(99), status(100 - 1e-5), status(100 + 1e-5)] == ["feasible", *["optimal"] * 2]
    with pytest.raises(sm.SolverError, match="above a checked cost"):
        status(101)


def test_a_cost_that_cancels_is_judged_by_its_terms(best):
    solution = Solution(best.plan, -1e-14, check=Check(1e-14))
    assert conclude(best.problem, solution, Run(), "test").status == "feasible"
    assert conclude(best.problem, solution, Run(cost_scale=100), "test").status == "optimal"


@pytest.mark.parametrize(
    ("estimate", "gap", "status"),
    [(90, 1e-6, "feasible"), (101, 0.02, "feasible"), (101, 0.05, "optimal")],
)
def test_an_estimate_is_optimal_only_with_its_whole_interval(best, estimate, gap, status):
    confidence = Confidence(0.95, estimate - 2, estimate + 2)
    solution = Solution(best.plan, 100, check=Check(estimate), confidence=confidence)
    result = conclude(best.problem, solution, Run(Options(gap=gap)), "test")
    assert (result.status, result.bound) == (status, 100)


def test_a_sub_run_ends_with_its_parent_and_tells_it_of_the_solver():
    run = Run(Options(time_limit=100), solver_used=True)
    part = run.sub_run(1000).sub_run(5)
    assert (run.solver_used, 4 < part.time_left() <= 5) == (True, True)
    part.doubt = "why"
    run.interrupted = True
    assert (run.doubt, part.should_stop(), part.interrupted) == ("why", True, True)
