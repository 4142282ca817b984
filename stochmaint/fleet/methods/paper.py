"""The `paper` method: the published integer program, handed to the solver as it stands."""

from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.fleet.methods.conflicts import counted_conflict, solved_conflict
from stochmaint.fleet.methods.search import Stopped, certain_fleet, polling
from stochmaint.models.fleet.formulation import build, extract
from stochmaint.models.fleet.problem import FleetProblem
from stochmaint.solvers.milp import Milp


def solve(problem: FleetProblem, run: Run) -> Solution:
    fleet = certain_fleet(problem)
    if cause := counted_conflict(fleet, run):
        return Solution(cause=cause)
    try:
        model = build(problem, polling(run))
    except Stopped:
        return Solution()
    answer = Milp(model, run).solve(report=True)
    if answer.infeasible:
        return Solution(cause=solved_conflict(fleet, run))
    return Solution(None if answer.objective is None else extract(problem, model), answer.bound)
