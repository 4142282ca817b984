"""Which method a problem's size allows, known before any cost is computed."""

import math

from stochmaint.grouping.methods import sample_search
from stochmaint.grouping.methods.expectation import MOST_WINDOWS
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.scenario_gen.scenarios import spell_count
from stochmaint.two_stage.values import too_many

_MOST_STREAMED = 10**9
_MOST_LISTED = 2 * 10**8
_MOST_SET_COSTS = 4 * 10**7
_MOST_FORESEEN = 20
_COMFORTABLE_SHARE, _COMFORTABLE_SECONDS = 0.15, 10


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


def suits_enumeration(problem: GroupingProblem, seconds: float | None = None) -> bool:
    share = 1.0 if problem.cvar else _COMFORTABLE_SHARE
    if seconds is not None:
        share *= min(max(seconds, 0.1) / _COMFORTABLE_SECONDS, 1.0)
    return scenario_count(problem) <= share * most_enumerated(problem)


def alternative(problem: GroupingProblem) -> str:
    if suits_enumeration(problem):
        return "--method exact"
    return "--method saa"


def require_at_most(problem: GroupingProblem, method: str, most: int) -> None:
    if scenario_count(problem) > most:
        raise too_many(scenario_count(problem), method, most, alternative(problem))


def suits_lagrangian(problem: GroupingProblem) -> bool:
    """Many components but few scenarios: the first stages need a stronger bound than foresight."""
    count = len(problem.components)
    plain = not problem.cvar and problem.max_tasks_per_visit is None
    fits = scenario_count(problem) * count * 2**problem.windows <= _MOST_SET_COSTS
    return (
        count > _MOST_FORESEEN
        and plain
        and fits
        and 1 < problem.windows <= sample_search.MOST_WINDOWS
    )


def choose(problem: GroupingProblem, seconds: float | None) -> tuple[str, str]:
    scenarios = scenario_count(problem)
    count = spell_count(scenarios)
    if not suits_enumeration(problem, seconds):
        return "saa", f"{count} scenarios are too many to go through, so they are sampled"
    if len(problem.components) <= _MOST_FORESEEN or suits_lagrangian(problem):
        return "exact", f"{count} scenarios are few enough to go through"
    if scenarios <= most_modelled(problem):
        return "ef", f"{count} scenarios fit one model, and a solver bounds many components better"
    return "saa", "there are too many components to search and too many scenarios to model"
