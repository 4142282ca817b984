"""Each method's way in. What it then runs depends on how the problem treats uncertainty."""

from pkgutil import resolve_name

from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.factory.causes import evident_cause
from stochmaint.models.factory.problem import FactoryProblem


def paper(problem: FactoryProblem, run: Run) -> Solution:
    target = "paper:solve" if problem.max_risk is None else "paper:solve_within_risk"
    return _solve(target, problem, run)


def fast(problem: FactoryProblem, run: Run) -> Solution:
    if problem.has_free_dates:
        if run.options.solver != "highs":
            from stochmaint.solvers.other import require_solver

            require_solver(run.options.solver)  # Before the search, not after it.
        aim = "expected_cost" if problem.max_risk is None else "max_risk"
        return _solve(f"free_dates.{aim}:solve", problem, run)
    return _solve("band:solve" if problem.has_band else "fast:solve", problem, run)


def _solve(target: str, problem: FactoryProblem, run: Run) -> Solution:
    if problem.has_band:
        run.warn(
            "gamma1 + gamma2 is below 1, so the optimiser picks each RUL within a band to suit "
            "itself. The plan is optimistic and no safety guarantee; make the levels sum to 1, "
            "or use max_risk."
        )
    if cause := evident_cause(problem):
        return Solution(cause=cause)
    if problem.uncertainty is not None and not problem.has_free_dates:
        basis = "M2's quantile rates" if problem.uncertainty.has_levels else "the mean rates"
        run.note(f"The plan is made at {basis}, which limits no risk; 'evaluate' measures it.")
    solution: Solution = resolve_name(f"stochmaint.factory.methods.{target}")(problem, run)
    return solution
