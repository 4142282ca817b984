"""Method `exact`: the paper's decomposition by scenario, inside a branch and bound."""

from collections.abc import Callable

import numpy as np

from stochmaint.base.errors import SolverError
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
from stochmaint.two_stage.values import values_from

Price = Callable[[Decisions], float]


def price_function(costs: Costs, threads: int = 1) -> Price:
    if expectation.applies(costs):
        return expectation.Expectation(costs, threads)
    return lambda decisions: checker.price(costs, decisions, costs.scenarios, threads)[0]


def solve(problem: GroupingProblem, run: Run) -> Solution:
    sizes.require_at_most(problem, "exact", sizes.most_enumerated(problem))
    with mpi.alone():
        program = GroupingProgram(problem, run)
    if cause := program.infeasibility():
        return Solution(cause=cause)
    costs = program.table
    price = price_function(costs, run.threads)
    search = _lagrangian_first_stage if sizes.suits_lagrangian(problem) else best_first_stage
    decisions, bound = search(costs, price, program.expected_value()[0], run)
    return _priced(program, price, decisions, bound)


def evaluate(problem: GroupingProblem, decisions: Decisions, run: Run) -> Solution:
    program = GroupingProgram(problem, run)
    return _priced(program, price_function(program.table, run.threads), decisions, None)


def _priced(
    program: GroupingProgram, price: Price, decisions: Decisions, bound: float | None
) -> Solution:
    """A first stage with its values. Only a searched one, which has a bound, is reworded."""
    costs = program.table
    rp, recourse = checker.price(costs, decisions, costs.scenarios, program.run.threads)
    if abs(rp - price(decisions)) > 1e-9 * max(abs(rp), 1):
        raise SolverError(f"'exact' priced a plan at {price(decisions)}, and the check at {rp}")
    ev_stage, ev = program.expected_value()
    ws = price(everyone(costs.visits, Decision.FORESEE))
    if bound is not None:
        decisions = program.committing(decisions, recourse)
    solution = Solution(
        program.plan(decisions),
        bound,
        check=program.with_cost_rates(checker.report(program.problem, rp, recourse)),
        values=values_from(rp, ev, price(ev_stage), ws),
        metrics={"scenarios": costs.scenarios.count},
    )
    return program.review(decisions, solution)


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
    found, bound = sample_search.best_for_sample(costs.visits, every, stop, _gap(run))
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
