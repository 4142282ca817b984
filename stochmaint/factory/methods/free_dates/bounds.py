"""The bound from counting each system's runs and actions."""

from stochmaint.base.errors import OutOfTime
from stochmaint.core.run import Run
from stochmaint.factory.methods.stages import Relaxed, attainable, require_time
from stochmaint.models.factory import run_counts
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.solvers.milp import Milp

_GAP = 0.005  # The relaxation is itself some percent from the optimum.
# Presolve would substitute away the processes' totals of actions, which are the best to branch on.
_FOR_A_BOUND = {"presolve": "off", "mip_pscost_minreliable": 2, "mip_heuristic_effort": 0.0} | {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}


def relax_to_counts(problem: FactoryProblem, run: Run) -> Relaxed:
    """The bound, and a pattern of running systems with the counts that give it."""
    try:
        model = run_counts.build(problem, lambda: require_time(run))
    except OutOfTime:
        return Relaxed()
    answer = Milp(model, run).solve(gap=_GAP, highs_options=_FOR_A_BOUND)
    bound = attainable(problem, answer.bound) if problem.max_risk else max(answer.bound or 0.0, 0.0)
    return Relaxed(bound, None if answer.objective is None else run_counts.pattern(problem, model))
