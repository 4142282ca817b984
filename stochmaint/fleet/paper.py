"""The `paper` method: the published integer program, handed to the solver as it stands."""

from stochmaint.definition import Solution
from stochmaint.fleet.conflicts import counted_conflict, solved_conflict
from stochmaint.fleet.search import Stopped, polling
from stochmaint.models.fleet.arrays import FleetArrays
from stochmaint.models.fleet.formulation import build, extract
from stochmaint.models.fleet.problem import FleetProblem
from stochmaint.run import Run
from stochmaint.solvers.milp import Milp


def solve(problem: FleetProblem, run: Run) -> Solution:
    started = run.elapsed()
    try:
        model = build(problem, polling(run))
    except Stopped:
        return Solution()
    # Handing the model to the solver takes about as long as building it, and cannot be stopped.
    if run.time_left() < run.elapsed() - started:
        run.note("Too little time was left to hand the model to the solver; use 'fast'.")
        return Solution()
    answer = Milp(model, run).solve(report=True)
    if answer.infeasible:
        fleet = FleetArrays.of(problem)
        return Solution(cause=counted_conflict(fleet) or solved_conflict(fleet, run))
    return Solution(None if answer.objective is None else extract(problem, model), answer.bound)
