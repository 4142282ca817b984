"""The least loss within a limit on the risk."""

from collections.abc import Callable

from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.factory.methods.confirmation import TARGET_SHARE, confirm
from stochmaint.factory.methods.free_dates.bounds import relax_to_counts
from stochmaint.factory.methods.free_dates.search import Search
from stochmaint.factory.methods.stages import (
    Relaxed,
    allowance,
    is_closed,
    note_default_limit,
    relax,
)
from stochmaint.models.factory.problem import FactoryProblem


def solve(problem: FactoryProblem, run: Run) -> Solution:
    assert problem.max_risk is not None
    search, seconds = Search(problem, run, TARGET_SHARE * problem.max_risk), allowance(run)
    searching, bound = run.sub_run(0.88 * seconds), 0.0  # The rest is for the confirmation.

    def loss() -> float:
        run.report(problem.period_penalty * search.best.cost, bound)
        return problem.period_penalty * search.best.cost

    def is_open() -> bool:
        return not (is_closed(loss(), bound, run) or searching.should_stop())

    search.climb(run.sub_run(0.4 * seconds))
    if is_open():
        search.round(searching)
    relaxations: tuple[Callable[[], Relaxed], ...] = (
        lambda: relax_to_counts(problem, searching.sub_run(0.3 * seconds)),  # Adds up the risks.
        lambda: relax(problem, searching.sub_run(0.1 * seconds), loss()),  # Has dates and the cap.
    )
    for relaxation in relaxations:
        if is_open():
            relaxed = relaxation()
            bound = max(bound, relaxed.bound)
            search.round(searching, relaxed.running, brief=not is_open())
    while is_open() and not search.exhausted:
        search.round(searching)
    search.round(searching, search.best.running, brief=True)  # For fewer actions.
    note_default_limit(searching, run)
    _say_what_is_out_of_reach(problem, bound, run)
    return confirm(problem, search.best.plan, search.best.risk, bound, run)


def _say_what_is_out_of_reach(problem: FactoryProblem, bound: float, run: Run) -> None:
    """Stopping the factory is always safe, so a limit that cannot be met shows as lost output."""
    if bound <= 0:
        return
    share = bound / (problem.period_penalty * problem.periods)
    message = (
        f"No plan meets max_risk = {problem.max_risk:g} at full output: within the budget and the "
        f"cap, every plan that meets it loses at least {int(1000 * share) / 10:g}% of the output."
    )
    if share >= 0.5:
        run.warn(f"{message} Raise max_risk or the budget, or add components.")
    else:
        run.note(message)
