"""Any other MILP solver that Pyomo can find."""

import math
import subprocess
import time
from dataclasses import replace
from functools import cache
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Ended

from stochmaint.base.errors import InputError, SolverError
from stochmaint.core.run import Run
from stochmaint.solvers.backend import Answer, Request, Variable
from stochmaint.solvers.logs import Report, read_cbc, read_glpk

# Each family's names for the time limit and the relative gap.
_OPTION_NAMES = {
    "cbc": ("seconds", "ratioGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "glpk": ("tmlim", "mipgap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "highs": ("time_limit", "mip_rel_gap"),
    "mosek": ("dparam.optimizer_max_time", "dparam.mio_tol_rel_gap"),
    "scip": ("limits/time", "limits/gap"),
    "xpress": ("maxtime", "miprelstop"),
}
_LOG_READERS = {"cbc": read_cbc, "glpk": read_glpk}
_BROKEN = (Ended.error, Ended.solverFailure, Ended.licensingProblems, Ended.unbounded)
_SECONDS_OF_GRACE = 5
_INTEGER_TOLERANCE = 1e-4


def find_solver(name: str) -> Any:
    with LoggingIntercept(module="pyomo"):
        try:
            solver = pyo.SolverFactory(name)
            if solver.available(exception_flag=False):
                return solver
        except Exception as error:
            raise InputError(f"solver: Pyomo cannot start '{name}': {error}") from None
    raise InputError(f"solver: Pyomo cannot find '{name}'; install it, or use 'highs'")


@cache
def require_solver(name: str) -> None:
    """Refuse a missing solver. Looking for one can start a process, so it is done once."""
    find_solver(name)


def solver_options(name: str, seconds: float, gap: float) -> dict[str, float]:
    """The limits in the solver's own words; empty for a solver whose words are not known."""
    for family, (time_option, gap_option) in _OPTION_NAMES.items():
        if family in name:
            limit = {time_option: _whole(seconds)} if math.isfinite(seconds) else {}
            return {gap_option: gap, **limit}
    return {}


def _whole(seconds: float) -> int:
    return min(math.ceil(seconds), 2_000_000)  # GLPK counts milliseconds in 32 bits.


class PyomoBackend:
    """Hands the whole model over at each solve, so changes need no bookkeeping."""

    def __init__(self, model: pyo.ConcreteModel, run: Run) -> None:
        self._model, self._run, self._name = model, run, run.options.solver
        require_solver(self._name)

    def set_bounds(self, variables: list[Variable]) -> None:
        """Read from the model at the next solve."""

    def add(self, constraints: list[Any]) -> None:
        """Read from the model at the next solve."""

    def set_objective(self) -> None:
        """Read from the model at the next solve."""

    def solve(self, request: Request) -> Answer:
        cost, started = self._objective(), time.monotonic()
        gap = request.gap / 2  # Leaves room for the rounding in a solver's files.
        try:
            results, report = self._call(request.seconds, gap)
        except InfeasibleConstraintException:
            return Answer(infeasible=True, finished=True)
        except subprocess.TimeoutExpired:
            return Answer()
        except Exception as error:
            if self._run.interrupted:  # Ctrl-C reaches the solver's process too.
                return Answer()
            raise SolverError(f"{self._name} failed: {error}") from error
        if report.infeasible:
            # CBC says so too when the limit cuts its preprocessing short.
            proven = not self._run.interrupted and time.monotonic() - started < request.seconds
            return Answer(infeasible=proven, finished=proven)
        if results.solver.termination_condition in _BROKEN and not self._run.interrupted:
            raise SolverError(f"{self._name} ended with: {results.solver.termination_condition}")
        objective = float(pyo.value(cost)) if self._load(results, report) else None
        if objective is not None and request.on_solution:
            request.on_solution(objective)
        bound = _proven(report, objective, gap)
        if bound is not None and request.on_bound:
            request.on_bound(bound)
        return Answer(objective, bound, finished=report.finished and objective is not None)

    def _objective(self) -> Any:
        objectives = list(self._model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1 or objectives[0].sense != pyo.minimize:
            raise InputError("model: must have exactly one active objective, to minimise")
        return objectives[0]

    def _call(self, seconds: float, gap: float) -> tuple[Any, Report]:
        solver, options = find_solver(self._name), solver_options(self._name, seconds, gap)
        arguments: dict[str, Any] = {"load_solutions": False, "options": options}
        if math.isfinite(seconds) and not options:
            arguments["timelimit"] = _whole(seconds)
        elif math.isfinite(seconds) and self._name == "cbc":
            # This makes CBC count wall time, and ends it if it overruns its own limit.
            arguments["timelimit"] = _whole(seconds) + _SECONDS_OF_GRACE
        with LoggingIntercept(module="pyomo"):
            results = solver.solve(self._model, **arguments)
        ended, bound = results.solver.termination_condition, results.problem.lower_bound
        report = Report(
            finished=ended == Ended.optimal,
            infeasible=ended in (Ended.infeasible, Ended.infeasibleOrUnbounded),
            bound=float(bound) if isinstance(bound, int | float) and abs(bound) < 1e20 else None,
        )
        if self._name in _LOG_READERS:
            return results, _LOG_READERS[self._name](solver._log, report)
        return results, replace(report, knows_gap=bool(options))

    def _load(self, results: Any, report: Report) -> bool:
        """Put the solver's plan in the variables, unless it has none or only a relaxed one."""
        ended = results.solver.termination_condition
        if not len(results.solution) or ended in (Ended.intermediateNonInteger, Ended.noSolution):
            return False
        variables = [v for v in self._model.component_data_objects(pyo.Var) if not v.fixed]
        integers = [variable for variable in variables if variable.is_integer()]
        if not (integers or report.finished):
            return False
        with LoggingIntercept(module="pyomo"):
            self._model.solutions.load_from(results, default_variable_value=0)
        for variable in integers:
            if variable.stale or variable.value is None:
                continue
            if abs(variable.value - round(variable.value)) > _INTEGER_TOLERANCE:
                if report.finished:
                    raise SolverError(f"{self._name} ignored whole numbers; use a MILP solver")
                return False
            variable.set_value(round(variable.value), skip_validation=True)
        return True


def _proven(report: Report, objective: float | None, gap: float) -> float | None:
    """A bound equal to the plan's value is no proof: some interfaces give it at any stop."""
    if objective is None:
        return None if report.finished else report.bound
    if report.exhausted:
        return objective
    bounds = []
    if report.bound is not None and report.bound < objective - 1e-9 * abs(objective):
        bounds.append(report.bound)
    if report.finished and report.knows_gap:
        bounds.append(objective - gap * abs(objective))
    return max(bounds, default=None)
