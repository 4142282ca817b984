"""`fast` for M2 with gamma1 + gamma2 < 1, where the optimiser picks each RUL within a band."""

from contextlib import suppress

from stochmaint.base.errors import OutOfTime
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.factory.methods import fast
from stochmaint.factory.methods.paper import solve_exactly
from stochmaint.factory.methods.stages import (
    allowance,
    is_closed,
    note_default_limit,
    relax,
    require_time,
)
from stochmaint.models.factory import compact
from stochmaint.models.factory.causes import UNEXPLAINED
from stochmaint.models.factory.checker import check
from stochmaint.models.factory.plan import FactoryPlan
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.factory.uncertainty import STATES

_EDGE_SECONDS = 5.0


class _Best:
    def __init__(self, problem: FactoryProblem, run: Run) -> None:
        self._problem, self._run = problem, run
        self.plan: FactoryPlan | None = None
        self.objective: float | None = None
        self.bound = 0.0

    def offer(self, plan: object = None, bound: float | None = None) -> None:
        if isinstance(plan, FactoryPlan):
            objective = check(self._problem, plan).objective or 0.0
            if self.objective is None or objective < self.objective:
                self.plan, self.objective = plan, objective
        self.bound = max(self.bound, bound or 0.0)
        self._run.report(self.objective, self.bound)

    def is_final(self) -> bool:
        return is_closed(self.objective, self.bound, self._run)


def solve(problem: FactoryProblem, run: Run) -> Solution:
    """A plan on the band's upper edge, then the counting bound, then a MILP in log RUL."""
    whole = run.sub_run(allowance(run))
    solution = _solve(problem, _Best(problem, run), whole)
    note_default_limit(whole, run)
    return solution


def _solve(problem: FactoryProblem, best: _Best, run: Run) -> Solution:
    seconds = run.time_left()
    best.offer(fast.solve(_upper_edge(problem), run.sub_run(min(seconds / 4, _EDGE_SECONDS))).plan)
    if best.is_final():
        return Solution(best.plan, best.bound)
    relaxed = relax(problem, run.sub_run(seconds / 4), best.objective or float("inf"))
    if relaxed.infeasible:
        return Solution(cause=UNEXPLAINED)
    best.offer(bound=relaxed.bound)
    with suppress(OutOfTime):
        if not best.is_final():
            model = compact.build(problem, lambda: require_time(run))
            if relaxed.running is not None:
                for variable, runs in zip(
                    model.running.values(), relaxed.running.flat, strict=True
                ):
                    variable.fix(int(runs))
                best.offer(solve_exactly(problem, model, run.sub_run(seconds / 4)).plan)
                model.running.unfix()
        if not best.is_final():
            exact = solve_exactly(problem, model, run, enough=best.bound)
            if exact.cause and best.plan is None:
                return exact
            best.offer(exact.plan, exact.bound)
    return Solution(best.plan, best.bound)


def _upper_edge(problem: FactoryProblem) -> FactoryProblem:
    """The problem with each gamma1 raised to 1 - gamma2. Its plans are plans of the band."""
    given = problem.uncertainty
    assert given is not None
    raised = {f"{state}_gamma1": 1 - max(given.levels(state)[1], 1e-15) for state in STATES}
    return problem.replace(uncertainty=given.replace(**raised))
