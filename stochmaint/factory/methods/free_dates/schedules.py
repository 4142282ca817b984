"""A group's schedule and maintenance, given the periods in which its system runs.

A rule holds every life to one standard score, and either wears the components out one at a time
or spreads the work over them. Maintenance is added in hindsight, only once no component is fit to
work. Where failures are priced and no action is possible, an unfit component works all the same.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import kernel, subroutine
from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.plant import Integers, Plant
from stochmaint.factory.methods.free_dates.lives import (
    CERTAIN,
    Lives,
    chance,
    failures,
    standard_score,
)
from stochmaint.models.redundancy import Flags


class Schedule(NamedTuple):
    """The schedule last built, and scratch arrays to build it in, by component."""

    working: Flags
    windows: Integers
    """For each action, its component and its earliest and latest start."""
    room: Floats
    """The margin with which the present life began."""
    sums: Floats
    """The moments of the wear in the present life."""
    birth: Integers
    uses: Integers
    at_last_use: Floats
    """The life's standard score, or its expected failures, when it last worked."""
    refused: Floats
    """One number: the highest score that the rule refused. Any rule above it builds the same."""


def empty_schedule(plant: Plant) -> Schedule:
    most, periods = plant.margin.shape[1], plant.operating.shape[1]
    return Schedule(
        working=np.zeros((most, periods), np.bool_),
        windows=np.zeros((most * (periods + 1), 3), np.int64),
        room=np.zeros(most),
        sums=np.zeros((most, 3)),
        birth=np.zeros(most, np.int64),
        uses=np.zeros(most, np.int64),
        at_last_use=np.zeros(most),
        refused=np.zeros(1),
    )


@kernel
def build(
    plant: Plant, lives: Lives, group: int, runs: Flags, rule: int, schedule: Schedule
) -> tuple[int, int, float]:
    """Fill `schedule`. Returns its actions, the places in a crew left empty and its exposure."""
    working, windows, room, sums, birth, uses, last_score, refused = schedule
    moments, initial = lives.moments[group], plant.margin[group]
    count, duration, fresh = plant.size[group], plant.duration[group], plant.restored[group]
    least, spread, most_actions = lives.rules[rule, 0], lives.rules[rule, 1], lives.rules[rule, 2]
    standby, may_fail = len(runs), lives.limit == 0

    def score_at(component: int, period: int) -> float:
        idle = period - birth[component] - uses[component]
        return standard_score(
            room[component],
            sums[component, 0] + idle * moments[standby, 0],
            sums[component, 1] + idle * moments[standby, 1],
            sums[component, 2] + idle * moments[standby, 2],
        )

    def is_fit(component: int, period: int, least: float) -> bool:
        score = score_at(component, period)
        if score < least:
            refused[0] = max(refused[0], score)
        return score >= least

    def work(component: int, period: int) -> None:
        working[component, period], last_score[component] = True, score_at(component, period)
        uses[component] += 1
        for order in range(3):
            sums[component, order] += moments[period, order]

    def relive(component: int, first: int, end: int, margin: float) -> None:
        room[component], birth[component], uses[component] = margin, first, 0
        sums[component, 0] = sums[component, 1] = sums[component, 2] = 0.0
        last_score[component] = CERTAIN
        for period in range(first, end):
            if working[component, period]:
                work(component, period)

    def hazard_of(component: int) -> float:
        return -math.log1p(-min(chance(last_score[component]), 1 - 1e-12))

    def usable_from(component: int) -> int:
        return int(birth[component] + duration - 1) if birth[component] else 0

    def fittest(period: int, score: float) -> int:
        """With `spread` the safest component; otherwise the one with least left that will do."""
        best, merit = -1, -np.inf
        for component in range(count):
            if working[component, period] or period < usable_from(component):
                continue
            left = room[component] - sums[component, 0]
            value = left if spread else -left
            if value > merit and (left > -1 or may_fail) and is_fit(component, period, score):
                best, merit = component, value
        return best

    def last_gap(component: int, period: int) -> tuple[int, int]:
        """The starts that fit the latest idle spell long enough for maintenance, if any."""
        end = period
        for before in range(period - 1, usable_from(component) - 2, -1):
            if before < usable_from(component) or working[component, before]:
                if end - before > duration:
                    return before + 1, end - duration
                end = before
        return 0, -1

    def most_rested(period: int) -> tuple[int, int, int]:
        best, earliest, latest = -1, 0, -1
        for component in range(count):
            if not working[component, period]:
                first, last = last_gap(component, period)
                if last > latest or (last == latest and last >= 0 and first < earliest):
                    best, earliest, latest = component, first, last
        return best, earliest, latest

    actions, empty, hazard, refused[0] = 0, 0, 0.0, -np.inf
    for component in range(count):
        working[component, :] = False
        due = int(initial[component] <= 0)
        windows[actions, 0], windows[actions, 1], windows[actions, 2] = component, 0, 0
        actions += due
        relive(component, due, 0, fresh if due else initial[component])
    for period in range(len(runs)):
        for _ in range(plant.required[group] if runs[period] else 0):
            component = fittest(period, least)
            if component < 0 and actions < most_actions:
                component, earliest, latest = most_rested(period)
                if component >= 0:
                    relive(component, birth[component], earliest, room[component])
                    hazard += hazard_of(component)
                    relive(component, latest + 1, period, fresh)
                    windows[actions, 0], windows[actions, 1] = component, earliest
                    windows[actions, 2] = latest
                    actions += 1
                    if not (may_fail or is_fit(component, period, least)):
                        component = -1
            if component < 0 and may_fail:
                component = fittest(period, -np.inf)
            if component < 0:
                empty += 1
            else:
                work(component, period)
    if may_fail:
        return actions, empty, _cost_of_failures(plant, lives, group, runs, schedule, actions)
    for component in range(count):
        hazard += hazard_of(component)
    return actions, empty, hazard


@subroutine
def _cost_of_failures(
    plant: Plant, lives: Lives, group: int, runs: Flags, schedule: Schedule, actions: int
) -> float:
    """Each failure has its price, and stops the system unless an idle component can stand in."""
    working, windows, room, sums, usable_from, _, counted, _ = schedule
    moments, count, duration = lives.moments[group], plant.size[group], plant.duration[group]
    fresh, standby, cost = plant.restored[group], len(runs), 0.0

    def begin_life(component: int, margin: float, usable: int) -> None:
        room[component], usable_from[component], counted[component] = margin, usable, 0.0
        sums[component, 0] = sums[component, 1] = sums[component, 2] = 0.0

    def undetected(component: int, period: int) -> float:
        # A failure is found half a period's wear late, and its repair saves some periods' wear.
        cycle = fresh + (0.5 + duration) * max(moments[period, 0], 0.01)
        mean, variance, third = sums[component, 0], sums[component, 1], sums[component, 2]
        return max(failures(room[component], cycle, mean, variance, third) - counted[component], 0)

    for component in range(count):
        begin_life(component, plant.margin[group, component], 0)
    for period in range(len(runs)):
        for action in range(actions):
            if windows[action, 2] == period:
                begin_life(windows[action, 0], fresh, period + duration)
        for component in range(count):
            found = undetected(component, period) if working[component, period] else 0.0
            if found > 0:
                counted[component] += found
                stops = 0.0
                for later in range(period, min(period + duration, len(runs))):
                    stops += runs[later]
                for other in range(count):
                    if not working[other, period] and usable_from[other] <= period:
                        stops *= min(undetected(other, period), 1.0)
                cost += found * (lives.failure_cost + stops * lives.stop_cost[group])
        for component in range(count):
            state = period if working[component, period] else standby
            for order in range(3):
                sums[component, order] += moments[state, order]
    return cost
