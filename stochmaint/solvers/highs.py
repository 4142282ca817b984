"""HiGHS, fed from Pyomo's matrix compiler.

Pyomo's own interface offers no callbacks, which anytime methods and Ctrl-C need, and its capture
of the solver's output can deadlock under multiprocessing.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from stochmaint.base.errors import InputError, SolverError
from stochmaint.core.run import Run
from stochmaint.solvers.backend import Answer, Request, Variable

_Status = highspy.HighsModelStatus
_CUT_SHORT = (
    _Status.kTimeLimit,
    _Status.kInterrupt,
    _Status.kIterationLimit,
    _Status.kSolutionLimit,
    _Status.kObjectiveTarget,
)


class HighsBackend:
    def __init__(self, model: pyo.ConcreteModel, run: Run) -> None:
        self._model, self._run = model, run
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.silent()
        self._variables: list[Variable] = []
        self._columns: dict[int, int] = {}
        self._has_integers = self._contradictory = False
        self._offset = 0.0
        self._require_minimisation()
        try:
            self._load(model)
        except InfeasibleConstraintException:
            self._contradictory = True
        except ValueError as error:
            raise InputError(f"model: HiGHS takes linear models only: {error}") from None

    def _require_minimisation(self) -> Any:
        objectives = list(self._model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1 or objectives[0].sense != pyo.minimize:
            raise InputError("model: must have exactly one active objective, to minimise")
        return objectives[0]

    def _load(self, model: pyo.ConcreteModel) -> None:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        self._add_columns(form.columns)
        self._set_costs(form.c.toarray().ravel(), float(form.c_offset[0]))
        rows, limits = form.A.tocsr(), np.asarray(form.rhs, dtype=float)
        sides = np.array([row.bound_type for row in form.rows], dtype=int)
        lower, upper = np.where(sides <= 0, limits, -np.inf), np.where(sides >= 0, limits, np.inf)
        self._require(
            self._highs.addRows(
                len(sides), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
            )
        )

    def _require(self, status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS rejected the model; look for huge numbers in the problem")

    def _add_columns(self, variables: list[Variable]) -> None:
        first = len(self._variables)
        self._variables += variables
        self._columns.update((id(v), column) for column, v in enumerate(variables, first))
        self._require(self._highs.addVars(len(variables), *_bounds(variables)))
        integers = [column for column, v in enumerate(variables, first) if v.is_integer()]
        if integers:
            self._has_integers = True
            kinds = np.full(len(integers), int(highspy.HighsVarType.kInteger), dtype=np.uint8)
            self._highs.changeColsIntegrality(len(integers), np.array(integers, np.int32), kinds)

    def _set_costs(self, costs: Any, offset: float) -> None:
        self._offset = offset
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        self._highs.changeObjectiveOffset(offset)

    def _linear(self, expression: Any) -> tuple[Any, Any, float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise InputError("model: HiGHS takes linear models only")
        self._add_columns([v for v in terms.linear_vars if id(v) not in self._columns])
        columns = np.array([self._columns[id(v)] for v in terms.linear_vars], dtype=np.int32)
        return columns, np.array(terms.linear_coefs, dtype=float), float(terms.constant)

    def set_bounds(self, variables: list[Variable]) -> None:
        used = list({id(v): v for v in variables if id(v) in self._columns}.values())
        columns = np.array([self._columns[id(v)] for v in used], dtype=np.int32)
        self._require(self._highs.changeColsBounds(len(used), columns, *_bounds(used)))

    def add(self, constraints: list[Any]) -> None:
        for constraint in constraints:
            columns, weights, constant = self._linear(constraint.body)
            lower = -math.inf if constraint.lb is None else constraint.lb - constant
            upper = math.inf if constraint.ub is None else constraint.ub - constant
            self._require(self._highs.addRow(lower, upper, len(columns), columns, weights))

    def set_objective(self) -> None:
        columns, weights, constant = self._linear(self._require_minimisation().expr)
        costs = np.zeros(len(self._variables))
        costs[columns] = weights
        self._set_costs(costs, constant)

    def solve(self, request: Request) -> Answer:
        if self._contradictory:
            return Answer(infeasible=True, finished=True)
        if not self._variables:
            return Answer(self._offset, self._offset, finished=True)
        self._configure(request)
        if request.warm_start:
            known = [(i, v.value) for i, v in enumerate(self._variables) if v.value is not None]
            if known:
                columns, values = zip(*known, strict=True)
                self._highs.setSolution(
                    len(known), np.array(columns, np.int32), np.array(values, float)
                )
        self._run_watched(request)
        return self._answer()

    def _configure(self, request: Request) -> None:
        self._highs.resetOptions()
        # The thread count is left alone: HiGHS fixes it at a process's first solve.
        options = {
            "output_flag": False,
            "mip_rel_gap": float(request.gap),
            "mip_abs_gap": float(request.absolute_gap),
            "random_seed": self._run.options.seed % 2**31,
            # An LP's clock runs on from one solve to the next, where a MIP's restarts.
            "time_limit": request.seconds + (0 if self._has_integers else self._highs.getRunTime()),
        }
        for name, value in (options | dict(request.highs_options)).items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise SolverError(f"HiGHS has no option {name} = {value!r}")

    def _run_watched(self, request: Request) -> None:
        deadline = time.monotonic() + request.seconds
        failures: list[BaseException] = []
        best_bound = -math.inf

        def watch(event: Any) -> None:
            nonlocal best_bound
            if event.data_out.mip_dual_bound > best_bound:
                best_bound = event.data_out.mip_dual_bound
                if request.report:
                    self._run.report(bound=best_bound)
                if request.on_bound and math.isfinite(best_bound):
                    request.on_bound(best_bound)
            late = self._run.should_stop() or time.monotonic() > deadline
            event.interrupt(bool(failures or late or (request.stop and request.stop())))

        def take(event: Any) -> None:
            objective = event.data_out.objective_function_value
            if request.report:
                self._run.report(objective)
            if request.on_solution:
                self._set_values(event.data_out.mip_solution)
                request.on_solution(objective)

        def guarded(callback: Callable[[Any], None]) -> Callable[[Any], None]:
            # An exception must not unwind through the solver's C++ frames.
            def call(event: Any) -> None:
                try:
                    callback(event)
                except BaseException as error:
                    failures.append(error)
                    if callback is watch:
                        event.interrupt()

            return call

        self._highs.cbMipInterrupt.subscribe(guarded(watch))
        self._highs.cbMipImprovingSolution.subscribe(guarded(take))
        try:
            self._highs.run()
        finally:
            self._highs.clearCallbacks()
        if failures:
            raise failures[0]

    def _set_values(self, values: Any) -> None:
        for variable, value in zip(self._variables, np.asarray(values).tolist(), strict=True):
            variable.set_value(round(value) if variable.is_integer() else value, True)

    def _answer(self) -> Answer:
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if status == _Status.kInfeasible or (
            status == _Status.kUnboundedOrInfeasible and self._bounded_below()
        ):
            return Answer(infeasible=True, finished=True)
        if status != _Status.kOptimal and status not in _CUT_SHORT:
            raise SolverError(f"HiGHS ended with: {self._highs.modelStatusToString(status)}")
        finished, objective = status == _Status.kOptimal, None
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            objective = info.objective_function_value
            self._set_values(self._highs.getSolution().col_value)
        if not self._has_integers:
            return Answer(objective, objective if finished else None, finished=finished)
        bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
        return Answer(objective, bound, finished=finished)

    def _bounded_below(self) -> bool:
        costs, (lower, upper) = np.array(self._highs.getLp().col_cost_), _bounds(self._variables)
        return bool(np.isfinite(lower[costs > 0]).all() and np.isfinite(upper[costs < 0]).all())


def _bounds(variables: list[Variable]) -> tuple[Any, Any]:
    # None becomes NaN in a float array.
    lower, upper = np.array([v.bounds for v in variables], dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
