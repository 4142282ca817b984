"""The `paper` method: the whole problem as one MILP."""

from stochmaint.base.errors import SolverError
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.line import formulation
from stochmaint.models.line.problem import LineProblem, infeasibility
from stochmaint.solvers.milp import Milp


def solve(problem: LineProblem, run: Run) -> Solution:
    if cause := infeasibility(problem):
        return Solution(cause=cause)
    model = formulation.build(problem, stop=run.should_stop)
    if run.should_stop():
        return Solution()
    answer = Milp(model, run).solve(report=True)
    if answer.infeasible:
        raise SolverError(f"{run.options.solver} found no plan possible, but an idle line is one")
    plan = None if answer.objective is None else formulation.extract(problem, model)
    return Solution(plan, answer.bound)
