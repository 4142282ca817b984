"""What `ef`, `ph` and `lshaped` share: which scenarios they search, and the values of the plan."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.core import mpi
from stochmaint.core.definition import Solution
from stochmaint.core.result import Metric
from stochmaint.core.run import Run
from stochmaint.models.data import Problem
from stochmaint.models.risk import objective_value
from stochmaint.scenario_gen import reduction
from stochmaint.scenario_gen.scenarios import Scenarios, spell_count
from stochmaint.two_stage import sampling, values
from stochmaint.two_stage.incumbent import Incumbent
from stochmaint.two_stage.program import Program

Search = Callable[[Incumbent], Mapping[str, Metric]]
"""Offers first stages and proves bounds until the incumbent is finished; returns its metrics."""

_SAMPLE_TO_REDUCE = 2000
_MOST_SAMPLED = 500


def solve_by(
    search: Search,
    problem: Problem,
    run: Run,
    *,
    may_sample: bool,
    require: Callable[[Program], None] | None = None,
) -> Solution:
    """Search all scenarios; or a sample, if one is asked for or they are too many.

    `require` may refuse the program before any work is done.
    """
    settings = run.settings
    program = values.program_for(problem, run, settings.continuous)
    if cause := program.infeasibility():
        return Solution(cause=cause)
    if require is not None:
        require(program)
    every, most = program.scenarios, program.most_modelled * mpi.world().size
    if settings.sample_size or settings.reduce_to:
        return _sampled(search, program, _stand_in(program, most))
    if every is not None and every.count <= most:
        return _enumerated(search, program, every.listed())
    if not may_sample and every is None:
        raise InputError(
            "method: 'ef' needs listed scenarios, and this law is continuous; "
            "use --method saa, or give sample_size"
        )
    if not may_sample and every is not None:
        raise values.too_many(every.count, "ef", most, "--method saa, or give sample_size")
    size = min(10 * sampling.default_size(program), _MOST_SAMPLED, most)
    reason = (
        "The law is continuous"
        if every is None
        else (f"{spell_count(every.count)} scenarios are too many to hold")
    )
    run.note(f"{reason}, so {size:,} were sampled; sample_size changes that.")
    return _sampled(search, program, sampling.draw(program, size, values.CANDIDATE).merged())


def _enumerated(search: Search, program: Program, scenarios: Scenarios) -> Solution:
    run = program.run
    incumbent = Incumbent(program, scenarios, math.inf, exact=True)
    ev_stage, ev = values.expected_value(program)
    if ev_stage is not None:
        incumbent.offer(ev_stage)

    def bound_by(foreseen: Floats | None) -> float | None:
        if foreseen is None:
            return None
        ws = objective_value(foreseen, scenarios.probabilities, program.cvar)
        if not mpi.world().any(bool(run.doubt)):
            incumbent.prove(ws)
            incumbent.foreseen = foreseen
        return ws

    started = run.elapsed()
    foreseen = values.wait_and_see(program, scenarios, run.time_left() / 4)
    if foreseen is not None and (where := values.without_recourse(program, foreseen, scenarios)):
        return Solution(cause=f"no first stage has a feasible recourse in {where}")
    ws = bound_by(foreseen)
    if ev_stage is None:
        incumbent.pricing_seconds = run.elapsed() - started
    metrics = {"scenarios": scenarios.count, **search(incumbent)}
    if incumbent.first_stage is None:
        return _no_plan(incumbent)
    if incumbent.seconds_left() <= 0 and not (run.interrupted or incumbent.proves(incumbent.cost)):
        run.note("Stopped at the time limit.")
    first_stage = program.refine(incumbent.first_stage, scenarios)
    if (
        ws is None
        and (ws := bound_by(values.wait_and_see(program, scenarios, run.time_left()))) is None
    ):
        run.note("The time ran out before WS and EVPI were known.")
    eev = None if ev_stage is None else incumbent.cost_of(ev_stage)
    if ev_stage is not None and (where := incumbent.fails_in(ev_stage)):
        values.note_infinite_eev(program, where)
    solution = Solution(
        program.plan(first_stage),
        incumbent.bound,
        check=replace(program.details(first_stage, scenarios), objective=incumbent.cost),
        values=values.values_from(incumbent.cost, ev, eev, ws),
        metrics=metrics,
    )
    return program.review(first_stage, solution)


def _no_plan(incumbent: Incumbent) -> Solution:
    if incumbent.bound == math.inf:
        return Solution(cause=sampling.INFEASIBLE)
    incumbent.program.run.note(
        "No first stage was found and priced in every scenario; "
        "allow more time or iterations, or use 'saa'."
    )
    return Solution(bound=incumbent.bound)


def _stand_in(program: Program, most: int) -> Scenarios:
    """The sample, or the reduced set, that the settings ask for."""
    run, every = program.run, program.scenarios
    size, keep = run.settings.sample_size, run.settings.reduce_to
    if (keep or size) > most:
        name = "reduce_to" if keep else "sample_size"
        raise InputError(f"{name}: must be at most {most:,} for this problem")
    if size is None and every is not None and every.count <= reduction.MOST_SCENARIOS:
        scenarios = every.listed()
    else:
        scenarios = sampling.draw(program, size or _SAMPLE_TO_REDUCE, values.CANDIDATE).merged()
    if keep is None or keep >= scenarios.count:
        return scenarios
    stop = run.sub_run(run.time_left() / 4).should_stop

    def select(_: int) -> Scenarios:
        points = program.coordinates(scenarios)
        rows, chances = reduction.forward_selection(points, scenarios.probabilities, keep, stop)
        return Scenarios(scenarios.outcomes[rows], chances)

    reduced = values.spread(program, select, [0])[0]
    run.note(f"{scenarios.count:,} scenarios were reduced to {reduced.count:,} for the search.")
    return reduced


def _sampled(search: Search, program: Program, sample: Scenarios) -> Solution:
    """A bound on the sample's optimum is none on the problem's, so the gap is estimated."""
    incumbent = Incumbent(program, sample, program.run.time_left() / 2, exact=False)
    ev_stage, _ = values.expected_value(program)
    if ev_stage is not None:
        incumbent.offer(ev_stage)
    metrics = {"scenarios": sample.count, **search(incumbent)}
    found = incumbent.first_stage
    if found is None and ev_stage is not None and not incumbent.fails_in(ev_stage):
        program.run.note("The search of the sample gave no plan in time, so this is the EV plan.")
        found = ev_stage
    if found is None or incumbent.bound == math.inf:
        return replace(_no_plan(incumbent), bound=None)
    if incumbent.cost and math.isfinite(incumbent.cost - incumbent.bound):
        metrics["sample_gap"] = max(incumbent.cost - incumbent.bound, 0) / abs(incumbent.cost)
    shown = sampling.draw(program, program.block_size, values.SELECTION)
    first_stage = program.refine(found, shown)
    solution = sampling.out_of_sample(program, first_stage, sampling.default_size(program))
    return replace(solution, metrics={**metrics, **solution.metrics})
