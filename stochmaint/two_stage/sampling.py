"""Sampled problems, and Mak, Morton and Wood's confidence limit on a plan's optimality gap."""

import math
from dataclasses import replace

import numpy as np

from stochmaint.base.errors import OutOfTime
from stochmaint.base.intervals import LEVEL, margin, stream
from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.models.risk import objective_value
from stochmaint.scenario_gen.scenarios import Scenarios
from stochmaint.two_stage import values
from stochmaint.two_stage.program import FirstStage, Program

INFEASIBLE = "no first stage has a feasible recourse in every scenario"
_MOST_UNDER_CVAR = 100


def draw(program: Program, size: int, purpose: int, number: int = 0) -> Scenarios:
    return program.sample(size, stream(program.run.options.seed, purpose, number))


def default_size(program: Program) -> int:
    """Under CVaR a sample goes to the solver, and needs some draws in the tail."""
    if program.cvar is None:
        return program.sample_size
    size = max(min(program.sample_size, _MOST_UNDER_CVAR), round(2 / (1 - program.cvar.level)))
    return max(min(size, program.most_modelled), 1)


def share(program: Program, seconds: float, pieces: int) -> float:
    """The time for each of some pieces of work that must fit into `seconds` together."""
    workers = mpi.world().size * program.threads
    return seconds / math.ceil(pieces / workers)


def out_of_sample(program: Program, first_stage: FirstStage, size: int) -> Solution:
    """A first stage priced on fresh draws, with a limit on its gap from samples of `size`."""
    run = program.run
    solution = values.sampled_solution(program, first_stage, values.PRICING, run.time_left() / 3)
    assert solution.check is not None
    if solution.confidence is None:
        return _rejected(program, solution.check.violations[0])
    gaps = _replicate(program, first_stage, size)
    if math.inf in gaps:
        return _rejected(program, "it has no feasible recourse in some of the further draws")
    if len(gaps) < 2:
        run.note("Too few replications finished to limit the optimality gap.")
        gap_upper = None
    else:
        gap_upper = float(np.mean(gaps)) + margin(gaps, LEVEL)
        values.warn_of_rare_outcomes(program, size * len(gaps), "the limit on the gap")
    confidence = replace(solution.confidence, gap_upper=gap_upper)
    solution = replace(solution, confidence=confidence, metrics={"replications": len(gaps)})
    return program.review(first_stage, solution)


def _rejected(program: Program, reason: str) -> Solution:
    program.run.note(
        f"The sample's best plan was rejected: {reason}. Sampling needs a recourse that is always "
        "feasible; let the model pay for a shortfall, or list the scenarios."
    )
    return Solution()


def _replicate(program: Program, first_stage: FirstStage, size: int) -> list[float]:
    """The plan's excess over a proven bound on each sample. Its mean overstates the true gap."""
    run, count, risk = program.run, program.run.settings.replications, program.cvar
    if mpi.world().any(run.should_stop()):
        return []
    threshold = 0.0
    if risk:
        # A sample's own value at risk would flatter the plan, and so understate its gap.
        try:
            costs = values.price(program, first_stage, draw(program, 10 * size, values.THRESHOLD))
        except OutOfTime:
            return []
        if np.isinf(costs).any():
            return [math.inf]
        threshold = risk.value_at_risk(costs)
    seconds = share(program, 0.8 * run.time_left(), count)

    def gap(number: int) -> float | None:
        if run.should_stop():
            return None
        run.display.show_count("limiting the gap", number, count)
        sample = draw(program, size, values.REPLICATION, number)
        try:
            costs = program.costs(first_stage, sample)
            if np.isinf(costs).any():
                return math.inf
            _, bound = program.solve_sample(sample, seconds)
            if bound == -math.inf:
                foreseen = program.foresight_costs(sample)
                bound = objective_value(foreseen, sample.probabilities, risk)
        except OutOfTime:
            return None
        cost = float((risk.terms(costs, threshold) if risk else costs).mean())
        return cost - bound if cost - bound > 1e-12 * abs(cost) else 0.0

    return [found for found in values.spread(program, gap, range(count)) if found is not None]
