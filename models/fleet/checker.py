"""Check and price a fleet's plan by replaying it period by period, with no solver."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.models.fleet.arrays import ROUNDING
from stochmaint.models.fleet.plan import FleetPlan
from stochmaint.models.fleet.problem import FleetProblem, require_certain
from stochmaint.models.fleet.replay import Replay, overdue_table
from stochmaint.models.plan import Check

_MOST_VIOLATIONS = 10_000
_ALL_TRACKS_UP_TO = 20_000
_MOST_ROWS = 150_000


def check(problem: FleetProblem, plan: FleetPlan) -> Check:
    """The plan's cost over the whole horizon, the rules it breaks, and the outputs of Table 2."""
    require_certain(problem)
    if plan.rows("booked"):
        raise InputError("plan.booked: needs a problem with uncertainty; give the repairs alone")
    replay = Replay.of(problem, plan)
    costs = {name: float(by_period.sum()) for name, by_period in replay.costs.items()}
    metrics = {
        "maintenance_actions": int(replay.repairs.sum()),
        "facilities_repaired": int(replay.repairs.any(axis=(1, 2)).sum()),
        "startups": int(replay.down_share.any(axis=0).sum()),
        "downtime": float(replay.down_share.sum()),
        "output": float(replay.output.sum()),
        **costs,
    }
    broken = tuple(islice(violations(replay), _MOST_VIOLATIONS))
    return Check(sum(costs.values()), broken, metrics, _tables(replay))


def violations(replay: Replay) -> Iterator[str]:
    """Periods that have passed are history: they must be as executed, and no limit applies."""
    rules = (_history, _thresholds, _dependences, _horizon, _spares_and_crews, _output)
    return chain.from_iterable(rule(replay) for rule in rules)


def _history(replay: Replay) -> Iterator[str]:
    fleet = replay.fleet
    for i, j, t in np.argwhere((replay.repairs != fleet.done)[:, :, : fleet.passed]):
        fact = "was" if fleet.done[i, j, t] else "was not"
        yield f"{fleet.label(i, j)} {fact} repaired in period {t + 1}, which has passed"


def _thresholds(replay: Replay) -> Iterator[str]:
    fleet = replay.fleet
    if fleet.overdue_cost is None:
        for i, j in np.argwhere(replay.below_threshold.any(axis=2)):
            period = replay.below_threshold[i, j].argmax() + 1
            yield (
                f"{fleet.label(i, j)} ends period {period} with a RUL of "
                f"{replay.rul[i, j, period]:g}, below its threshold of {fleet.threshold[j]:g}"
            )


def _dependences(replay: Replay) -> Iterator[str]:
    fleet = replay.fleet
    for j, k in np.argwhere(fleet.requires):
        for i, t in np.argwhere(replay.repairs[:, j] & ~replay.repairs[:, k]):
            if t >= fleet.passed:
                yield (
                    f"{fleet.label(i, j)} is repaired in period {t + 1} without "
                    f"{fleet.types[k]}, which it requires"
                )


def _horizon(replay: Replay) -> Iterator[str]:
    fleet = replay.fleet
    for i, j, t in np.argwhere(replay.repairs & ~fleet.in_time):
        if t >= fleet.passed:
            yield (
                f"the repair of {fleet.label(i, j)} in period {t + 1} ends after the horizon, "
                "and allow_overrun is false"
            )


def _spares_and_crews(replay: Replay) -> Iterator[str]:
    fleet = replay.fleet
    starts = replay.starts * (np.arange(fleet.periods) >= fleet.passed)
    crews = fleet.crew_size[:, None] * starts
    for j, t in np.argwhere(starts > fleet.spares):
        used = f"{starts[j, t]} {fleet.types[j]} spares"
        yield f"period {t + 1} uses {used} of {fleet.spares[j, t]:g}"
    for j, t in np.argwhere((starts.cumsum(axis=1) > fleet.stock) & (starts > 0)):
        yield f"period {t + 1} takes more {fleet.types[j]} spares than are left in stock"
    for j, t in np.argwhere(crews > fleet.crews * (1 + 2 * ROUNDING)):
        yield f"period {t + 1} uses {crews[j, t]:g} {fleet.types[j]} crews of {fleet.crews[j, t]:g}"
    for t in np.flatnonzero(crews.sum(axis=0) > fleet.shared_crews * (1 + 2 * ROUNDING)):
        used = f"{crews[:, t].sum():.10g} shared crews"
        yield f"period {t + 1} uses {used} of {fleet.shared_crews[t]:.10g}"


def _output(replay: Replay) -> Iterator[str]:
    fleet, output = replay.fleet, replay.output.sum(axis=0)
    for t in fleet.future:
        if output[t] < fleet.min_output[t] - 2 * fleet.output_tolerance[t]:
            yield (
                f"period {t + 1} produces {output[t]:,.10g}, "
                f"below the minimum output of {fleet.min_output[t]:,.10g}"
            )


def _tables(replay: Replay) -> dict[str, pd.DataFrame]:
    tables = {"schedule": replay.schedule_table(), "periods": replay.period_table()}
    if replay.fleet.overdue.any():
        tables["overdue"] = overdue_table(replay.fleet)
    if replay.down_share.size <= _MOST_ROWS:
        tables["facilities"] = replay.facility_table()
    if replay.starts.size <= _MOST_ROWS:
        tables["resources"] = replay.resource_table()
    tracked = np.asarray(replay.repairs.any(axis=2)) | (replay.rul.size <= _ALL_TRACKS_UP_TO)
    if tracked.sum() * replay.rul.shape[2] <= _MOST_ROWS:
        tables["rul"] = replay.rul_table(tracked)
    return tables
