"""HiGHS, fed with arrays.

Pyomo's own interface offers no callbacks, which anytime methods and Ctrl-C need, and its capture
of the solver's output can deadlock under multiprocessing.
"""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from stochmaint.base.errors import SolverError
from stochmaint.base.numbers import Floats
from stochmaint.solvers.backend import Ending, Reply, Request
from stochmaint.solvers.matrix import Matrix

_Status = highspy.HighsModelStatus
_ENDINGS: dict[Any, Ending] = {
    _Status.kOptimal: "finished",
    _Status.kInfeasible: "infeasible",
    _Status.kUnboundedOrInfeasible: "infeasible or unbounded",
    _Status.kUnbounded: "infeasible or unbounded",
    _Status.kTimeLimit: "cut short",
    _Status.kInterrupt: "cut short",
    _Status.kIterationLimit: "cut short",
    _Status.kSolutionLimit: "cut short",
    _Status.kObjectiveTarget: "cut short",
}
_TOLERANCE, _STRICT_TOLERANCE = 1e-6, 1e-9
_MOST_THREADS = 4
"""Workers start anew at each solve, and only a few steps at the root can use them."""
_MOST_ENTRIES_FOR_JUMP = 50_000
"""The feasibility jump heuristic heeds no clock, and takes seconds from here on."""


def _end_workers() -> None:
    """HiGHS keeps workers for each calling thread. They fix its thread count and hang a fork."""
    highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_workers)  # For those that the user's own solves left.


class HighsBackend:
    """Keeps the model, and a linear program's basis, from one solve to the next."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.silent()
        self._held: Matrix | None = None

    def solve(self, matrix: Matrix, request: Request) -> Reply:
        if self._held is None or self._held.rows is not matrix.rows:
            self._load(matrix)
        else:
            self._update(self._held, matrix)
        self._held = matrix
        reply = self._attempt(matrix, request)
        if reply.values is not None and _broken_by_rounding(matrix, reply.values):
            strict = {**request.highs_options, "mip_feasibility_tolerance": _STRICT_TOLERANCE}
            self._highs.clearSolver()
            reply = self._attempt(matrix, replace(request, highs_options=strict))
        return reply

    def _attempt(self, matrix: Matrix, request: Request) -> Reply:
        self._configure(matrix, request)
        if request.start is not None and (known := np.flatnonzero(~np.isnan(request.start))).size:
            self._highs.setSolution(len(known), known.astype(np.int32), request.start[known])
        self._run_watched(matrix, request)
        return self._reply(matrix)

    def _load(self, matrix: Matrix) -> None:
        rows, basis = matrix.rows, self._highs.getBasis()
        _require(
            self._highs.passModel(
                rows.shape[1], rows.shape[0], rows.nnz,
                int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize),
                matrix.offset, matrix.costs, matrix.lower, matrix.upper,
                matrix.row_lower, matrix.row_upper, rows.indptr, rows.indices, rows.data,
                matrix.integer.astype(np.int32),
            )
        )  # fmt: skip
        if self._held and basis.valid and not matrix.integer.any():  # Rows and columns only grow.
            new_rows, new_columns = np.subtract(rows.shape, self._held.rows.shape).tolist()
            basis.row_status += [highspy.HighsBasisStatus.kBasic] * new_rows
            basis.col_status += [highspy.HighsBasisStatus.kNonbasic] * new_columns
            self._highs.setBasis(basis)

    def _update(self, old: Matrix, new: Matrix) -> None:
        highs = self._highs
        moved = np.flatnonzero((old.lower != new.lower) | (old.upper != new.upper)).astype(np.int32)
        _require(highs.changeColsBounds(len(moved), moved, new.lower[moved], new.upper[moved]))
        repriced = np.flatnonzero(old.costs != new.costs).astype(np.int32)
        _require(highs.changeColsCost(len(repriced), repriced, new.costs[repriced]))
        _require(highs.changeObjectiveOffset(new.offset))

    def _configure(self, matrix: Matrix, request: Request) -> None:
        self._highs.resetOptions()
        is_mip = matrix.integer.any()
        options = {
            "output_flag": False,
            "mip_rel_gap": float(request.gap),
            "mip_abs_gap": float(request.absolute_gap),
            "mip_heuristic_run_feasibility_jump": matrix.rows.nnz < _MOST_ENTRIES_FOR_JUMP,
            "random_seed": request.seed % 2**31,
            "threads": min(request.threads, _MOST_THREADS) if is_mip else 1,
            # An LP's clock runs on from one solve to the next, where a MIP's restarts.
            "time_limit": request.time_left() + (0 if is_mip else self._highs.getRunTime()),
        }
        for name, value in (options | dict(request.highs_options)).items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise SolverError(f"HiGHS has no option {name} = {value!r}")

    def _run_watched(self, matrix: Matrix, request: Request) -> None:
        failures: list[BaseException] = []
        best_bound = -math.inf

        def watch(event: Any) -> None:
            nonlocal best_bound
            if best_bound < event.data_out.mip_dual_bound < math.inf:
                best_bound = event.data_out.mip_dual_bound
                if request.on_bound:
                    request.on_bound(best_bound)
            event.interrupt(bool(failures or not request.time_left() or request.stop()))

        def take(event: Any) -> None:
            if request.on_solution:
                values = np.array(event.data_out.mip_solution)
                if not _broken_by_rounding(matrix, values):
                    request.on_solution(values)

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
        _end_workers()
        try:
            self._highs.run()
        finally:
            _end_workers()
            self._highs.clearCallbacks()
        if failures:
            raise failures[0]

    def _reply(self, matrix: Matrix) -> Reply:
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if status not in _ENDINGS:
            raise SolverError(f"HiGHS ended with: {self._highs.modelStatusToString(status)}")
        ending, values = _ENDINGS[status], None
        if matrix.integer.any():
            if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
                values = np.array(self._highs.getSolution().col_value)
            bound = info.mip_dual_bound
            return Reply(ending, values, bound if math.isfinite(bound) else None)
        if ending != "finished":
            return Reply(ending)
        solution = self._highs.getSolution()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return Reply(ending, values, info.objective_function_value, duals)


def _broken_by_rounding(matrix: Matrix, values: Floats) -> bool:
    """Whether a row of whole numbers holds only because 0.9999999 passes for 1."""
    broken = np.flatnonzero(matrix.excess(matrix.snapped(values)) > 2 * _TOLERANCE)
    return bool(broken.size and (abs(matrix.rows[broken]) @ ~matrix.integer == 0).any())


def _require(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS rejected the model; look for huge numbers in the problem")
