"""Any other MILP solver that Pyomo can find."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.factory import SolverFactory as CommonFactory
from pyomo.core.expr import LinearExpression

from stochmaint.base.errors import InputError, SolverError
from stochmaint.core.run import Run
from stochmaint.solvers.backend import Ending, Reply, Request
from stochmaint.solvers.interfaces import (
    CommonInterface,
    Interface,
    LegacyInterface,
    XpressInterface,
)
from stochmaint.solvers.logs import Report
from stochmaint.solvers.matrix import Matrix
from stochmaint.solvers.reader import ROWS_BETWEEN_POLLS, Abandoned, active_objective

_COMMON = {
    f"{solver}_{kind}"
    for solver in ("gurobi", "scip", "xpress")
    for kind in ("direct", "persistent")
}
# A program on the path goes first where the Python package may be a smaller, free edition.
_INTERFACES = {
    "cplex": ("cplex", "cplex_direct"),
    "gurobi": ("gurobi_direct", "gurobi"),
    "scip": ("scip", "scip_direct"),
    "xpress": ("xpress_direct",),
}
_PACKAGES = {"cplex": "cplex", "gurobi": "gurobipy", "scip": "pyscipopt", "xpress": "xpress"}
_NOT_LINEAR = {"gurobi_direct": "gurobi_persistent"}
"""The interface that stands in for one that takes linear models only."""
_INTEGER_TOLERANCE = 1e-4
_HANDOVER = 3
"""Pyomo takes about this many times as long to pass a model on as it took to build it."""

_capturing = threading.RLock()
"""Pyomo swaps `sys.stdout` around a solver in this process, so threads must take turns."""
_counting = threading.RLock()
"""Pyomo's Gurobi objects share one environment, which the last to be collected closes."""


def _renew_locks() -> None:
    global _capturing, _counting
    _capturing, _counting = threading.RLock(), threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_locks)


def find_solver(name: str, linear: bool = True) -> Interface:
    """A new solver object for the first of the name's interfaces that is installed."""
    found = _installed(name)
    with _pyomo_silenced():
        return _create(found if linear else _NOT_LINEAR.get(found, found))


def require_solver(name: str) -> None:
    """Refuse a missing solver."""
    if name != "highs":
        _installed(name)


@cache
def _installed(name: str) -> str:
    """Looking for a solver can start a process or check a licence, so it is done once."""
    for candidate in _INTERFACES.get(name, (name.removesuffix("_v2"),)):
        with _capturing, _pyomo_silenced():
            try:
                available = _create(candidate).availability()
            except Exception as error:
                raise InputError(f"solver: Pyomo cannot start '{name}': {error}") from None
        if available:
            return candidate
        if getattr(available, "name", None) == "BadLicense":
            raise InputError(f"solver: '{name}' is installed, but finds no valid licence")
    package = _PACKAGES.get(name.partition("_")[0])
    how = f"run `pip install {package}`" if package else "install it"
    raise InputError(f"solver: Pyomo cannot find '{name}'; {how}, or use 'highs'")


def _create(name: str) -> Interface:
    if name in _COMMON:
        kind = XpressInterface if name.startswith("xpress") else CommonInterface
        return kind(name, _common_solver(name))
    return LegacyInterface(name, pyo.SolverFactory(name))


def _common_solver(name: str) -> object:
    """A new solver must not join an environment that another thread is just closing."""
    with _counting:
        solver = CommonFactory(name)
    if release := getattr(solver, "_release_env_client", None):

        def release_in_turn() -> None:
            with _counting:
                release()

        solver._release_env_client = release_in_turn
    return solver


@contextmanager
def _pyomo_silenced() -> Iterator[None]:
    """Pyomo logs to standard output. Only this thread's records are dropped."""
    thread, handlers = threading.get_ident(), list(logging.getLogger("pyomo").handlers)

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    for handler in handlers:
        handler.addFilter(from_elsewhere)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(from_elsewhere)


class PyomoBackend:
    """Gives the solver a flat Pyomo model of the matrix, which persistent interfaces keep."""

    def __init__(self, run: Run, linear: bool = True) -> None:
        self._run = run
        self._interface = find_solver(run.options.solver, linear)
        self._handover = 0.0
        self._held: Matrix | None = None
        self._model = pyo.ConcreteModel()

    def solve(self, matrix: Matrix, request: Request) -> Reply:
        try:
            self._write(matrix, lambda: self._run.interrupted or not request.time_left())
        except Abandoned:
            return Reply()
        # The solver's clock starts only once it has the model.
        request = replace(request, deadline=request.deadline - self._handover)
        variables = list(self._model.x.values())
        start = np.full(len(variables), np.nan) if request.start is None else request.start
        if np.isnan(start[matrix.integer]).any():
            request = replace(request, start=None)
        for variable, value in zip(variables, start.tolist(), strict=True):
            variable.set_value(None if np.isnan(value) else value, skip_validation=True)
        ending, objective, bound = self.solve_model(self._model, request)
        values = None
        if objective is not None:
            values = np.array([variable.value or 0 for variable in variables], dtype=float)
            if request.on_solution:
                request.on_solution(values)
        if bound is not None and request.on_bound:
            request.on_bound(bound)
        return Reply(ending, values, bound)

    def _write(self, matrix: Matrix, stop: Callable[[], bool]) -> None:
        held = self._held
        if held is None or held.rows is not matrix.rows:
            started = time.thread_time()
            held, self._model = None, _constraints_of(matrix, stop)
            self._handover = _HANDOVER * (time.thread_time() - started)
        model, self._held = self._model, matrix
        moved = np.ones_like(matrix.integer)
        if held:
            moved = (held.lower != matrix.lower) | (held.upper != matrix.upper)
        for column in np.flatnonzero(moved).tolist():
            model.x[column].bounds = float(matrix.lower[column]), float(matrix.upper[column])
        if not held or held.offset != matrix.offset or (held.costs != matrix.costs).any():
            model.cost.expr = LinearExpression(
                constant=matrix.offset,
                linear_coefs=matrix.costs.tolist(),
                linear_vars=list(model.x.values()),
            )

    def solve_model(
        self, model: pyo.ConcreteModel, request: Request
    ) -> tuple[Ending, float | None, float | None]:
        """The ending, objective and bound. With an objective, the variables hold its plan."""
        cost = active_objective(model)
        request = replace(request, gap=request.gap / 2)  # Room for rounding in a solver's files.
        report = self._call(model, request)
        if report is None:
            return "cut short", None, None
        self._run.interrupted |= report.interrupted  # The solver took Ctrl-C for itself.
        if report.infeasible or report.maybe_unbounded:
            # CBC says so too when the limit cuts its preprocessing short.
            if self._run.interrupted or not request.time_left():
                return "cut short", None, None
            return "infeasible" if report.infeasible else "infeasible or unbounded", None, None
        variables = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
        integers = [variable for variable in variables if variable.is_integer()]
        if not integers:
            report = replace(report, bound=None, exhausted=report.finished)
        has_plan = report.loaded and (integers or report.finished) and self._round(integers, report)
        objective = float(pyo.value(cost)) if has_plan else None
        ending: Ending = "finished" if report.finished and has_plan else "cut short"
        return ending, objective, _proven(report, objective, request.gap)

    def _call(self, model: pyo.ConcreteModel, request: Request) -> Report | None:
        interface, run = self._interface, self._run
        lock = _capturing if interface.in_process else threading.RLock()
        while not lock.acquire(timeout=0.05):
            if run.should_stop() or not request.time_left():
                return None
        try:
            with _pyomo_silenced():
                return interface.solve(model, request) if request.time_left() else None
        except InfeasibleConstraintException:
            return Report(finished=True, infeasible=True, bound=None)
        except Exception as error:
            if run.interrupted:  # Ctrl-C reaches the solver's process too.
                return None
            if isinstance(error, SolverError):
                raise
            raise SolverError(f"{run.options.solver} failed: {error}") from error
        finally:
            lock.release()

    def _round(self, integers: list[pyo.Var], report: Report) -> bool:
        """False if the solver gave only the values of a relaxation."""
        for variable in integers:
            value = variable.value or 0
            if abs(value - round(value)) > _INTEGER_TOLERANCE:
                if report.finished:
                    name = self._run.options.solver
                    raise SolverError(f"{name} ignored whole numbers; use a MILP solver")
                return False
            variable.set_value(round(value), skip_validation=True)
        return True


def _constraints_of(matrix: Matrix, stop: Callable[[], bool]) -> pyo.ConcreteModel:
    model, integer, rows = pyo.ConcreteModel(), matrix.integer.tolist(), matrix.rows
    model.x = pyo.Var(
        range(len(integer)), domain=lambda _, column: pyo.Integers if integer[column] else pyo.Reals
    )
    model.cost, model.rows = pyo.Objective(expr=0), pyo.ConstraintList()
    variables = list(model.x.values())
    weights, used = rows.data.tolist(), [variables[column] for column in rows.indices.tolist()]
    limits = matrix.row_lower.tolist(), matrix.row_upper.tolist()
    for (first, end), lower, upper in zip(pairwise(rows.indptr.tolist()), *limits, strict=True):
        if len(model.rows) % ROWS_BETWEEN_POLLS < 2 and stop():
            raise Abandoned
        body = LinearExpression(linear_coefs=weights[first:end], linear_vars=used[first:end])
        if lower == upper:
            model.rows.add(body == lower)
            continue
        if lower > -np.inf:
            model.rows.add(body >= lower)
        if upper < np.inf:
            model.rows.add(body <= upper)
    return model


def _proven(report: Report, objective: float | None, gap: float) -> float | None:
    """A bound equal to the plan's value is no proof where an interface gives it at any stop."""
    if objective is None:
        return None if report.finished else report.bound
    if report.exhausted:
        return objective
    bounds = []
    if report.bound is not None and (
        report.own_bound or report.bound < objective - 1e-9 * abs(objective)
    ):
        bounds.append(report.bound)
    if report.finished and report.knows_gap:
        bounds.append(objective - gap * abs(objective))
    return max(bounds, default=None)
