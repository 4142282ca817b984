"""The `paper` method: M1 or M2 as one MILP."""

import pyomo.environ as pyo
from scipy import special

from stochmaint.base.errors import InputError, OutOfTime
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.factory.methods.confirmation import TARGET_SHARE, confirm
from stochmaint.factory.methods.stages import attainable, require_time
from stochmaint.models.factory import formulation
from stochmaint.models.factory.causes import UNEXPLAINED
from stochmaint.models.factory.checker import check
from stochmaint.models.factory.plan import FactoryPlan
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.factory.risk import calculated_risk
from stochmaint.models.redundancy_constraints import mistiming_cuts
from stochmaint.solvers.milp import Milp

_BISECTIONS = 6


def solve(problem: FactoryProblem, run: Run) -> Solution:
    try:
        model = formulation.build(problem, margin=0, checkpoint=lambda: require_time(run))
        require_time(run)
    except OutOfTime:
        return Solution()
    return solve_exactly(problem, model, run)


def solve_within_risk(problem: FactoryProblem, run: Run) -> Solution:
    """The best plan of M2 that meets `max_risk`, by bisection on the confidence level.

    M2 maintains by the threshold rule, which such a plan need not, so nothing is proven.
    """
    given, limit = problem.uncertainty, problem.max_risk
    assert given is not None
    assert limit is not None
    deadline = run.sub_run(0.9 * run.time_left())
    found: list[tuple[float, float, FactoryPlan]] = []
    bold, timid = 0.0, 1.2 * max(float(-special.ndtri(limit)), 0) + 1
    for left in range(_BISECTIONS, 0, -1):
        score = (bold + timid) / 2
        gamma1 = float(special.ndtr(-score))
        try:
            levels = given.replace(max_risk=None, gamma1=gamma1, gamma2=1 - gamma1)
            cautious = problem.replace(uncertainty=levels)
        except InputError:  # This quantile leaves no RUL.
            timid = score
            continue
        plan = solve(cautious, deadline.sub_run(deadline.time_left() / min(left, 3))).plan
        risk = calculated_risk(problem, plan) if isinstance(plan, FactoryPlan) else 0.0
        if risk > TARGET_SHARE * limit:
            bold = score
            continue
        timid = score
        if isinstance(plan, FactoryPlan):
            found.append((check(problem, plan).objective or 0.0, risk, plan))
            run.report(found[-1][0])
    if not found:
        run.note(f"No plan of M2 was found within max_risk = {limit:g}; use 'fast'.")
        return Solution()
    run.note("This is the best plan of M2 found within max_risk. 'fast' may lose less.")
    _, risk, plan = min(found, key=lambda entry: entry[:2])
    return confirm(problem, plan, risk, 0.0, run)


def solve_exactly(
    problem: FactoryProblem, model: pyo.ConcreteModel, run: Run, enough: float = -1.0
) -> Solution:
    """Solve a model that may bend the threshold rule at ties, cutting off each such answer.

    A checked plan that costs `enough` or less ends the search.
    """
    units, milp = formulation.units(problem), Milp(model, run)
    if not hasattr(model, "mistimed"):
        model.mistimed = pyo.ConstraintList()
    found: list[tuple[float, FactoryPlan]] = []
    bound = None

    def keep(_: float) -> None:
        plan = formulation.extract(problem, model)
        verdict = check(problem, plan)
        if not verdict.violations and verdict.objective is not None:
            found.append((verdict.objective, plan))
            run.report(verdict.objective)

    def has_enough() -> bool:
        return any(objective <= enough * (1 + 1e-9) for objective, _ in found)

    while not has_enough():
        answer = milp.solve(
            on_solution=keep,
            on_bound=lambda value: run.report(bound=attainable(problem, value)),
            stop=has_enough,
        )
        if answer.infeasible:
            return Solution(cause=UNEXPLAINED)
        if answer.bound is not None:
            bound = max(attainable(problem, answer.bound), bound or 0.0)
        if answer.objective is None:
            break
        cuts = [model.mistimed.add(cut) for cut in mistiming_cuts(model, units)]
        if not cuts:
            keep(answer.objective)
            break
        milp.add(cuts)
    return Solution(min(found, key=lambda pair: pair[0])[1] if found else None, bound)
