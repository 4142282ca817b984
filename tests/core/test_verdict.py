"""No method can pass off a bad plan or bound."""

import os
import signal

import pytest

import stochmaint as sm
from stochmaint.core.definition import Solution
from stochmaint.core.run import Options, Run
from stochmaint.core.verdict import conclude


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
