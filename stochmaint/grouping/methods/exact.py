"""Method `exact`: the paper's decomposition by scenario, inside a branch and bound."""

from collections.abc import Callable

import numpy as np

from stochmaint.base.errors import OutOfTime, SolverError
from stochmaint.base.intervals import stream
from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.run import DEFAULT_GAP, Run
from stochmaint.grouping.methods import expectation, sample_search, sizes
from stochmaint.grouping.methods.program import GroupingProgram
from stochmaint.grouping.methods.search import CHOICES, ROUNDING, Node, Search, changed, everyone
from stochmaint.models.grouping import checker
from stochmaint.models.grouping.costs import Costs
from stochmaint.models.grouping.plan import Decision, Decisions
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.models.grouping.recourse import Recourse
from stochmaint.two_stage import values

_LATE_SAMPLE = 10_000

Price = Callable[[Decisions], float]


def price_function(costs: Costs, threads: int = 1, poll: checker.Poll = lambda: None) -> Price:
    if expectation.applies(costs):
        return expectation.Expectation(costs, threads, poll)
    return lambda decisions: checker.price(costs, decisions, costs.scenarios, threads, poll)[0]


class _Prices:
    """Prices each first stage once. Raises `OutOfTime` from a pricing that runs well over time."""

    def __init__(self, costs: Costs, run: Run) -> None:
        self._run, self._price = run, price_function(costs, run.threads, self.poll)
        self._known: dict[bytes, float] = {}

    def poll(self) -> None:
        if self._run.overdue():
            raise OutOfTime

    def __call__(self, decisions: Decisions) -> float:
        key = decisions.tobytes()
        if key not in self._known:
            self._known[key] = self._price(decisions)
        return self._known[key]

    def cheapest(self) -> Decisions:
        """The best complete first stage so far."""
        stages = (np.frombuffer(key, dtype=np.int8) for key in self._known)
        return min((stage for stage in stages if Decision.FORESEE not in stage), key=self)


def solve(problem: GroupingProblem, run: Run) -> Solution:
    sizes.require_at_most(problem, "exact", sizes.most_enumerated(problem))
    with mpi.alone():
        program = GroupingProgram(problem, run)
        if cause := program.infeasibility():
            return Solution(cause=cause)
        costs, start = program.table, program.expected_value()[0]
        price = _Prices(costs, run)
        try:
            price(start)
            bound = price(everyone(costs.visits, Decision.FORESEE))
        except OutOfTime:
            run.note("There was no time to go through the scenarios, so a sample prices the plan.")
            sampled = values.sampled_solution(program, start, values.PRICING, seconds=0)
            return program.review(start, sampled)
    search = _lagrangian_first_stage if sizes.suits_lagrangian(problem) else best_first_stage
    try:
        decisions, bound = search(costs, price, start, run)
    except OutOfTime:
        decisions = price.cheapest()
        bound = max([bound, *(proven for _, _, proven in run.history if proven is not None)])
    return _priced(program, price, decisions, bound)


def evaluate(problem: GroupingProblem, decisions: Decisions, run: Run) -> Solution:
    program = GroupingProgram(problem, run)
    return _priced(program, _Prices(program.table, run), decisions, None)


def _priced(
    program: GroupingProgram, price: _Prices, decisions: Decisions, bound: float | None
) -> Solution:
    """A first stage with its values. Only a searched one, which has a bound, is reworded."""
    costs, run, searched = program.table, program.run, price(decisions)
    try:
        rp, recourse = checker.price(costs, decisions, costs.scenarios, run.threads, price.poll)
    except OutOfTime:
        rp, recourse = searched, _on_a_sample(costs, decisions, run)
    else:
        if abs(rp - searched) > 1e-9 * abs(rp):
            raise SolverError(f"'exact' priced a plan at {searched}, and the check at {rp}")
        if bound is not None:
            decisions = program.committing(decisions, recourse)
    ev_stage, ev = program.expected_value()
    ws = price(everyone(costs.visits, Decision.FORESEE))
    solution = Solution(
        program.plan(decisions),
        bound,
        check=program.with_cost_rates(checker.report(program.problem, rp, recourse)),
        values=values.values_from(rp, ev, price(ev_stage), ws),
        metrics={"scenarios": costs.scenarios.count},
    )
    return program.review(decisions, solution)


def _on_a_sample(costs: Costs, decisions: Decisions, run: Run) -> Recourse:
    sample = costs.scenarios.sample(_LATE_SAMPLE, stream(run.options.seed, values.PRICING))
    run.note(
        "There was no time to price the plan a second time. The probabilities in the tables come "
        f"from {_LATE_SAMPLE:,} sampled scenarios: each is within 0.01 with 95% confidence."
    )
    return checker.price(costs, decisions, sample)[1]


def _gap(run: Run) -> float:
    # The default gap is there for solvers' tolerances, which this search does not have.
    return run.options.gap if run.options.gap > DEFAULT_GAP else ROUNDING


def _lagrangian_first_stage(
    costs: Costs, price: Price, start: Decisions, run: Run
) -> tuple[Decisions, float]:
    def stop(cost: float, bound: float) -> bool:
        run.report(cost, bound)
        return run.should_stop()

    every = costs.of(costs.scenarios.listed())
    found, bound = sample_search.best_for_sample(
        costs.visits, every, stop, _gap(run), run.should_stop
    )
    return min(found, start, key=price), bound


def best_first_stage(
    costs: Costs, price: Price, start: Decisions, run: Run
) -> tuple[Decisions, float]:
    """The best decisions found from a feasible start, and a proven lower bound."""
    search = Search(price, np.minimum(start, Decision.INSURE).astype(np.int8), _gap(run))
    search.offer(everyone(costs.visits, Decision.INSURE))
    undecided = everyone(costs.visits, Decision.FORESEE)
    bounds = np.full((len(undecided), len(CHOICES)), price(undecided))
    for component in range(len(undecided)):
        if not run.should_stop():
            bounds[component] = [price(changed(undecided, component, d)) for d in CHOICES]
    search.offer(np.argmin(bounds, axis=1).astype(np.int8))
    _flip_while_better(search, run)
    for component, decision in np.argwhere(bounds >= search.cutoff):
        search.prunes(bounds[component, decision])
        undecided[component] = 1 - decision
    # Components whose two branches both raise the bound most are decided first.
    order = np.argsort(-bounds.min(axis=1), kind="stable")

    def relax(decisions: Decisions) -> Node:
        waiting = order[decisions[order] == Decision.FORESEE]
        return Node(price(decisions), decisions, int(waiting[0]) if len(waiting) else None)

    def stop(bound: float) -> bool:
        run.report(search.cost, bound)
        return run.should_stop()

    bound = search.run(relax(undecided), relax, stop)
    return search.best, bound


def _flip_while_better(search: Search, run: Run) -> None:
    improved = True
    while improved:
        improved = False
        for component in range(len(search.best)):
            if run.should_stop():
                return
            improved |= search.offer(changed(search.best, component, 1 - search.best[component]))
