"""What the methods with several stages share: a part of the time, and the counting bound."""

import math
from dataclasses import dataclass

import numpy as np

from stochmaint.base.errors import OutOfTime
from stochmaint.core.run import Run
from stochmaint.models.factory import counting
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.redundancy import Flags
from stochmaint.solvers.milp import Milp

DEFAULT_SECONDS = 60.0
"""Where a proof may never come, a search with no time limit ends after this long."""


def allowance(run: Run) -> float:
    return DEFAULT_SECONDS if run.options.time_limit is None else run.time_left()


def note_default_limit(stage: Run, run: Run) -> None:
    if run.options.time_limit is None and stage.should_stop() and not run.interrupted:
        run.note(f"Stopped after the default {DEFAULT_SECONDS:g} s; a time limit can allow more.")


def require_time(run: Run) -> None:
    if run.should_stop():
        raise OutOfTime


def is_closed(objective: float | None, bound: float, run: Run) -> bool:
    return objective is not None and objective - bound <= (run.options.gap + 1e-10) * objective


def attainable(problem: FactoryProblem, bound: float | None) -> float:
    """A solver's bound, raised to the next penalty that whole numbers of systems can give."""
    scale = problem.period_penalty
    if bound is None or bound <= 0 or scale == 0:
        return 0.0
    steps = math.lcm(*(process.systems for process in problem.processes))
    if steps > 10**4:
        return bound
    return scale * math.ceil((bound / scale - 1e-6) * steps) / steps


@dataclass(frozen=True)
class Relaxed:
    """`running` is by system and period, in the relaxation's best solution."""

    bound: float = 0.0
    running: Flags | None = None
    infeasible: bool = False


def relax(problem: FactoryProblem, run: Run, enough: float = math.inf) -> Relaxed:
    """Solve the counting relaxation, or stop once its bound reaches `enough`."""
    try:
        model = counting.build(problem, lambda: require_time(run))
    except OutOfTime:
        return Relaxed()
    bounds = [0.0]
    answer = Milp(model, run).solve(
        on_bound=bounds.append, stop=lambda: attainable(problem, bounds[-1]) >= enough * (1 - 1e-9)
    )
    running = None
    if answer.objective is not None:
        values = [(variable.value or 0) > 0.5 for variable in model.running.values()]
        running = np.reshape(values, (-1, problem.periods))
    return Relaxed(attainable(problem, answer.bound), running, answer.infeasible)
