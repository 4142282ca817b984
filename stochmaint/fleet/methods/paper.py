"""The `paper` method: the published integer program, handed to the solver as it stands."""

from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.fleet.methods.conflicts import counted_conflict, solved_conflict
from stochmaint.fleet.methods.search import Stopped, certain_fleet, polling
from stochmaint.models.fleet.formulation import build, extract
from stochmaint.models.fleet.problem import FleetProblem
from stochmaint.solvers.milp import Milp

_LARGE_MODEL = 5000
"""In repair variables. HiGHS's feasibility jump heeds no clock, and takes seconds from here on."""


def solve(problem: FleetProblem, run: Run) -> Solution:
    fleet = certain_fleet(problem)
    if cause := counted_conflict(fleet):
        return Solution(cause=cause)
    started = run.elapsed()
    try:
        model = build(problem, polling(run))
    except Stopped:
        return Solution()
    # Handing the model to the solver takes about as long as building it, and cannot be stopped.
    if run.time_left() < run.elapsed() - started:
        run.note("Too little time was left to hand the model to the solver; use 'fast'.")
        return Solution()
    options = {"mip_heuristic_run_feasibility_jump": len(model.repair) < _LARGE_MODEL}
    answer = Milp(model, run).solve(report=True, highs_options=options)
    if answer.infeasible:
        return Solution(cause=solved_conflict(fleet, run))
    return Solution(None if answer.objective is None else extract(problem, model), answer.bound)
