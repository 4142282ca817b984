"""Any other MILP solver that Pyomo can find."""

import math
from functools import cache
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition as Ended

from stochmaint.run import Run
from stochmaint.scenario_gen.errors import InputError, SolverError
from stochmaint.solvers.milp import Answer, Request, Variable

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
_BROKEN = (Ended.error, Ended.solverFailure, Ended.licensingProblems, Ended.unbounded)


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
            limit = {time_option: math.ceil(seconds)} if math.isfinite(seconds) else {}
            return {gap_option: gap, **limit}
    return {}


class PyomoBackend:
    """Hands the whole model over at each solve, so changes need no bookkeeping."""

    def __init__(self, model: pyo.ConcreteModel, run: Run) -> None:
        self._model, self._run = model, run
        require_solver(run.options.solver)

    def set_bounds(self, variables: list[Variable]) -> None:
        """Read from the model at the next solve."""

    def add(self, constraints: list[Any]) -> None:
        """Read from the model at the next solve."""

    def set_objective(self) -> None:
        """Read from the model at the next solve."""

    def solve(self, request: Request) -> Answer:
        name = self._run.options.solver
        options = solver_options(name, request.seconds, request.gap)
        results = self._call(name, options, request)
        ended = results.solver.termination_condition
        if ended in (Ended.infeasible, Ended.infeasibleOrUnbounded):
            return Answer(infeasible=True, finished=True)
        if ended in _BROKEN:
            raise SolverError(f"{name} ended with: {ended}")
        objective = self._load(results)
        bound = results.problem.lower_bound
        bound = float(bound) if isinstance(bound, int | float) and math.isfinite(bound) else None
        finished = ended == Ended.optimal and objective is not None
        if objective is not None:
            # Some interfaces report the plan's value as the bound when they stop at the gap.
            if finished and options:
                proven = objective - request.gap * abs(objective)
                bound = proven if bound is None or bound >= objective else max(bound, proven)
            elif bound is not None and bound >= objective:
                bound = None
            if request.on_solution:
                request.on_solution(objective)
        if bound is not None and request.on_bound:
            request.on_bound(bound)
        return Answer(objective, bound, finished=finished)

    def _call(self, name: str, options: dict[str, float], request: Request) -> Any:
        solver = find_solver(name)
        arguments: dict[str, Any] = {"load_solutions": False, "options": options}
        if not options and math.isfinite(request.seconds):
            arguments["timelimit"] = math.ceil(request.seconds)
        try:
            with LoggingIntercept(module="pyomo"):
                return solver.solve(self._model, **arguments)
        except Exception as error:
            raise SolverError(f"{name} failed: {error}") from error

    def _load(self, results: Any) -> float | None:
        if not len(results.solution) or results.solver.termination_condition in (
            Ended.intermediateNonInteger,
            Ended.noSolution,
        ):
            return None
        with LoggingIntercept(module="pyomo"):
            self._model.solutions.load_from(results, default_variable_value=0)
        for variable in self._model.component_data_objects(pyo.Var):
            if variable.is_integer() and variable.value is not None:
                variable.set_value(round(variable.value), skip_validation=True)
        return float(
            pyo.value(next(self._model.component_data_objects(pyo.Objective, active=True)))
        )
