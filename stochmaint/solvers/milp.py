"""Solve a Pyomo MILP, once or repeatedly, within a run's limits."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from stochmaint.core.run import Run
from stochmaint.solvers.backend import Answer, Backend, Request, Variable

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


class Milp:
    """A minimisation model in the solver that the run names.

    HiGHS keeps the model between solves, so tell it of changes through `set_bounds`, `add` and
    `set_objective`. Variables that are fixed when it is created are constants from then on.
    """

    def __init__(self, model: "ConcreteModel", run: Run) -> None:
        self.model, self._run = model, run
        run.solver_used = True
        self._backend: Backend
        if run.options.solver == "highs":
            from stochmaint.solvers.highs import HighsBackend

            self._backend = HighsBackend(model, run)
        else:
            from stochmaint.solvers.other import PyomoBackend

            self._backend = PyomoBackend(model, run)

    def set_bounds(self, bounds: Iterable[tuple[Variable, float | None, float | None]]) -> None:
        """Give each variable a lower and an upper bound; equal ones fix it."""
        changed = []
        for variable, lower, upper in bounds:
            variable.bounds = (lower, upper)
            changed.append(variable)
        self._backend.set_bounds(changed)

    def add(self, constraints: Iterable[Any]) -> None:
        """Take in constraints that were added to the model, such as `model.cuts.add(...)`."""
        self._backend.add(list(constraints))

    def set_objective(self) -> None:
        """Take in a change of the model's active objective."""
        self._backend.set_objective()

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
            warm_start: Start from the variables' present values.
            report: Show plans and bounds as the run's progress. Not for relaxations.
            on_solution: Called with each better objective while the variables hold its solution.
            on_bound: Called with each better bound.
            stop: Polled by HiGHS, which returns once it is true.
            highs_options: Further options for this solve; other solvers ignore them.
        """
        seconds = min(seconds, self._run.time_left())
        if seconds <= 0:
            return Answer()
        gap = self._run.options.gap if gap is None else gap
        request = Request(
            seconds, gap, absolute_gap, warm_start, report, on_solution, on_bound, stop,
            highs_options or {},
        )  # fmt: skip
        answer = self._backend.solve(request)
        if report:
            self._run.report(answer.objective, answer.bound)
        return answer
