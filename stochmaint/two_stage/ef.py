"""Method `ef`: mpi-sppy's extensive form, with all scenarios in one MILP."""

import math

from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.two_stage import values
from stochmaint.two_stage.extensive_form import solve_extensive_form


def solve(problem: Problem, run: Run) -> Solution:
    with mpi.alone():
        program = values.program_for(problem, run)
        if cause := program.infeasibility():
            return Solution(cause=cause)
        scenarios = values.all_scenarios(program, "ef", program.most_modelled)
        found, bound = solve_extensive_form(program, scenarios, math.inf, report=True)
        return values.enumerated_solution(
            program, scenarios, [] if found is None else [found], bound
        )
