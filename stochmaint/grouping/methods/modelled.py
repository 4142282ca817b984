"""The shared Pyomo methods, behind a size check that comes before any cost is computed."""

from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.grouping.methods import sizes
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.two_stage import ef, ph


def extensive_form(problem: GroupingProblem, run: Run) -> Solution:
    sizes.require_at_most(problem, "ef", sizes.most_modelled(problem))
    return ef.solve(problem, run)


def progressive_hedging(problem: GroupingProblem, run: Run) -> Solution:
    per_cylinder = max(mpi.world().size // ph.CYLINDERS, 1)
    sizes.require_at_most(problem, "ph", per_cylinder * sizes.most_modelled(problem))
    return ph.solve(problem, run)
