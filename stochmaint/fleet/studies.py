"""The studies of the paper's sections 6.2 to 6.4. Each is a `sweep`, and takes its options."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stochmaint.api import ProblemSource, as_problem_of
from stochmaint.models.fleet.problem import FleetProblem
from stochmaint.studies.sweeps import sweep


def threshold_study(
    problem: ProblemSource,
    shares: Sequence[float] = (0.05, 0.075, 0.1),
    *,
    round_down: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Set every threshold to a share of its design life, by default in whole units."""

    def change(fleet: FleetProblem, share: float) -> FleetProblem:
        exact = [share * kind.design_life for kind in fleet.component_types]
        levels = [math.floor(level + 1e-9) for level in exact] if round_down else exact
        kinds = zip(fleet.component_types, levels, strict=True)
        return fleet.replace(component_types=[k.replace(threshold=level) for k, level in kinds])

    label = "threshold_share"
    return sweep(
        as_problem_of(FleetProblem, problem), {label: shares}, changes={label: change}, **options
    )


def output_study(
    problem: ProblemSource, factors: Sequence[float] = (0.75, 1.0, 1.25, 1.5), **options: Any
) -> pd.DataFrame:
    """Multiply the minimum output of every period."""

    def change(fleet: FleetProblem, factor: float) -> FleetProblem:
        return fleet.replace(min_output=np.multiply(fleet.min_output, factor).tolist())

    label = "min_output_factor"
    return sweep(
        as_problem_of(FleetProblem, problem), {label: factors}, changes={label: change}, **options
    )


def crew_study(
    problem: ProblemSource,
    crews: Sequence[float] = (2, 3, 4, 5, 6, 7, 8),
    *,
    shared: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Set the crews available in a period: for each type, or as one pool for all of them."""

    def change(fleet: FleetProblem, count: float) -> FleetProblem:
        if shared:
            return fleet.replace(shared_crew_available=count)
        kinds = [kind.replace(crew_available=count) for kind in fleet.component_types]
        return fleet.replace(component_types=kinds)

    label = "shared_crews" if shared else "crews"
    return sweep(
        as_problem_of(FleetProblem, problem), {label: crews}, changes={label: change}, **options
    )
