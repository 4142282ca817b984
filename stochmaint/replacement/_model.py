"""The model's public names, gathered here because a lazy stub imports only from its own package."""

from stochmaint.api import ProblemSource, as_problem_of
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.models.replacement.conversion import repeated
from stochmaint.models.replacement.generator import generate
from stochmaint.models.replacement.plan import ReplacementPlan
from stochmaint.models.replacement.problem import Component, ReplacementProblem

__all__ = ["Component", "ReplacementPlan", "ReplacementProblem", "from_grouping", "generate"]


def from_grouping(problem: ProblemSource, periods: int | None = None) -> ReplacementProblem:
    """A `grouping` problem's components, costs and cap, with the decision made at every window.

    Its `windows`, `horizon`, outcomes, cost rates and `cvar` serve only the single plan, and are
    left behind. Without `periods` the objective is the long-run cost per time unit.
    """
    return repeated(as_problem_of(GroupingProblem, problem), periods)
