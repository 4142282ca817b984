"""Method `saa`: sample average approximation, with Mak, Morton and Wood's limit on the gap.

Proposing, choosing, pricing and bounding the plan each use their own independent draws.
"""

import math
from dataclasses import replace

import numpy as np

from stochmaint.base.errors import InputError
from stochmaint.base.intervals import LEVEL, margin, stream
from stochmaint.base.numbers import Floats
from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.scenario_gen.scenarios import Scenarios
from stochmaint.two_stage import values
from stochmaint.two_stage.program import FirstStage, Program


def solve(problem: Problem, run: Run) -> Solution:
    program = values.program_for(problem, run, run.settings.continuous)
    if program.cvar is not None:
        raise InputError("method: 'saa' cannot honour cvar; use 'exact' or 'ef', or remove it")
    if cause := program.infeasibility():
        return Solution(cause=cause)
    size = run.settings.sample_size or program.sample_size
    program.require_sample_size(size)
    first_stage = _choose(program, _propose(program, size), size)
    solution = values.sampled_solution(program, first_stage, values.PRICING, run.time_left() / 3)
    gaps = _replicate(program, first_stage, size)
    assert solution.confidence is not None
    if len(gaps) < 2:
        run.note("Too few replications finished to limit the optimality gap.")
        gap_upper = None
    else:
        gap_upper = float(np.mean(gaps)) + margin(gaps, LEVEL)
        values.warn_of_rare_outcomes(program, size * len(gaps), "the limit on the gap")
    return replace(
        solution,
        confidence=replace(solution.confidence, gap_upper=gap_upper),
        metrics={"sample_size": size, "replications": len(gaps)},
    )


def _draw(program: Program, size: int, purpose: int, number: int) -> Scenarios:
    return program.sample(size, stream(program.run.options.seed, purpose, number))


def _share(program: Program, seconds: float, pieces: int) -> float:
    """The time for each of some pieces of work that must fit into `seconds` together."""
    workers = mpi.world().size * program.threads
    return seconds / math.ceil(pieces / workers)


def _propose(program: Program, size: int) -> list[FirstStage]:
    run, count = program.run, program.run.settings.candidates
    seconds = _share(program, run.time_left() / 4, count)

    def propose(number: int) -> FirstStage | None:
        if run.should_stop():
            return None
        run.display.show_count("proposing plans", number, count)
        return program.solve_sample(_draw(program, size, values.CANDIDATE, number), seconds)[0]

    found = [stage for stage in values.spread(program, propose, range(count)) if stage is not None]
    if found:
        # Decisions that are nearly tied flip from sample to sample; a vote averages that out.
        found.insert(0, (np.mean(found, axis=0) >= 0.5).astype(np.int8))
    return list({x.tobytes(): x for x in [*found, program.expected_value()[0]]}.values())


def _choose(program: Program, candidates: list[FirstStage], size: int) -> FirstStage:
    def price(number: int) -> Floats:
        if number and program.run.should_stop():
            return np.zeros(len(candidates))
        sample = _draw(program, size, values.SELECTION, number)
        return np.array([program.costs(stage, sample).mean() for stage in candidates])

    totals = np.sum(values.spread(program, price, range(program.run.settings.candidates)), axis=0)
    best = candidates[int(np.argmin(totals))]
    return program.refine(best, _draw(program, max(size, program.block_size), values.SELECTION, 0))


def _replicate(program: Program, first_stage: FirstStage, size: int) -> list[float]:
    """The plan's excess over a proven bound on each sample. Its mean overstates the true gap."""
    run, count = program.run, program.run.settings.replications
    seconds = _share(program, 0.8 * run.time_left(), count)

    def gap(number: int) -> float | None:
        if run.should_stop():
            return None
        run.display.show_count("limiting the gap", number, count)
        sample = _draw(program, size, values.REPLICATION, number)
        _, bound = program.solve_sample(sample, seconds)
        if not math.isfinite(bound):
            bound = float(program.foresight_costs(sample).mean())
        cost = float(program.costs(first_stage, sample).mean())
        return cost - bound if cost - bound > 1e-12 * abs(cost) else 0.0

    return [found for found in values.spread(program, gap, range(count)) if found is not None]
