"""Pricing first stages over all scenarios or a sample, and EV, EEV, VSS, WS and EVPI."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from stochmaint.base.errors import InputError
from stochmaint.base.intervals import LEVEL, stream, student_margin
from stochmaint.base.numbers import Floats
from stochmaint.core import mpi, registry
from stochmaint.core.definition import Solution
from stochmaint.core.result import Confidence, Values
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.models.risk import objective_value
from stochmaint.scenario_gen.scenarios import Scenarios, spell_count
from stochmaint.two_stage.program import FirstStage, Program

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# Each use of random numbers has its own stream, so that they are independent.
CANDIDATE, SELECTION, PRICING, REPLICATION, EVALUATION, EXTERNAL = range(6)


def program_for(problem: Problem, run: Run, continuous: bool = False) -> Program:
    return registry.definition(problem.model).program(problem, run, continuous)


def values_from(rp: float, ev: float, eev: float, ws: float) -> Values:
    # Equal costs that were summed in another order must not show as a negative VSS or EVPI.
    eev, ws = (rp if abs(other - rp) <= 1e-12 * abs(rp) else other for other in (eev, ws))
    return Values(rp=rp, ev=ev, eev=eev, vss=eev - rp, ws=ws, evpi=rp - ws)


def too_many(count: int, method: str, most: int, alternative: str) -> InputError:
    return InputError(
        f"method: {spell_count(count)} scenarios are too many for '{method}', which takes "
        f"{most:,} of this size; use {alternative}"
    )


def warn_of_rare_outcomes(program: Program, draws: int, figures: str) -> None:
    """A sample that hardly meets an outcome says nothing of it, however much it would cost."""
    scenarios = program.scenarios
    if scenarios is None:
        return
    laws = [scenarios.probabilities] if isinstance(scenarios, Scenarios) else scenarios.marginals
    rare = [p for law in laws for p in law if 0 < p < min(10 / draws, 0.1 / len(law))]
    if rare:
        program.run.warn(
            f"An outcome has probability {min(rare):.2g}, which {draws:,} draws seldom meet. "
            f"If it is costly, {figures} may be far off; take more samples."
        )


def all_scenarios(program: Program, method: str, most: int) -> Scenarios:
    """The scenarios in memory, or a refusal that names the size and the method to use."""
    if program.scenarios is None:
        raise InputError(f"method: '{method}' needs discrete scenarios; use --method saa")
    if program.scenarios.count > most:
        raise too_many(program.scenarios.count, method, most, "--method saa")
    return program.scenarios.listed()


def spread(program: Program, work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """Do the work over the ranks and threads. The answers do not depend on how many there are."""
    return mpi.world().map(work, items, program.threads)


def _objective(program: Program, costs: Callable[[Scenarios], Floats], every: Scenarios) -> float:
    def price(start: int) -> Floats:
        part = slice(start, start + program.block_size)
        return costs(Scenarios(every.outcomes[part], every.probabilities[part]))

    priced = np.concatenate(spread(program, price, range(0, every.count, program.block_size)))
    return objective_value(priced, every.probabilities, program.cvar)


def enumerated_solution(
    program: Program, scenarios: Scenarios, candidates: Sequence[FirstStage], bound: float
) -> Solution:
    """The best of the candidates and the expected-value plan, priced over every scenario."""
    ev_stage, ev = program.expected_value()
    stages = {stage.tobytes(): stage for stage in [*candidates, ev_stage]}
    priced = {
        key: _objective(program, partial(program.costs, stage), scenarios)
        for key, stage in stages.items()
    }
    best = min(priced, key=priced.__getitem__)
    first_stage = program.refine(stages[best], scenarios)
    ws = _objective(program, program.foresight_costs, scenarios)
    return Solution(
        program.plan(first_stage),
        max(bound, ws),
        check=replace(program.details(first_stage, scenarios), objective=priced[best]),
        values=values_from(priced[best], ev, priced[ev_stage.tobytes()], ws),
        metrics={"scenarios": scenarios.count},
    )


def sampled_solution(
    program: Program, first_stage: FirstStage, purpose: int, seconds: float = np.inf
) -> Solution:
    """A first stage and its values on fresh draws. Differences are paired on the same draws."""
    run = program.run
    if program.cvar is not None:
        raise InputError("cvar: cannot be estimated by sampling; remove it, or use all scenarios")
    ev_stage, ev = program.expected_value()
    wanted = run.options.samples or program.evaluation_size
    starts = range(0, wanted, program.block_size)
    deadline = run.elapsed() + seconds

    def draw(start: int) -> Scenarios:
        size = min(program.block_size, wanted - start)
        return program.sample(size, stream(run.options.seed, purpose, start))

    def moments(start: int) -> tuple[int, Floats, Floats] | None:
        if start and (run.should_stop() or run.elapsed() > deadline):
            return None
        run.display.show_count("pricing", start, wanted)
        sample = draw(start)
        rp, eev = program.costs(first_stage, sample), program.costs(ev_stage, sample)
        ws = program.foresight_costs(sample)
        figures = np.array([rp, eev, eev - rp, ws, rp - ws])
        return sample.count, figures.mean(axis=1), figures.var(axis=1)

    count, means, margins = _pool([block for block in spread(program, moments, starts) if block])
    intervals = {
        name: (float(mean - margin), float(mean + margin))
        for name, mean, margin in zip(
            ("RP", "EEV", "VSS", "WS", "EVPI"), means, margins, strict=True
        )
    }
    warn_of_rare_outcomes(program, count, "the values and their intervals")
    rp, eev, vss, ws, evpi = map(float, means)
    shown = draw(0)
    details = program.details(first_stage, shown)
    if details.tables:
        run.note(
            f"Probabilities in the tables come from {shown.count:,} sampled scenarios: each is "
            f"within {0.98 / np.sqrt(shown.count):.3f} with {LEVEL:.0%} confidence."
        )
    return Solution(
        program.plan(first_stage),
        check=replace(details, objective=rp),
        values=Values(rp=rp, ev=ev, eev=eev, vss=vss, ws=ws, evpi=evpi),
        confidence=Confidence(LEVEL, *intervals["RP"], samples=count, intervals=intervals),
    )


def _pool(blocks: list[tuple[int, Floats, Floats]]) -> tuple[int, Floats, Floats]:
    """The count, means and Student half-widths of all blocks together."""
    counts, means, variances = map(np.array, zip(*blocks, strict=True))
    count = int(counts.sum())
    mean = np.average(means, axis=0, weights=counts)
    variance = np.average(variances + (means - mean) ** 2, axis=0, weights=counts)
    return count, mean, student_margin(variance, count)


def evaluate(program: Program, first_stage: FirstStage) -> Solution:
    """Price a given first stage: over every scenario where that is cheap, else on a sample."""
    scenarios = program.scenarios
    if scenarios is None or scenarios.count > program.most_priced or program.run.options.samples:
        return sampled_solution(program, first_stage, EVALUATION)
    listed = scenarios.listed()
    ev_stage, ev = program.expected_value()
    rp, eev = (
        _objective(program, partial(program.costs, x), listed) for x in (first_stage, ev_stage)
    )
    return Solution(
        program.plan(first_stage),
        check=replace(program.details(first_stage, listed), objective=rp),
        values=values_from(rp, ev, eev, _objective(program, program.foresight_costs, listed)),
        metrics={"scenarios": listed.count},
    )
