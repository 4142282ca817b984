"""Each method's way in: what is done before and after it, whichever it is."""

from stochmaint.definition import Solution
from stochmaint.models.factory.causes import evident_cause
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.run import Run


def paper(problem: FactoryProblem, run: Run) -> Solution:
    if cause := evident_cause(problem):
        return Solution(cause=cause)
    from stochmaint.factory.paper import solve

    return solve(problem, run)


def fast(problem: FactoryProblem, run: Run) -> Solution:
    if cause := evident_cause(problem):
        return Solution(cause=cause)
    from stochmaint.factory.fast import solve

    return solve(problem, run)
