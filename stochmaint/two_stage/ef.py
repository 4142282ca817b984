"""Method `ef`: mpi-sppy's extensive form, with all scenarios in one MILP."""

from collections.abc import Mapping

from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.result import Metric
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.two_stage.extensive_form import solve_extensive_form
from stochmaint.two_stage.incumbent import Incumbent
from stochmaint.two_stage.solving import solve_by


def solve(problem: Problem, run: Run) -> Solution:
    with mpi.alone():
        return solve_by(_search, problem, run, may_sample=False)


def _search(incumbent: Incumbent) -> Mapping[str, Metric]:
    if not incumbent.finished():
        found, bound = solve_extensive_form(
            incumbent.program, incumbent.scenarios, incumbent.seconds_left(), incumbent.report
        )
        incumbent.prove(bound)
        if found is not None:
            incumbent.offer(found)
    return {}
