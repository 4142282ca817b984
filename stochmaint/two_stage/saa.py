"""Method `saa`: sample average approximation, with a confidence limit on the gap.

Proposing, choosing, pricing and bounding the plan each use their own independent draws.
"""

import math
from dataclasses import replace

import numpy as np

from stochmaint.base.errors import OutOfTime
from stochmaint.base.numbers import Floats
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.models.risk import objective_value
from stochmaint.two_stage import sampling, values
from stochmaint.two_stage.program import FirstStage, Program


def solve(problem: Problem, run: Run) -> Solution:
    program = values.program_for(problem, run, run.settings.continuous)
    if cause := program.infeasibility():
        return Solution(cause=cause)
    size = run.settings.sample_size or sampling.default_size(program)
    program.require_sample_size(size)
    ev_stage, _ = values.expected_value(program)
    solved = _solve_samples(program, size)
    if any(bound == math.inf for _, bound in solved):
        return Solution(cause=sampling.INFEASIBLE)
    found = [stage for stage, _ in solved if stage is not None]
    if found:
        # Decisions that are nearly tied flip from sample to sample; a vote averages that out.
        found.insert(0, program.nearest(np.mean(found, axis=0)))
    candidates = {stage.tobytes(): stage for stage in [*found, ev_stage] if stage is not None}
    if not candidates:
        return Solution()
    solution = sampling.out_of_sample(program, _choose(program, [*candidates.values()], size), size)
    return replace(solution, metrics={"sample_size": size, **solution.metrics})


def _solve_samples(program: Program, size: int) -> list[tuple[FirstStage | None, float]]:
    run, count = program.run, program.run.settings.candidates
    seconds = sampling.share(program, run.time_left() / 4, count)

    def propose(number: int) -> tuple[FirstStage | None, float]:
        if run.should_stop():
            return None, -math.inf
        run.display.show_count("proposing plans", number, count)
        sample = sampling.draw(program, size, values.CANDIDATE, number)
        return program.solve_sample(sample, seconds)

    return values.spread(program, propose, range(count))


def _choose(program: Program, candidates: list[FirstStage], size: int) -> FirstStage:
    run = program.run
    deadline = run.elapsed() + run.time_left() / 3

    def price(number: int) -> Floats | None:
        sample = sampling.draw(program, size, values.SELECTION, number)
        costs = []
        for stage in candidates:
            if run.should_stop() or run.elapsed() > deadline:
                return None
            try:
                costs.append(program.costs(stage, sample))
            except OutOfTime:
                return None
        return np.array(costs)

    best = candidates[0]
    if len(candidates) > 1:
        priced = values.spread(program, price, range(run.settings.candidates))
        if blocks := [block for block in priced if block is not None]:
            costs = np.hstack(blocks)
            weights = np.full(costs.shape[1], 1 / costs.shape[1])
            totals = [objective_value(row, weights, program.cvar) for row in costs]
            best = candidates[int(np.argmin(totals))]
    shown = sampling.draw(program, max(size, program.block_size), values.SELECTION)
    return program.refine(best, shown)
