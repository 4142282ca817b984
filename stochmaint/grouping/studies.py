"""Studies of the grouping model: what a discretization costs, and the paper's factorial design."""

from typing import Any

import numpy as np
import pandas as pd

from stochmaint.api import ProblemSource, as_problem_of, solve
from stochmaint.base.errors import InputError
from stochmaint.base.intervals import Estimate, mean_estimate, stream
from stochmaint.core.run import Options, Run
from stochmaint.grouping.methods.program import ContinuousProgram
from stochmaint.models.grouping.plan import decisions_of
from stochmaint.models.grouping.problem import Component, Discretization, GroupingProblem
from stochmaint.studies.sweeps import sweep
from stochmaint.two_stage.values import EVALUATION

_PLANNED_COST = 10
SIX_SHAPES = (0.5, 0.75, 1.0, 1.25, 1.5, 2.0)


def discretization_cost(
    problem: ProblemSource, *, samples: int = 100_000, seed: int = 0
) -> Estimate:
    """How much more the discretized problem's plan costs than a plan for the continuous law.

    Both are priced under the continuous gamma law on the same fresh draws.
    """
    problem = as_problem_of(GroupingProblem, problem)
    program = ContinuousProgram(problem, Run(Options(seed=seed, samples=samples)))
    results = (
        solve(problem, seed=seed),
        solve(problem, "saa", seed=seed, samples=2, continuous=True),
    )
    if results[0].cause:
        raise InputError(f"the problem is infeasible: {results[0].cause}")
    discrete, continuous = (decisions_of(problem, result.plan) for result in results)
    differences = []
    for start in range(0, samples, program.block_size):
        size = min(program.block_size, samples - start)
        sample = program.sample(size, stream(seed, EVALUATION, start))
        differences.append(program.costs(discrete, sample) - program.costs(continuous, sample))
    return mean_estimate(np.concatenate(differences))


def six_components() -> GroupingProblem:
    """Section 6.2's components, completed as `factorial_design` states."""
    components = tuple(
        Component(
            name=f"component {number}",
            shape=shape,
            scale=1,
            failure_threshold=200,
            level=200 - 45 * shape,
            repair_cost=_PLANNED_COST - 1,
            preparation_cost=1,
            breakdown_cost=2 * _PLANNED_COST,
            downtime_cost=10,
            inspection_cost=1,
        )
        for number, shape in enumerate(SIX_SHAPES, 1)
    )
    return GroupingProblem(
        setup_cost=10,
        windows=3,
        window_length=20,
        horizon=1000,
        discretization=Discretization(method="bracket_median"),
        components=components,
    )


def factorial_design(problem: ProblemSource | None = None, **options: Any) -> pd.DataFrame:
    """Section 6.2's 27 runs over preparation, setup and downtime cost. `options` go to `sweep`.

    Repair and preparation always add up to 10. The default problem is the paper's six components
    each about 45 time units from failure, with windows 20 apart, a horizon of 1,000 and a breakdown
    cost of 20. The paper does not publish these four, so the table cannot equal its Table 8.
    """

    def with_preparation(problem: GroupingProblem, cost: float) -> GroupingProblem:
        split = {"preparation_cost": cost, "repair_cost": _PLANNED_COST - cost}
        return problem.replace(components=[c.replace(**split) for c in problem.components])

    levels = {
        "preparation_cost": [1, 5, 8],
        "setup_cost": [10, 100, 500],
        "components.*.downtime_cost": [10, 100, 500],
    }
    table = sweep(
        as_problem_of(GroupingProblem, problem or six_components()),
        levels,
        changes={"preparation_cost": with_preparation},
        **options,
    )
    table = table.rename(columns={"components.*.downtime_cost": "downtime_cost"})
    return table.assign(savings_percent=100 * table.VSS / table.EEV)
