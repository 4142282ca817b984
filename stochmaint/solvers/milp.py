"""Solve a Pyomo MILP, once or repeatedly, in any units and within a run's limits."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from stochmaint.base.errors import InputError, SolverError
from stochmaint.base.numbers import Floats
from stochmaint.core.run import Run
from stochmaint.solvers.backend import Answer, Request

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

    from stochmaint.solvers.reader import Reader
    from stochmaint.solvers.scaled import ScaledBackend

Variable = Any


class Milp:
    """A minimisation model in the solver that the run names.

    The solver gets a scaled copy, so tell it of changes through `set_bounds`, `add` and
    `set_objective`. Variables that are fixed when it is created are constants from then on.
    If the run ends while the copy is being made, every answer is empty.
    """

    def __init__(self, model: "ConcreteModel", run: Run) -> None:
        import pyomo.environ as pyo

        from stochmaint.solvers.reader import NotLinear, Reader

        self.model, self._run = model, run
        run.solver_used = True
        self._backend = _backend(run)
        self._abandoned = False
        self._duals: Floats | None = None
        self._reader: Reader | None
        """None for a model that is not linear, which the solver gets as it stands."""
        try:
            self._reader = Reader(model)
            self.set_objective()
            self.add(model.component_data_objects(pyo.Constraint, active=True))
        except NotLinear as part:
            if run.options.solver == "highs":
                raise InputError(
                    f"model: HiGHS takes linear models only, and '{part}' is not linear"
                ) from None
            self._reader = None

    def set_bounds(self, bounds: Iterable[tuple[Variable, float | None, float | None]]) -> None:
        """Give each variable a lower and an upper bound; equal ones fix it."""
        changed = []
        for variable, lower, upper in bounds:
            variable.bounds = (lower, upper)
            changed.append(variable)
        if self._reader:
            self._reader.read_bounds(changed)

    def add(self, constraints: Iterable[Any]) -> None:
        """Take in constraints that were added to the model, such as `model.cuts.add(...)`."""
        from stochmaint.solvers.reader import Abandoned

        try:
            if self._reader:
                self._reader.read_constraints(constraints, self._run.should_stop)
        except Abandoned:
            self._abandoned = True

    def set_objective(self) -> None:
        """Take in a change of the model's active objective."""
        if self._reader:
            self._reader.read_objective()

    def solve(
        self,
        *,
        seconds: float = math.inf,
        gap: float | None = None,
        absolute_gap: float = 0.0,
        warm_start: bool = False,
        report: bool = False,
        on_solution: Callable[[float], None] | None = None,
        on_bound: Callable[[float], None] | None = None,
        stop: Callable[[], bool] | None = None,
        highs_options: Mapping[str, Any] | None = None,
    ) -> Answer:
        """Solve for at most `seconds`, and never past the run's limit or Ctrl-C.

        Args:
            gap: The relative gap at which to stop; by default the run's.
            absolute_gap: The same in the objective's own unit.
            warm_start: Start from the variables' present values.
            report: Show plans and bounds as the run's progress. Not for relaxations.
            on_solution: Called with each better objective while the variables hold its solution.
            on_bound: Called with each better bound.
            stop: Polled by HiGHS and Xpress, which return once it is true.
            highs_options: Further options for this solve; other solvers ignore them. HiGHS sees
                the scaled model, so none of them should be a cost.

        Raises:
            UnboundedError: The objective can fall without limit.
        """
        run, reader, self._duals = self._run, self._reader, None
        seconds = min(seconds, run.time_left())
        if seconds <= 0 or self._abandoned:
            return Answer()

        def take_solution(values: Floats) -> None:
            assert reader is not None
            cost = reader.matrix.cost(values)
            if report:
                run.report(cost)
            if on_solution:
                reader.set_values(values)
                on_solution(cost)

        def take_bound(bound: float) -> None:
            if report:
                run.report(bound=bound)
            if on_bound and math.isfinite(bound):
                on_bound(bound)

        request = Request(
            deadline=time.monotonic() + seconds,
            gap=run.options.gap if gap is None else gap,
            absolute_gap=absolute_gap,
            start=reader.values() if warm_start and reader else None,
            on_solution=take_solution if report or on_solution else None,
            on_bound=take_bound if report or on_bound else None,
            stop=lambda: run.should_stop() or bool(stop and stop()),
            seed=run.options.seed,
            threads=run.threads,
            highs_options=highs_options or {},
        )
        answer = self._solve_linear(reader, request) if reader else self._solve_unscaled(request)
        if report:
            run.report(answer.objective, answer.bound)
        return answer

    def duals(self, constraints: Iterable[Any]) -> Floats:
        """The objective's change per unit of each constraint's limit, after a finished solve.

        Only HiGHS gives them, and only for a model with no integer variables.
        """
        if self._reader is None or self._duals is None:
            raise SolverError("duals exist only for a linear program that HiGHS has just solved")
        return self._reader.by_constraint(self._duals, constraints)

    def violation(self) -> str | None:
        """The name of a constraint or variable whose limits the present values break, if any.

        It is checked outside the solver, on the model's own numbers. A model that is not linear
        is not checked.
        """
        if self._reader is None:
            return None
        return self._reader.violation(self._backend.units(self._reader.matrix).variables)

    def _solve_linear(self, reader: "Reader", request: Request) -> Answer:
        matrix = reader.matrix
        if reader.contradiction or (matrix.lower > matrix.upper).any():
            return Answer(infeasible=True, finished=True)
        if not reader.variables:
            self._duals = matrix.row_lower  # Empty, like the model.
            return Answer(matrix.offset, matrix.offset, finished=True)
        reply = self._backend.solve(matrix, request)
        if reply.ending == "infeasible":
            return Answer(infeasible=True, finished=True)
        bound = reply.bound if reply.bound is not None and math.isfinite(reply.bound) else None
        if reply.values is None:
            return Answer(bound=bound)
        reader.set_values(reply.values)
        self._duals = reply.duals
        return Answer(matrix.cost(reply.values), bound, finished=reply.ending == "finished")

    def _solve_unscaled(self, request: Request) -> Answer:
        from stochmaint.solvers.other import PyomoBackend
        from stochmaint.solvers.scaling import unscaled_bound

        backend = PyomoBackend(self._run, linear=False)
        ending, objective, bound = backend.solve_model(self.model, request)
        if ending == "infeasible or unbounded":
            raise SolverError(f"{self._run.options.solver} finds the model {ending}")
        if ending == "infeasible":
            return Answer(infeasible=True, finished=True)
        if bound is not None and (lowered := unscaled_bound(bound)) < bound:
            bound = lowered
            self._run.doubt = (
                "A model that is not linear is not scaled, and this one's cost is too near the "
                "solver's tolerance for a proof. Give the costs in a smaller unit."
            )
        return Answer(objective, bound, finished=ending == "finished")


def _backend(run: Run) -> "ScaledBackend":
    from stochmaint.solvers.scaled import ScaledBackend

    if run.options.solver == "highs":
        from stochmaint.solvers.highs_process import PunctualHighs

        return ScaledBackend(PunctualHighs(run.options.time_limit), run)
    from stochmaint.solvers.other import PyomoBackend

    return ScaledBackend(PyomoBackend(run), run)
