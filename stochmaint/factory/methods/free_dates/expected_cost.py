"""The least expected cost of lost output and unplanned maintenance, and what that is worth."""

from dataclasses import replace

from stochmaint.core.definition import Solution
from stochmaint.core.result import Values
from stochmaint.core.run import Run
from stochmaint.factory.evaluation import (
    CONFIRMATION,
    DEFAULT_SAMPLES,
    SELECTION,
    assess,
    cost_of_a_failure,
    mean_of,
    risk_in_time,
    simulated,
    unseen_risk,
)
from stochmaint.factory.methods import fast
from stochmaint.factory.methods.free_dates.bounds import relax_to_counts
from stochmaint.factory.methods.free_dates.search import Search
from stochmaint.factory.methods.stages import allowance, is_closed, note_default_limit
from stochmaint.models.factory.causes import evident_cause
from stochmaint.models.factory.checker import check
from stochmaint.models.factory.plan import FactoryPlan
from stochmaint.models.factory.problem import FactoryProblem

_FINALISTS, _SELECTION_SAMPLES = 4, 10_000


def solve(problem: FactoryProblem, run: Run) -> Solution:
    """Search on an approximate cost, choose by simulation, and judge on fresh samples."""
    seconds, before = allowance(run), run.elapsed()
    ev_plan, ev = _expected_value_plan(problem, run.sub_run(0.25 * seconds), run)
    searching = run.sub_run(0.8 * seconds - (run.elapsed() - before))
    plans, bound = _search(problem, searching, 0.15 * seconds)
    note_default_limit(searching, run)
    baseline = [] if ev_plan is None else [ev_plan]
    finalists = plans[: 1 if run.should_stop() else _FINALISTS]
    plan = _cheapest(problem, finalists + baseline, run.sub_run(0.08 * seconds))
    if plan is ev_plan:
        run.note("No plan was found with a lower expected cost than the one for the mean rates.")

    samples = run.options.samples or DEFAULT_SAMPLES
    risk = risk_in_time(problem, plan, run.sub_run(run.time_left() / 2))
    tally = simulated(problem, plan, samples, run, CONFIRMATION, rivals=baseline)
    solution = assess(problem, plan, risk, tally)
    assert solution.confidence is not None
    rp, values = mean_of(tally.costs[0]).value, {}
    intervals = {"RP": (solution.confidence.low, solution.confidence.high)}
    if ev_plan is not None:
        assert ev is not None
        ev_risk = 1.0 if len(tally.costs[1]) > 1 else risk_in_time(problem, ev_plan, run)
        ours, theirs = (
            cost_of_a_failure(problem) * unseen_risk(chance, tally.samples)
            for chance in (risk, ev_risk)
        )
        eev, vss = mean_of(tally.costs[1], least=ev, unseen=theirs), mean_of(tally.savings[0])
        values = {"ev": ev, "eev": eev.value, "vss": vss.value}
        paired = (0.0, 0.0) if plan is ev_plan else (vss.low - ours, vss.high + theirs)
        intervals |= {"EEV": (eev.low, eev.high), "VSS": paired}
    confidence = replace(solution.confidence, intervals=intervals)
    return replace(solution, bound=bound, values=Values(rp, **values), confidence=confidence)


def _expected_value_plan(
    problem: FactoryProblem, stage: Run, run: Run
) -> tuple[FactoryPlan | None, float | None]:
    """M1's plan, and its cost at the mean rates."""
    m1 = problem.replace(uncertainty=None)
    found = Solution() if evident_cause(m1) else fast.solve(m1, stage)
    if not isinstance(found.plan, FactoryPlan):
        run.note("M1 gave no plan within the budget and the cap, so there is no EV, EEV or VSS.")
        return None, None
    cost = check(m1, found.plan).objective
    if not is_closed(cost, found.bound or 0.0, run):
        run.note("M1's plan is not proven optimal: EV and EEV are those of the best one found.")
    return found.plan, cost


def _search(problem: FactoryProblem, run: Run, bounding: float) -> tuple[list[FactoryPlan], float]:
    """The plans found, by approximate cost from the best, and a bound on the true cost."""
    search = Search(problem, run)
    search.climb(run)
    search.round(run)
    relaxed = relax_to_counts(problem, run.sub_run(bounding))
    search.round(run, relaxed.running)
    while not (run.should_stop() or search.exhausted):
        if is_closed(problem.period_penalty * search.best.cost, relaxed.bound, run):
            break
        search.round(run)
    return [found.plan for found in search.found[::-1]], relaxed.bound


def _cheapest(problem: FactoryProblem, plans: list[FactoryPlan], run: Run) -> FactoryPlan:
    """On common random numbers, which serve for nothing else."""
    tally = simulated(problem, plans[0], _SELECTION_SAMPLES, run, SELECTION, rivals=plans[1:])
    costs = [mean_of(counts).value for counts in tally.costs]
    return plans[costs.index(min(costs))]
