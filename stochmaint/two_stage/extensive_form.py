"""A program's scenarios in one MILP, built by mpi-sppy."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from stochmaint.base.errors import SolverError
from stochmaint.scenario_gen.scenarios import Scenarios
from stochmaint.solvers.milp import Milp
from stochmaint.two_stage import sppy

if TYPE_CHECKING:
    from stochmaint.two_stage.program import FirstStage, Program


class _OutOfTime(Exception):
    pass


def solve_extensive_form(
    program: "Program", scenarios: Scenarios, seconds: float, report: bool = False
) -> tuple["FirstStage | None", float]:
    """The best first stage found, if any, and a proven lower bound."""
    run = program.run
    deadline = run.elapsed() + seconds
    variables: list[Any] = []

    def create(name: str) -> Any:
        if run.should_stop() or run.elapsed() > deadline:
            raise _OutOfTime
        model = sppy.annotated_model(program, *scenarios.scenario(sppy.scenario_index(name)))
        variables[:] = program.first_stage_variables(model)
        return model

    names = sppy.possible_names(scenarios)
    try:
        with sppy.quiet():
            from mpisppy.utils.sputils import create_EF

            extensive_form = create_EF(names, create, suppress_warnings=True)
    except _OutOfTime:
        return None, -math.inf
    unit = _rescale(extensive_form.EF_Obj)

    def whole(cost: float) -> float:
        return unit * cost + program.offset

    answer = Milp(extensive_form, run).solve(
        seconds=deadline - run.elapsed(),
        on_solution=(lambda cost: run.report(whole(cost))) if report else None,
        on_bound=(lambda bound: run.report(bound=whole(bound))) if report else None,
    )
    if answer.infeasible:
        raise SolverError("the solver calls the extensive form infeasible, though it has a plan")
    bound = -math.inf if answer.bound is None else whole(answer.bound)
    if answer.objective is None:
        return None, bound
    return np.array([round(variable.value or 0) for variable in variables], np.int8), bound


def _rescale(objective: Any) -> float:
    """Small costs times small probabilities would sink below the solver's tolerances."""
    from pyomo.repn import generate_standard_repn

    weights = generate_standard_repn(objective.expr, quadratic=False).linear_coefs
    unit = min(float(np.max(np.abs(weights), initial=0.0)), 1.0) or 1.0
    objective.expr = objective.expr / unit
    return unit
