"""From what a method found to a result: the one place that checks plans and says `optimal`."""

import math
import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version

import pandas as pd

from stochmaint.base.compiled import seconds_compiling
from stochmaint.base.errors import SolverError
from stochmaint.base.version import __version__
from stochmaint.core import registry
from stochmaint.core.definition import Solution
from stochmaint.core.result import Result, Status, as_maximum, relative_gap
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.models.plan import Check

_PACKAGES = ("pyomo", "highspy", "mpi-sppy", "numpy", "scipy", "numba")
_SOLVER_TOLERANCE = 1e-6
_ROUNDING = 1e-10


def conclude(
    problem: Problem,
    solution: Solution,
    run: Run,
    method: str,
    *,
    uses_solver: bool = True,
    given: bool = False,
) -> Result:
    """`given` marks a user's plan, which may be infeasible; a method's plan may not."""
    check = solution.check or Check(None)
    if solution.plan is not None and solution.check is None:
        check = registry.definition(problem.model).check(problem, solution.plan)
    cause = solution.cause
    if check.violations:
        more = len(check.violations) - 3
        cause = "; ".join(check.violations[:3]) + (f"; and {more} more" if more > 0 else "")
        if not given:
            raise SolverError(f"'{method}' gave a plan that fails the check: {cause}")
    objective = None if cause or check.objective is None else float(check.objective)
    bound = None if cause else _reconcile(solution, objective, run, method)
    status = _status(solution, objective, bound, cause, run)
    if status in ("feasible", "no_solution") and run.should_stop():
        run.note("Stopped by Ctrl-C." if run.interrupted else "Stopped at the time limit.")
        if (compiling := seconds_compiling() - run.compiled_before) > 1:
            run.note(
                f"Compiling took {compiling:.0f} s of this run; the next one will get further."
            )
    if status == "feasible" and run.doubt:
        run.note(run.doubt)
    if status == "optimal" and _is_estimate(solution):
        run.note("The cost is estimated. Its whole confidence interval lies within the gap.")
    if solution.values is not None and status == "feasible":
        run.note(
            "The VSS is this plan's. Any better plan has a higher one."
            if solution.values.evpi is None
            else "VSS and EVPI are this plan's. Any better plan has a higher VSS and a lower EVPI."
        )
    tables = {**check.tables, **solution.tables}
    if check.violations:
        tables["violations"] = pd.DataFrame({"violation": check.violations})
    if run.history:
        run.report(objective, bound)
        columns = ["seconds", "objective", "bound"]
        tables["progress"] = pd.DataFrame(run.history, columns=columns, dtype=float)
    result = Result(
        problem=problem,
        method=method,
        status=status,
        seconds=run.elapsed(),
        seed=run.options.seed,
        plan=solution.plan,
        objective=objective,
        bound=bound,
        cause=cause,
        values=solution.values,
        confidence=solution.confidence,
        risk=solution.risk,
        metrics={**check.metrics, **solution.metrics},
        tables=tables,
        notes=tuple(dict.fromkeys([*problem.notes, *run.notes])),
        interrupted=run.interrupted,
        solver=run.options.solver if uses_solver or run.solver_used else None,
        options=run.options.to_dict() | (run.settings.to_dict() if run.settings else {}),
        versions=package_versions(),
    )
    return as_maximum(result) if problem.maximizes else result


def _reconcile(solution: Solution, objective: float | None, run: Run, method: str) -> float | None:
    """A bound may pass a checked cost by a solver's tolerance, and an estimate by chance."""
    bound = solution.bound
    if bound is None or not math.isfinite(bound):
        return None
    if objective is None or _is_estimate(solution):
        return float(bound)
    size = max(abs(objective), run.cost_scale)
    if bound > objective + _SOLVER_TOLERANCE * size:
        raise SolverError(f"'{method}' gave the bound {bound} above a checked cost of {objective}")
    return objective if bound >= objective - _ROUNDING * size else float(bound)


def _is_estimate(solution: Solution) -> bool:
    return solution.confidence is not None and solution.confidence.low < solution.confidence.high


def _status(
    solution: Solution, objective: float | None, bound: float | None, cause: str | None, run: Run
) -> Status:
    if cause:
        return "infeasible"
    if solution.plan is None:
        return "no_solution"
    if bound is not None and solution.confidence and _is_estimate(solution):
        # The whole interval must fit into the gap, or a lucky sample would pass for a proof.
        objective, bound = solution.confidence.high, min(bound, solution.confidence.low)
    gap = relative_gap(objective, bound)
    return "optimal" if gap is not None and gap <= run.options.gap + _ROUNDING else "feasible"


@cache
def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "stochmaint": __version__}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "unknown"
    return versions
