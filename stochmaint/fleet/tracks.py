"""RUL tracks on request, since a large fleet's are too many for its result."""

import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.core.result import Result
from stochmaint.models.fleet.plan import FleetPlan
from stochmaint.models.fleet.replay import Replay


def rul_tracks(result: Result) -> pd.DataFrame:
    """Every component's RUL at the end of each period, with the start as period 0."""
    return replay_of(result).rul_table()


def replay_of(result: Result) -> Replay:
    if not isinstance(result, Result) or not isinstance(result.plan, FleetPlan):
        raise InputError("result: must be a fleet's result that has a plan")
    if result.problem.uncertainty is not None:
        raise InputError("result: is two-stage, so it has a schedule for each scenario, not one")
    return Replay.of(result.problem, result.plan)
