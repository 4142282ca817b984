"""Every solver interface, for real. `make test-solvers` installs the free editions and runs these.

With STOCHMAINT_TEST_SOLVERS set, a missing Python package is a failure; without it, only
`appsi_highs` and the installed programs run.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest

import stochmaint as sm
from stochmaint.core.run import Options, Run
from stochmaint.solvers import other
from stochmaint.solvers.backend import Answer, UnboundedError
from stochmaint.solvers.milp import Milp
from tests.fleet.fleets import fleet
from tests.fleet.test_units import rescaled
from tests.line.lines import line
from tests.solvers.programs import covering, pressing_ctrl_c, with_market_split
from tests.solvers.test_scaling import cheapest_depots, depots, random_depots

FAMILIES = ["gurobi", "cplex", "xpress", "scip"]
INTERFACES = [f"{family}_{kind}" for family in FAMILIES for kind in ("direct", "persistent")]
PROGRAMS = ["cbc", "glpk"]


@pytest.fixture(params=["appsi_highs", *INTERFACES, *PROGRAMS])
def solver(request):
    if request.param in FAMILIES + INTERFACES and not os.environ.get("STOCHMAINT_TEST_SOLVERS"):
        pytest.skip("run `make test-solvers` for the other solvers")
    if request.param in PROGRAMS:
        try:
            other.require_solver(request.param)
        except sm.InputError:
            pytest.skip(f"{request.param} is not installed")
    return request.param


def only(names):
    return pytest.mark.parametrize("solver", names, indirect=True)


def milp(model, solver):
    return Milp(model, Run(Options(solver=solver, threads=1)))


@pytest.mark.parametrize(
    ("problem", "method", "optimum"),
    [(line(), "paper", 225), ("pumps", "ef", 1929.7693), ("subsea", "fast", 49.29088)],
)
def test_every_solver_proves_the_same_optimum_in_silence(solver, problem, method, optimum, capfd):
    result = sm.solve(problem, method, solver=solver, threads=1)
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.objective == pytest.approx(optimum, abs=1e-4)
    assert capfd.readouterr() == ("", "")


@only(FAMILIES)
def test_a_plain_name_finds_the_installed_interface(solver):
    assert sm.solve("subsea", solver=solver).status == "optimal"


@pytest.mark.parametrize(("money", "goods"), [(1e-13, 1e9), (1e12, 1e-9)])
def test_units_do_not_matter(solver, money, goods):
    data = random_depots(1)
    found = milp(depots(*data, money, goods), solver).solve()
    assert [found.objective / money, found.bound / money] == pytest.approx(
        [cheapest_depots(*data)] * 2
    )


@pytest.mark.parametrize(("domain", "optimum"), [(pyo.Integers, 111), (pyo.Reals, 110.5)])
def test_optimal_infeasible_and_unbounded(solver, domain, optimum):
    found = milp(covering(domain), solver).solve()
    assert found.finished
    assert found.objective == pytest.approx(optimum)
    assert optimum - 1e-3 <= found.bound <= optimum
    assert milp(covering(domain, most=1), solver).solve() == Answer(infeasible=True, finished=True)
    endless = covering(domain, most=None)
    endless.cost.expr = -endless.x[1]
    with pytest.raises(UnboundedError):
        milp(endless, solver).solve()


def test_changes_reach_the_solver_between_solves(solver):
    model = covering()
    program = milp(model, solver)
    assert program.solve(seconds=30).objective == 111
    program.set_bounds([(model.x[1], 0, 0)])
    assert program.solve(warm_start=True).objective == 115
    program.set_bounds([(model.x[2], 0, 1)])
    assert program.solve().infeasible
    program.set_bounds([(model.x[1], 0, 10), (model.x[2], 0, 10)])
    model.cost.expr = model.x[1] + 5 * model.x[2]
    program.set_objective()
    assert program.solve().objective == 4
    model.few = pyo.Constraint(expr=model.x[1] <= 3)
    program.add([model.few])
    assert program.solve(warm_start=True).objective == 7


def test_a_method_with_many_solves_agrees_with_highs(solver):
    problem = rescaled(fleet([[3], [4], [5]]), money=1e-9)
    result = sm.solve(problem, "vns-ilp", solver=solver, max_share=1, iterations=1, patience=0)
    assert result.objective / sm.solve(problem).objective == pytest.approx(1)


def test_a_loose_gap_gives_no_false_proof(solver):
    result = sm.solve(line(), "paper", solver=solver, gap=0.9)
    assert result.status == "optimal"
    assert result.bound <= 225 <= result.objective


@only(["appsi_highs", "scip", *PROGRAMS])  # The free editions refuse a model of this size.
def test_a_time_limit_gives_a_true_bound_and_no_false_plan(solver):
    problem = sm.line.generate(3, 16, seed=1)
    found = milp(sm.build(problem), solver).solve(seconds=0.3)
    optimum = sm.solve(problem).objective
    assert not found.infeasible
    assert found.bound is None or found.bound <= optimum + 1e-6
    assert found.objective is None or found.objective >= optimum - 1e-6


def test_out_of_time_with_no_plan(solver):
    model = with_market_split(sm.build("subsea", "fast"))
    result = sm.solve("subsea", model=model, solver=solver, time_limit=1, threads=1)
    assert result.status == "no_solution"
    assert result.bound is None or result.bound <= 49.29088 + 1e-6


@only([*INTERFACES, *PROGRAMS])
def test_out_of_time_with_a_plan(solver):
    model = with_market_split(covering(), lenient=True)
    program = milp(model, solver)
    found = program.solve(seconds=2)
    assert not found.finished
    assert 110.4 <= found.bound <= 111 + 1e-6 < found.objective
    assert program.violation() is None


@only(INTERFACES)
def test_a_model_that_is_not_linear_is_handed_over_as_it_stands(solver):
    model = covering()
    model.near = pyo.Constraint(expr=model.x[1] ** 2 <= 1)
    assert milp(model, solver).solve().objective == pytest.approx(113)


@only(["appsi_highs", *FAMILIES, *PROGRAMS])
def test_threads_leave_standard_output_alone(solver):
    before = sys.stdout, sys.stderr
    with ThreadPoolExecutor(3) as pool:
        costs = set(pool.map(lambda _: milp(covering(), solver).solve().objective, range(9)))
    assert (costs, sys.stdout, sys.stderr) == ({111}, *before)


@only([*FAMILIES, "xpress_persistent"])
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_ends_the_run_and_the_next_one_works(solver, threads):
    model = with_market_split(covering())
    model.cover.deactivate()  # SCIP gives independent parts to subproblems, which can miss a press.
    assert milp(covering(), solver).solve().objective == 111
    run = Run(Options(solver=solver, threads=threads, time_limit=30))
    with run.catching_interrupt(), pressing_ctrl_c(after=1):
        found = Milp(model, run).solve()
    assert (run.interrupted, found.finished, found.objective) == (True, False, None)
    assert run.elapsed() < 30
    assert milp(covering(), solver).solve().objective == 111
