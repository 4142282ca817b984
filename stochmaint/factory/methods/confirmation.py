"""What every plan under `max_risk` must pass before it is returned."""

import math
from dataclasses import replace

from stochmaint.base.errors import SolverError
from stochmaint.base.intervals import proportion_estimate
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.factory.evaluation import CONFIRMATION, DEFAULT_SAMPLES, assess, simulated
from stochmaint.models.factory.plan import FactoryPlan
from stochmaint.models.factory.problem import FactoryProblem

TARGET_SHARE = 0.99
"""Plans aim just inside the limit, since no sample could confirm one that sits on it."""

_MOST_SAMPLES = 1_000_000


def confirm(
    problem: FactoryProblem, plan: FactoryPlan, calculated: float, bound: float | None, run: Run
) -> Solution:
    """Simulate on numbers that neither the search nor `evaluate` draws."""
    limit = problem.max_risk
    assert limit is not None
    # Enough that the interval's upper end is all but sure to fall inside the limit.
    needed = math.ceil(16 * limit * (1 - limit) / (limit - 0.985 * calculated) ** 2 / 1e4) * 10**4
    most = _MOST_SAMPLES if limit * _MOST_SAMPLES >= 100 else DEFAULT_SAMPLES  # Else all in vain.
    samples = run.options.samples or min(max(needed, DEFAULT_SAMPLES // 5), most)
    tally = simulated(problem, plan, samples, run, CONFIRMATION)
    solution = assess(problem, plan, calculated, tally)
    risk = solution.risk
    assert risk is not None
    if proportion_estimate(tally.events, risk.samples, 1 - 1e-9).low > calculated + 1e-12:
        raise SolverError(
            f"a plan's simulated risk of {risk.probability:.4g} contradicts its calculated "
            f"upper bound of {calculated:.4g}"
        )
    if risk.high > limit:
        run.note(
            f"The risk is at most {calculated:.4g} by calculation. {risk.samples:,} samples are "
            f"too few to confirm that it is within max_risk = {limit:g}; evaluate with more."
        )
    return replace(solution, bound=bound)
