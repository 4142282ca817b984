"""Pricing first stages over all scenarios or a sample, and EV, EEV, VSS, WS and EVPI."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from stochmaint.base.errors import InputError, OutOfTime
from stochmaint.base.intervals import LEVEL, stream, student_margin
from stochmaint.base.numbers import Floats
from stochmaint.core import mpi, registry
from stochmaint.core.definition import Solution
from stochmaint.core.result import Confidence, Values
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.models.plan import Check
from stochmaint.models.risk import objective_value
from stochmaint.scenario_gen.scenarios import Scenarios, spell_count
from stochmaint.two_stage.program import FirstStage, Program

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# Each use of random numbers has its own stream, so that they are independent.
CANDIDATE, SELECTION, PRICING, REPLICATION, EVALUATION, EXTERNAL, BUNDLING, THRESHOLD = range(8)

_FIGURES = ("RP", "EEV", "VSS", "WS", "EVPI")
_MOST_DRAWS_UNDER_CVAR = 10**7
_TRUSTED_DRAWS = 30
_FEWEST_DRAWS = 5


def program_for(problem: Problem, run: Run, continuous: bool = False) -> Program:
    program = registry.definition(problem.model).program(problem, run, continuous)
    if run.extend is not None and not program.extensible:
        raise InputError(f"extend: '{problem.model}' cannot honour added rules; use model=")
    return program


def values_from(rp: float, ev: float | None, eev: float | None, ws: float | None) -> Values:
    # Equal costs that were summed in another order must not show as a negative VSS or EVPI.
    eev, ws = (rp if x is not None and abs(x - rp) <= 1e-12 * abs(rp) else x for x in (eev, ws))
    vss, evpi = None if eev is None else eev - rp, None if ws is None else rp - ws
    return Values(rp=rp, ev=ev, eev=eev, vss=vss, ws=ws, evpi=evpi)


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


def spread(program: Program, work: Callable[[Item], Answer], items: Sequence[Item]) -> list[Answer]:
    """Do the work over the ranks and threads. The answers do not depend on how many there are."""
    return mpi.world().map(work, items, program.threads)


def in_blocks(
    program: Program,
    work: Callable[[Scenarios], Answer],
    scenarios: Scenarios,
    seconds: float = math.inf,
) -> list[Answer]:
    """The same scenarios always meet the same rank, which may have kept their models.

    A part is of no use, so `OutOfTime` is raised once the pace shows that `seconds` are too few.
    """
    run, started, size, done = program.run, program.run.elapsed(), program.block_size, 0
    starts = range(0, scenarios.count, size)
    share = math.ceil(len(starts) / mpi.world().size)

    def paced(start: int) -> Answer:
        nonlocal done
        spent = run.elapsed() - started
        if done and spent > seconds / 5 and spent * share / done > seconds:
            raise OutOfTime
        answer = work(scenarios[start : start + size])
        done += 1
        return answer

    return spread(program, paced, starts)


def expected_value(program: Program) -> tuple[FirstStage | None, float | None]:
    """The EV problem's first stage and cost, the same on all ranks."""
    return spread(program, lambda _: program.expected_value(), [0])[0] or (None, None)


def price(
    program: Program, first_stage: FirstStage, scenarios: Scenarios, seconds: float = math.inf
) -> Floats:
    costs = partial(program.costs, first_stage)
    return np.concatenate(in_blocks(program, costs, scenarios, seconds))


def wait_and_see(
    program: Program, scenarios: Scenarios, seconds: float = math.inf
) -> Floats | None:
    """Each scenario's cost under foresight, unless the time runs out."""

    def foresee(block: Scenarios) -> Floats:
        if program.run.interrupted:
            raise OutOfTime
        return program.foresight_costs(block)

    try:
        return np.concatenate(in_blocks(program, foresee, scenarios, seconds))
    except OutOfTime:
        return None


def without_recourse(program: Program, costs: Floats, scenarios: Scenarios) -> str | None:
    """The scenarios in which a first stage with these costs has no feasible recourse."""
    failing = np.flatnonzero(np.isinf(costs) & (scenarios.probabilities > 0))
    if not len(failing):
        return None
    others = f" and {len(failing) - 1:,} more" if len(failing) > 1 else ""
    return program.name(scenarios.outcomes[failing[0]]) + others


def note_infinite_eev(program: Program, where: str) -> None:
    program.run.note(f"EEV and VSS are infinite: the EV plan has no feasible recourse in {where}.")


def _infeasible(program: Program, first_stage: FirstStage, where: str) -> Solution:
    violation = f"the first stage is infeasible or has no feasible recourse in {where}"
    return Solution(program.plan(first_stage), check=Check(None, (violation,)))


def evaluate(program: Program, first_stage: FirstStage) -> Solution:
    """Price a given first stage: over every scenario where that is cheap, else on a sample."""
    scenarios = program.scenarios
    if scenarios is None or scenarios.count > program.most_priced or program.run.options.samples:
        solution = sampled_solution(program, first_stage, EVALUATION)
    else:
        solution = _enumerated_solution(program, first_stage, scenarios.listed())
    return solution if solution.values is None else program.review(first_stage, solution)


def _enumerated_solution(program: Program, first_stage: FirstStage, every: Scenarios) -> Solution:
    def objective(costs: Floats | None) -> float | None:
        return None if costs is None else objective_value(costs, every.probabilities, program.cvar)

    costs = price(program, first_stage, every)
    if where := without_recourse(program, costs, every):
        return _infeasible(program, first_stage, where)
    rp = objective_value(costs, every.probabilities, program.cvar)
    ev_stage, ev = expected_value(program)
    ev_costs = None if ev_stage is None else price(program, ev_stage, every)
    if ev_costs is not None and (where := without_recourse(program, ev_costs, every)):
        note_infinite_eev(program, where)
    return Solution(
        program.plan(first_stage),
        check=replace(program.details(first_stage, every), objective=rp),
        values=values_from(rp, ev, objective(ev_costs), objective(wait_and_see(program, every))),
        metrics={"scenarios": every.count},
    )


def sampled_solution(
    program: Program, first_stage: FirstStage, purpose: int, seconds: float = np.inf
) -> Solution:
    """A first stage and its values on fresh draws. Differences are paired on the same draws."""
    run = program.run
    ev_stage, ev = expected_value(program)
    wanted = run.options.samples or program.evaluation_size
    if program.cvar and wanted > _MOST_DRAWS_UNDER_CVAR:
        raise InputError(f"samples: must be at most {_MOST_DRAWS_UNDER_CVAR:,} with cvar")
    deadline = run.elapsed() + seconds

    def draw(start: int) -> Scenarios:
        size = min(program.block_size, wanted - start)
        return program.sample(size, stream(run.options.seed, purpose, start))

    def measure(start: int) -> tuple[Floats, str | None, str | None] | None:
        if start and (run.should_stop() or run.elapsed() > deadline):
            return None
        run.display.show_count("pricing", start, wanted)
        sample = draw(start)
        # Without the first block there is no result, so under a limit a few draws go ahead of it.
        ahead = [sample[:_FEWEST_DRAWS]] if run.options.time_limit and not start else []
        costs = None
        with suppress(OutOfTime):
            for part in (*ahead, sample):
                rp = program.costs(first_stage, part)
                eev = rp if ev_stage is None else program.costs(ev_stage, part)
                costs = np.array([rp, eev, program.foresight_costs(part)])
        if costs is None:
            return None
        plan_fails, ev_fails = (
            program.name(sample.outcomes[bad.argmax()]) if bad.any() else None
            for bad in np.isinf(costs[:2])
        )
        costs[np.isinf(costs)] = 0.0  # A figure with an infinite draw is replaced below.
        # The value at risk is known only once all draws are, so under CVaR they are all kept.
        return costs if program.cvar else _moments(costs), plan_fails, ev_fails

    blocks = spread(program, measure, range(0, wanted, program.block_size))
    if blocks[0] is None:
        raise OutOfTime("The time ran out before a plan was priced.")
    measured, plan_fails, ev_fails = zip(*filter(None, blocks), strict=True)
    shown = draw(0)
    if (priced := measured[0].shape[1] if program.cvar else measured[0][0, 0]) < shown.count:
        shown = Scenarios.equally_likely(shown.outcomes[: int(priced)])
    if where := next(filter(None, plan_fails), None):
        return _infeasible(program, first_stage, where)
    count, means, margins = _pool([_cvar_moments(program, measured)] if program.cvar else measured)
    figures: dict[str, float | None] = dict(zip(_FIGURES, means.tolist(), strict=True))
    limits = zip((means - margins).tolist(), (means + margins).tolist(), strict=True)
    intervals = dict(zip(_FIGURES, limits, strict=True))
    if where := next(filter(None, ev_fails), None):
        note_infinite_eev(program, where)
    if where or ev_stage is None:
        for name in ("EEV", "VSS"):
            figures[name] = math.inf if where else None
            del intervals[name]
    if count < min(wanted, _TRUSTED_DRAWS):
        run.warn(
            f"Only {count} draws were priced in time, too few for the intervals to be trusted."
        )
    warn_of_rare_outcomes(program, count, "the values and their intervals")
    return Solution(
        program.plan(first_stage),
        check=replace(_sampled_details(program, first_stage, shown), objective=figures["RP"]),
        values=Values(ev=ev, **{name.lower(): figure for name, figure in figures.items()}),
        confidence=Confidence(LEVEL, *intervals["RP"], samples=count, intervals=intervals),
    )


def _sampled_details(program: Program, first_stage: FirstStage, shown: Scenarios) -> Check:
    details = program.details(first_stage, shown)
    if details.tables:
        program.run.note(
            f"The tables come from {shown.count:,} sampled scenarios: a chance in them is "
            f"within {0.98 / np.sqrt(shown.count):.3f} with {LEVEL:.0%} confidence."
        )
    return details


def _moments(costs: Floats) -> Floats:
    """Rows of the count, means and variances of the figures, from draws of RP, EEV and WS."""
    rp, eev, ws = costs
    figures = np.array([rp, eev, eev - rp, ws, rp - ws])
    return np.array([np.full(len(figures), len(rp)), figures.mean(axis=1), figures.var(axis=1)])


def _cvar_moments(program: Program, blocks: Sequence[Floats]) -> Floats:
    """The error of an estimated value at risk is of second order, so intervals leave it out."""
    risk, costs = program.cvar, np.hstack(blocks)
    assert risk is not None
    if risk.weight and (tail := costs.shape[1] * (1 - risk.level)) < _TRUSTED_DRAWS:
        program.run.warn(
            f"Only {tail:.2g} draws fall in the tail of CVaR, so the values may be too hopeful "
            "and their intervals too narrow; take more samples."
        )
    return _moments(np.array([risk.terms(row, risk.value_at_risk(row)) for row in costs]))


def _pool(blocks: Sequence[Floats]) -> tuple[int, Floats, Floats]:
    """The count, means and Student half-widths of all blocks together."""
    counts, means, variances = np.swapaxes(blocks, 0, 1)
    count = int(counts[:, 0].sum())
    mean = np.average(means, axis=0, weights=counts)
    variance = np.average(variances + (means - mean) ** 2, axis=0, weights=counts)
    return count, mean, student_margin(variance, count)
