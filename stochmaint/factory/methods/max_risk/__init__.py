"""`fast` under `max_risk`: a search in which maintenance dates are decisions, and a bound."""

from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.factory.methods.confirmation import TARGET_SHARE, confirm
from stochmaint.factory.methods.max_risk.search import Search
from stochmaint.factory.methods.stages import Stage, allowance, is_closed, note_default_limit, relax
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.redundancy import Flags
from stochmaint.solvers.other import find_solver

_FIRST_MOVES = 2000
_PATIENCE = 8


def solve(problem: FactoryProblem, run: Run) -> Solution:
    assert problem.max_risk is not None
    if run.options.solver != "highs":
        find_solver(run.options.solver)  # Refuse a wrong name before the search, not after it.
    scale = problem.loss_penalty * problem.ideal_output
    search = Search(problem, TARGET_SHARE * problem.max_risk, run.options.seed)
    search.climb(run.should_stop)
    run.report(scale * search.best.loss, 0.0)
    seconds = allowance(run)
    searching = Stage(run, 0.8 * seconds)  # The rest is for the confirmation.

    def improve(moves: int, start: Flags | None) -> bool:
        before = search.best.loss
        search.round(moves, searching.should_stop, start)
        run.report(scale * search.best.loss)
        return search.best.loss < before - 1e-9

    improve(_FIRST_MOVES, search.best.running)
    bound, hint = 0.0, None
    if scale * search.best.loss > 0:
        relaxed = relax(problem, Stage(searching, 0.3 * seconds), scale * search.best.loss)
        bound, hint = relaxed.bound, relaxed.running
        run.report(bound=bound)
    most_moves = 5 * problem.periods * problem.component_count
    moves, rounds, fruitless = _FIRST_MOVES, 0, 0
    while not (searching.should_stop() or is_closed(scale * search.best.loss, bound, run)):
        start = (hint, search.best.running, None)[rounds % 3]
        fruitless = 0 if improve(moves, start) else fruitless + (moves >= most_moves)
        if fruitless == _PATIENCE:
            break
        moves, rounds = min(2 * moves, max(most_moves, _FIRST_MOVES)), rounds + 1
    improve(_FIRST_MOVES, search.best.running)  # For fewer actions at the same loss.
    note_default_limit(searching, run)
    _say_what_is_out_of_reach(problem, bound, run)
    return confirm(problem, search.best.plan, search.best.risk, bound, run)


def _say_what_is_out_of_reach(problem: FactoryProblem, bound: float, run: Run) -> None:
    """Stopping the factory is always safe, so a limit that cannot be met shows as lost output."""
    if bound <= 0:
        return
    share = bound / (problem.loss_penalty * problem.ideal_output * problem.periods)
    message = (
        f"No plan meets max_risk = {problem.max_risk:g} at full output: within the budget and the "
        f"cap, every plan that meets it loses at least {int(1000 * share) / 10:g}% of the output."
    )
    if share >= 0.5:
        run.warn(f"{message} Raise max_risk or the budget, or add components.")
    else:
        run.note(message)
