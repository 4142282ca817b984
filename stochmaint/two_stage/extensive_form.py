"""Some of a program's scenarios in one MILP, built by mpi-sppy."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from stochmaint.base.errors import OutOfTime
from stochmaint.base.numbers import Floats
from stochmaint.core.run import Run
from stochmaint.scenario_gen.scenarios import Scenarios
from stochmaint.solvers.backend import Answer, UnboundedError
from stochmaint.solvers.milp import Milp
from stochmaint.two_stage import sppy

if TYPE_CHECKING:
    from stochmaint.two_stage.program import FirstStage, Program

SMALL_MODEL = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}
"""HiGHS's options for small models that are solved to the end, where these only cost time."""


class ExtensiveForm:
    """The objective is the cost less the program's offset, given that one of these occurs."""

    def __init__(
        self, program: "Program", scenarios: Scenarios, run: Run, spare: bool = False
    ) -> None:
        """Raises `OutOfTime` once `run` ends. With `spare`, it serves for one solve only."""
        self.program, self.scenarios = program, scenarios
        self.scenario_models: list[Any] = []

        def create(name: str) -> Any:
            if run.should_stop():
                raise OutOfTime("The time ran out while the scenarios' models were built.")
            outcome, chance = scenarios.scenario(sppy.scenario_index(name))
            model = sppy.annotated_model(program, outcome, chance, spare)
            self.scenario_models.append(model)
            return model

        names = [*map(sppy.scenario_name, np.flatnonzero(scenarios.probabilities).tolist())]
        self.model = sppy.load().create_EF(names, create, suppress_warnings=True)
        self.shared = sppy.shared_variables(self.scenario_models[0])

    def point(self) -> Floats:
        """The shared variables' values in the last solution."""
        return np.array([value_of(variable) for variable in self.shared])

    @contextmanager
    def naming_unbounded(self) -> Iterator[None]:
        """Around a solve: if these scenarios are unbounded together, so is one of them alone."""
        try:
            yield
        except UnboundedError:
            self.program.foresight_costs(self.scenarios)  # It raises, with that one's name.
            raise


def proven(answer: Answer) -> float:
    """The bound in a solver's answer: infinite if the model is infeasible."""
    if answer.infeasible:
        return math.inf
    return -math.inf if answer.bound is None else answer.bound


def value_of(variable: Any) -> float:
    """A solver leaves a variable without a value if nothing in the model uses it."""
    lower, upper = variable.bounds
    value = max(variable.value or 0.0, -math.inf if lower is None else lower)
    return float(min(value, math.inf if upper is None else upper))


def solve_extensive_form(
    program: "Program",
    scenarios: Scenarios,
    seconds: float,
    report: Callable[[float | None, float | None], None] | None = None,
) -> tuple["FirstStage | None", float]:
    """The best first stage found, if any, and a proven lower bound."""
    run, offset = program.run.sub_run(seconds), program.offset
    try:
        form = ExtensiveForm(program, scenarios, run, spare=True)
    except OutOfTime:
        return None, -math.inf
    with form.naming_unbounded():
        answer = Milp(form.model, run).solve(
            on_solution=(lambda cost: report(cost + offset, None)) if report else None,
            on_bound=(lambda bound: report(None, bound + offset)) if report else None,
        )
    bound = proven(answer) + offset
    return None if answer.objective is None else program.nearest(form.point()), bound
