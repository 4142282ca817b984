"""The `paper` method: M1 or M2 as one MILP."""

import pyomo.environ as pyo

from stochmaint.definition import Solution
from stochmaint.models.factory import formulation
from stochmaint.models.factory.causes import UNEXPLAINED
from stochmaint.models.factory.checker import check
from stochmaint.models.factory.plan import FactoryPlan
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.redundancy_constraints import mistiming_cuts
from stochmaint.run import Run
from stochmaint.solvers.milp import Milp


class _OutOfTime(Exception):
    pass


def solve(problem: FactoryProblem, run: Run) -> Solution:
    def checkpoint() -> None:
        if run.should_stop():
            raise _OutOfTime

    try:
        model = formulation.build(problem, margin=0, checkpoint=checkpoint)
        checkpoint()
    except _OutOfTime:
        return Solution()
    return solve_exactly(problem, model, run)


def solve_exactly(problem: FactoryProblem, model: pyo.ConcreteModel, run: Run) -> Solution:
    """Solve a model that may bend the threshold rule at ties, cutting off each such answer."""
    units, milp = formulation.units(problem), Milp(model, run)
    model.mistimed = pyo.ConstraintList()
    found: list[tuple[float, FactoryPlan]] = []
    bound = None

    def keep(_: float) -> None:
        plan = formulation.extract(problem, model)
        verdict = check(problem, plan)
        if not verdict.violations and verdict.objective is not None:
            found.append((verdict.objective, plan))
            run.report(verdict.objective)

    while True:
        answer = milp.solve(on_solution=keep, on_bound=lambda value: run.report(bound=value))
        if answer.infeasible:
            return Solution(cause=UNEXPLAINED)
        if answer.bound is not None:
            bound = max(answer.bound, bound or 0.0)
        if answer.objective is None:
            break
        cuts = [model.mistimed.add(cut) for cut in mistiming_cuts(model, units)]
        if not cuts:
            keep(answer.objective)
            break
        milp.add(cuts)
    return Solution(min(found, key=lambda pair: pair[0])[1] if found else None, bound)
