"""Which method a problem's size allows, known before any cost is computed."""

import math

from stochmaint.grouping.expectation import MOST_WINDOWS
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.scenario_gen.errors import InputError
from stochmaint.scenario_gen.scenarios import spell_count

_MOST_STREAMED = 10**9
_MOST_LISTED = 2 * 10**8
_COMFORTABLE_SHARE = 0.15


def scenario_count(problem: GroupingProblem) -> int:
    if problem.scenarios:
        return len(problem.scenarios)
    return math.prod(
        len(c.outcomes or ()) or problem.discretization.count for c in problem.components
    )


def most_enumerated(problem: GroupingProblem) -> int:
    """The most scenarios that `exact` takes. Work grows with the sets of open windows too."""
    sets: int = 2 ** min(problem.windows, 12) - 1
    capped = problem.max_tasks_per_visit is not None
    if problem.scenarios or problem.cvar or capped or problem.windows > MOST_WINDOWS:
        return _MOST_LISTED // (sets * len(problem.components))
    return _MOST_STREAMED // sets


def most_modelled(problem: GroupingProblem) -> int:
    """The most scenarios in one extensive form: 8 components with 3 outcomes and 3 windows."""
    return min(200_000 // (len(problem.components) * problem.windows), 10_000)


def suits_enumeration(problem: GroupingProblem) -> bool:
    share = 1.0 if problem.cvar else _COMFORTABLE_SHARE
    return scenario_count(problem) <= share * most_enumerated(problem)


def alternative(problem: GroupingProblem) -> str:
    if suits_enumeration(problem):
        return "--method exact"
    if problem.cvar:
        return "a sample given as joint scenarios, or --method saa without cvar"
    return "--method saa"


def require_enumerable(problem: GroupingProblem) -> None:
    count, most = scenario_count(problem), most_enumerated(problem)
    if count > most:
        raise InputError(
            f"method: {spell_count(count)} scenarios are too many for 'exact', which takes "
            f"{most:,} of this size; use {alternative(problem)}"
        )
