"""Pyomo's two families of solver interfaces, each made to report a solve in the same terms."""

import math
import signal
import subprocess
import threading
from abc import ABC, abstractmethod
from dataclasses import replace
from importlib import import_module
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.opt import TerminationCondition as Ended
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.cplex_direct import CPLEXDirect
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from stochmaint.base.errors import SolverError
from stochmaint.solvers.backend import Request
from stochmaint.solvers.logs import Report, read_cbc, read_glpk

_LONGEST_SECONDS = 2_000_000  # GLPK takes whole seconds, and counts milliseconds in 32 bits.
_SECONDS_OF_GRACE = 5

_COMMON_OPTIONS: dict[str, dict[str, float]] = {
    "gurobi": {"OutputFlag": 0},
    # SCIP holds the GIL, so a long log would fill Pyomo's pipe and block for ever.
    "scip": {"display/verblevel": 0},
    # The cutoff would discard plans less than 0.01% better, and the bound would not show it.
    "xpress": {"outputlog": 0, "miprelcutoff": 0},
}
# Each family's names for the time limit, the relative gap and the number of threads.
_LEGACY_OPTIONS = {
    "cbc": ("seconds", "ratioGap", None),
    "cplex": ("timelimit", "mip_tolerances_mipgap", "threads"),
    "glpk": ("tmlim", "mipgap", None),
    "gurobi": ("TimeLimit", "MIPGap", "Threads"),
    "highs": ("time_limit", "mip_rel_gap", None),
    "mosek": ("dparam.optimizer_max_time", "dparam.mio_tol_rel_gap", "iparam.num_threads"),
    "scip": ("limits/time", "limits/gap", None),
}
_LOG_READERS = {"cbc": read_cbc, "glpk": read_glpk}


class Interface(ABC):
    """One of Pyomo's solver objects, under the name that found it."""

    def __init__(self, name: str, solver: Any) -> None:
        self.name, self._solver = name, solver

    @property
    def in_process(self) -> bool:
        return not isinstance(self._solver, SystemCallSolver)

    @abstractmethod
    def availability(self) -> Any:
        """True, or something false that may have a `name` for its reason."""

    @abstractmethod
    def solve(self, model: pyo.ConcreteModel, request: Request) -> Report:
        """If the report says `loaded`, the variables hold the solver's values."""


class CommonInterface(Interface):
    """`pyomo.contrib.solver`, whose limits and endings have one name for every solver."""

    def availability(self) -> Any:
        return self._solver.available()

    def solve(self, model: pyo.ConcreteModel, request: Request) -> Report:
        solver = self._solver
        starts = [key for key in ("warmstart", "warmstart_discrete_vars") if key in solver.config]
        results = solver.solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            # A persistent solver would keep its last limit if it were given none.
            time_limit=min(request.time_left(), 1e9),
            threads=request.threads,
            rel_gap=request.gap,
            abs_gap=request.absolute_gap,
            solver_options=_COMMON_OPTIONS[self.name.partition("_")[0]],
            **dict.fromkeys(starts, request.start is not None),
        )
        ended, ends = results.termination_condition, TerminationCondition
        if ended in (ends.error, ends.licensingProblems, ends.unknown):
            raise SolverError(f"{self.name} ended with: {ended.name}")
        loaded = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
        if loaded:
            results.solution_loader.load_vars()
        return Report(
            finished=ended == ends.convergenceCriteriaSatisfied,
            infeasible=ended == ends.provenInfeasible,
            bound=_number(results.objective_bound),
            loaded=loaded,
            own_bound=True,
            maybe_unbounded=ended in (ends.unbounded, ends.infeasibleOrUnbounded),
            interrupted=ended == ends.interrupted,
        )


class XpressInterface(CommonInterface):
    """Xpress replaces the handler of Ctrl-C as it starts, and a press then ends the process."""

    def solve(self, model: pyo.ConcreteModel, request: Request) -> Report:
        handler = signal.getsignal(signal.SIGINT)
        exposed = handler is not None and threading.current_thread() is threading.main_thread()

        def poll(problem: Any, _: object) -> None:
            nonlocal exposed
            if exposed and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGINT, handler)
                exposed = False
            if request.stop():
                problem.interrupt(import_module("xpress").StopType.CTRLC)

        def with_poll(problem: Any, config: Any) -> None:
            type(self._solver)._apply_solver_controls(self._solver, problem, config)
            problem.controls.callbackfrommainthread = 1  # Python handles signals nowhere else.
            problem.removeCheckTimeCallback(None)
            problem.addCheckTimeCallback(poll)

        self._solver._apply_solver_controls = with_poll  # Pyomo's last step before the solve.
        return super().solve(model, request)


class LegacyInterface(Interface):
    """`pyomo.opt`, for CPLEX and for the solvers that run as programs."""

    def availability(self) -> Any:
        return self._solver.available(exception_flag=False)

    def solve(self, model: pyo.ConcreteModel, request: Request) -> Report:
        solver = self._solver
        if isinstance(solver, PersistentSolver):
            solver.set_instance(model)
        seconds = request.time_left()
        if self.name == "glpk" and math.isfinite(seconds):
            seconds = min(math.ceil(seconds), _LONGEST_SECONDS)
        options = _limits(self.name, seconds, request.gap, request.threads)
        arguments: dict[str, Any] = {"load_solutions": False, "options": options}
        if math.isfinite(seconds) and not options:
            arguments["timelimit"] = math.ceil(seconds)
        elif math.isfinite(seconds) and self.name == "cbc":
            # This makes CBC count wall time, and ends it if it overruns its own limit.
            arguments["timelimit"] = seconds + _SECONDS_OF_GRACE
        if isinstance(solver, CPLEXDirect):
            solver.solve(
                model, save_results=False, warmstart=request.start is not None, **arguments
            )
            return _read_cplex(solver)
        try:
            results = solver.solve(model, **arguments)
        except subprocess.TimeoutExpired:
            return Report(finished=False, infeasible=False, bound=None)
        return self._read(model, results, knows_gap=bool(options))

    def _read(self, model: pyo.ConcreteModel, results: Any, knows_gap: bool) -> Report:
        ended = results.solver.termination_condition
        report = Report(
            finished=ended == Ended.optimal,
            infeasible=ended == Ended.infeasible,
            bound=_number(results.problem.lower_bound),
            knows_gap=knows_gap,
            maybe_unbounded=ended in (Ended.unbounded, Ended.infeasibleOrUnbounded),
        )
        if self.name in _LOG_READERS:
            report = _LOG_READERS[self.name](self._solver._log, report)
        if report.infeasible or report.maybe_unbounded:
            return report
        if ended in (Ended.error, Ended.solverFailure, Ended.licensingProblems):
            raise SolverError(f"{self.name} ended with: {ended}")
        if not len(results.solution) or ended in (Ended.intermediateNonInteger, Ended.noSolution):
            return report
        if not results.solution(0).variable and not report.finished:
            return report
        model.solutions.load_from(results, default_variable_value=0)
        return replace(report, loaded=True)


def _read_cplex(solver: Any) -> Report:
    """Pyomo calls every status that it does not list an error, such as a limit with no plan."""
    cplex = solver._solver_model
    solution, codes = cplex.solution, cplex.solution.status
    status = solution.get_status()
    finished = status in (codes.optimal, codes.MIP_optimal, codes.optimal_tolerance)
    unsure = status in (
        codes.unbounded, codes.MIP_unbounded,
        codes.infeasible_or_unbounded, codes.MIP_infeasible_or_unbounded,
    )  # fmt: skip
    infeasible = status in (codes.infeasible, codes.MIP_infeasible)
    interrupted = status in (codes.abort_user, codes.MIP_abort_feasible, codes.MIP_abort_infeasible)
    late = status in (
        codes.abort_time_limit, codes.MIP_time_limit_feasible, codes.MIP_time_limit_infeasible,
    )  # fmt: skip
    if infeasible or unsure:
        return Report(False, infeasible, None, maybe_unbounded=unsure)
    if not (finished or interrupted or late):
        raise SolverError(f"CPLEX ended with: {solution.get_status_string()}")
    loaded = solution.get_solution_type() != solution.type.none and solution.is_primal_feasible()
    if loaded:
        solver.load_vars()
    is_mip = cplex.variables.get_num_binary() + cplex.variables.get_num_integer() > 0
    bound = _number(solution.MIP.get_best_objective()) if is_mip else None
    return Report(finished, False, bound, loaded=loaded, own_bound=True, interrupted=interrupted)


def _limits(name: str, seconds: float, gap: float, threads: int) -> dict[str, float]:
    """The limits in a legacy interface's words; empty for a solver whose words are not known."""
    for family, names in _LEGACY_OPTIONS.items():
        if family in name:
            limits = zip(names, (seconds, gap, threads), strict=True)
            return {key: limit for key, limit in limits if key and math.isfinite(limit)}
    return {}


def _number(bound: object) -> float | None:
    return float(bound) if isinstance(bound, int | float) and abs(bound) < 1e20 else None
