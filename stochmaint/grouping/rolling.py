"""Replanning at every window under three policies, on the simulator of `replacement`."""

from typing import Annotated

import numpy as np
from pydantic import Field

from stochmaint.api import ProblemSource, as_problem_of
from stochmaint.base.errors import InputError
from stochmaint.core import mpi
from stochmaint.core.progress import Display
from stochmaint.core.run import Options, Run
from stochmaint.models.data import Count, Data, PositiveCount
from stochmaint.models.grouping.cost_rate import cost_rate
from stochmaint.models.grouping.curves import renewal_of
from stochmaint.models.grouping.problem import Component, GroupingProblem
from stochmaint.models.replacement.conversion import repeated
from stochmaint.models.replacement.system import System
from stochmaint.replacement.rules.outlook import Outlook
from stochmaint.replacement.rules.two_stage import ExpectedValue, Individual, TwoStage
from stochmaint.replacement.sampling import PRICING, Experiment
from stochmaint.replacement.studies import PolicyComparison, tabulate

POLICIES = ("stochastic", "expected_value", "individual")


class _Settings(Data):
    periods: Annotated[PositiveCount, Field(le=100_000)]
    paths: Annotated[PositiveCount, Field(ge=2, le=1_000_000)]
    seed: Count


class Simulation(PolicyComparison):
    """`costs` and `savings` are per time unit, with intervals; `paths` has each path's totals."""


def simulate(
    problem: ProblemSource,
    *,
    periods: int = 40,
    paths: int = 50,
    seed: int = 0,
    progress: bool | None = None,
    threads: int | None = None,
) -> Simulation:
    """Follow each policy through `periods` windows, on the same random degradation.

    At each window the levels are seen, prepared components are maintained or left, and the
    next window is planned. Paths are spread over threads and MPI ranks. For the best policy, and
    for your own, see `sm.replacement.compare`.
    """
    given = _Settings(periods=periods, paths=paths, seed=seed)
    with mpi.failing_together(), Display(progress) as display:
        data = as_problem_of(GroupingProblem, problem)
        system = System.of(repeated(data))
        if data.windows < 2:
            raise InputError("simulate: needs at least 2 windows, or nothing can be deferred")
        if system.cap * data.windows < system.size:
            raise InputError(
                f"simulate: max_tasks_per_visit leaves room for {system.cap * data.windows} of the "
                f"{system.size} components; raise it, or use more windows"
            )
        alone = [_alone(data, component) for component in data.components]
        outlook = Outlook.of(system, data.windows, alone)
        stochastic = TwoStage(outlook, data.discretization, data.cvar)
        rules = stochastic, ExpectedValue(outlook), Individual(outlook)
        run = Run(Options(seed=given.seed, threads=threads), display=display)
        totals = Experiment(system, np.ones(given.periods), run).totals(rules, given.paths, PRICING)
    assert totals is not None
    window = system.window_length
    tables = tabulate(POLICIES, totals, window, "cost_rate", 1 / (given.periods * window))
    return Simulation(*tables, given.seed)


def _alone(problem: GroupingProblem, component: Component) -> tuple[float, float]:
    """Φ* per window, and the preventive threshold as a state."""
    renewal = renewal_of(problem, component)
    found = cost_rate(renewal, component.preventive_wear)
    rate = found.value if component.cost_rate is None else component.cost_rate
    unit = component.wear_limit if component.lifetime is None else renewal.interval
    return rate * renewal.interval, round(found.preventive_threshold / unit, 9)
