"""Proven floors on a group's maintenance, given only how many periods it must run.

A *life* is a component's time from the start, or from being restored, up to its next maintenance
or the horizon. Its margin is positive at the start of its last period, so all its earlier wear fits
in that margin, and its last period is free. The floors ask no more than this: they let maintenance
start early, and so hold for every real plan.
"""

import math
from collections.abc import Callable

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.lives import ROUNDING, may_serve
from stochmaint.factory.methods.fast.plant import Integers, Plant

_MOST_ACTIONS = 100
"""For one group. Runs that take more get this as their floor."""


def first_floor(plant: Plant, group: int) -> Integers:
    """By number of runs, the fewest actions; more than the budget where the runs are impossible."""
    periods, size = plant.operating.shape[1], plant.size[group]
    limit = min(plant.max_actions, periods * size)
    first, later = life_uses(plant, group)
    duration = plant.duration[group]

    def with_last_period(paid: Floats, opens: Integers) -> Floats:
        return paid + (np.arange(periods) >= opens[:, None])

    first = with_last_period(first, np.zeros(size, np.int64))
    later = with_last_period(later, np.arange(periods) + duration)
    # ends[j, t]: the most uses of component j if its present life ends with period t - 1.
    due = plant.margin[group, :size] <= 0
    ends = np.column_stack([np.where(due, 0.0, -np.inf), first])
    uses = [ends[:, -1]]
    floor = np.full(periods + 1, plant.max_actions + 1, np.int64)
    for actions in range(limit + 1):
        total = min(_share_out(uses), _by_total_wear(plant, group, actions))
        served = np.arange(periods + 1) * plant.required[group] <= total
        floor[served] = np.minimum(floor[served], actions)
        if served[-1]:
            break
        if actions == _MOST_ACTIONS:
            return np.minimum(floor, actions + 1)
        restarted = (ends[:, :-1, None] + later).max(axis=1)
        ends = np.column_stack([np.full(size, -np.inf), restarted])
        uses.append(np.maximum(uses[-1], ends[:, -1]))
    return floor


def life_uses(plant: Plant, group: int) -> tuple[Floats, Floats]:
    """The most paid uses of each life, by its last period; minus infinity if it cannot be.

    First lives are by component, and later ones by the period in which their maintenance starts.
    """
    periods, standby = plant.operating.shape[1], plant.standby[group]
    extra, ends = plant.operating[group] - standby, np.arange(periods)

    def paid(margin: float, born: int, opens: int) -> Floats:
        inside = (ends >= opens) & (ends < ends[:, None])
        spent = np.cumsum(np.sort(np.where(inside, extra, np.inf), axis=1), axis=1)
        left = margin - standby * (ends - born) + ROUNDING
        fits = np.column_stack([left > 0, spent < left[:, None]])
        most: Floats = np.where(fits, np.arange(periods + 1), -np.inf).max(axis=1)
        most[:born] = -np.inf
        return most

    margins = plant.margin[group, : plant.size[group]]
    first = np.array([paid(m, 0, 0) if m > 0 else np.full(periods, -np.inf) for m in margins])
    restored, duration = plant.restored[group], plant.duration[group]
    later = np.array([paid(restored, start + 1, start + duration) for start in range(periods)])
    later[-1, -1] = 0  # Maintenance in the last period leaves an empty life.
    return first, later


def _share_out(uses: list[Floats]) -> float:
    """The most uses in all when len(uses) - 1 actions are shared among the components."""
    table = np.array(uses)
    best = table[:, 0]
    for column in table.T[1:]:
        best = np.array([(best[: n + 1] + column[n::-1]).max() for n in range(len(table))])
    return float(best[-1])


def _by_total_wear(plant: Plant, group: int, actions: int) -> float:
    """The most uses that all the lives' margins together can pay for."""
    periods, size = plant.operating.shape[1], plant.size[group]
    standby, required = plant.standby[group], plant.required[group]
    if standby < 0 or (plant.operating[group] < standby).any():
        return np.inf
    margin = np.maximum(plant.margin[group, :size], 0).sum() + actions * plant.restored[group]
    margin -= standby * (size * (periods - 1) - 2 * actions)
    spent = np.cumsum(np.repeat(np.sort(plant.operating[group, :-1] - standby), required))
    return float((spent < margin + ROUNDING).sum() + actions + required)


def tighten(
    plant: Plant,
    group: int,
    floor: Integers,
    fewest: Integers,
    effort: int,
    checkpoint: Callable[[], None],
) -> None:
    """Raise the floor towards `fewest`, which schedules have reached, wherever a proof is found."""
    if (floor >= fewest).all() or (plant.operating[group] < plant.standby[group]).any():
        return
    first, later = life_uses(plant, group)
    dates = np.arange(len(floor))
    for runs in range(len(floor) - 1, -1, -1):
        anytime = np.array([np.maximum(dates + runs - dates[-1], 0), np.minimum(dates, runs)])
        while floor[runs] < min(fewest[runs], plant.max_actions + 1):
            checkpoint()
            datings = math.comb(int(plant.size[group] * dates[-1]), int(floor[runs]))
            if datings > 5 * effort or may_serve(
                plant, group, first, later, anytime, floor[runs], effort
            ):
                break
            floor[runs:] = np.maximum(floor[runs:], floor[runs] + 1)
