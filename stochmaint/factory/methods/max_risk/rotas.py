"""A group's rota and maintenance, given the periods in which its system runs.

A style holds every life to one standard score, and either wears the components out one at a time
or spreads the work over them. Maintenance is added in hindsight, only once no component is fit to
work. Risk here is a skew-corrected normal approximation: it guides the search and proves nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.max_risk.layout import Integers, Layout
from stochmaint.models.redundancy import Flags

_UNFIT = -1e9
_CERTAIN = 40.0


class Desk(NamedTuple):
    """The rota last drawn, and room to draw it in. Arrays are by component."""

    working: Flags
    windows: Integers
    """For each action, its component and its earliest and latest start."""
    room: Floats
    sums: Floats
    """The moments of the wear from work in the present life."""
    birth: Integers
    uses: Integers
    last_score: Floats


def new_desk(layout: Layout) -> Desk:
    most, periods = layout.initial.shape[1], layout.moments.shape[1] - 1
    return Desk(
        working=np.zeros((most, periods), np.bool_),
        windows=np.zeros((most * (periods + 1), 3), np.int64),
        room=np.zeros(most),
        sums=np.zeros((most, 3)),
        birth=np.zeros(most, np.int64),
        uses=np.zeros(most, np.int64),
        last_score=np.zeros(most),
    )


@jit
def _standard_score(room: float, mean: float, variance: float, third: float) -> float:
    """How far `room` is above a wear with these moments, by Wilson and Hilferty's cube root."""
    if variance < 1e-18:
        return _CERTAIN if room > mean else -_CERTAIN
    sd = math.sqrt(variance)
    score, skew = (room - mean) / sd, max(third / (variance * sd), 1e-6)
    base = 1 + score * skew / 2
    if base <= 0:
        return -_CERTAIN
    return min(6 / skew * (float(np.cbrt(base)) - 1) + skew / 6, _CERTAIN)


@jit
def _hazard(score: float) -> float:
    """Minus the log of the chance of staying safe, which adds up over lives."""
    return 0.0 if score > 8 else -math.log1p(-min(math.erfc(score / math.sqrt(2)) / 2, 1 - 1e-12))


@jit
def draw(layout: Layout, group: int, runs: Flags, style: int, desk: Desk) -> tuple[int, int, float]:
    """Fill the desk. Returns the actions, the seats left empty and the hazard."""
    working, windows, room, sums, birth, uses, last_score = desk
    moments, initial = layout.moments[group], layout.initial[group]
    count, duration, fresh = layout.size[group], layout.duration[group], layout.fresh[group]
    least, spread = layout.scores[style // 2], style % 2 == 1
    standby = len(runs)

    def score_at(component: int, period: int) -> float:
        idle = period - birth[component] - uses[component]
        return _standard_score(
            room[component],
            sums[component, 0] + idle * moments[standby, 0],
            sums[component, 1] + idle * moments[standby, 1],
            sums[component, 2] + idle * moments[standby, 2],
        )

    def begin_life(component: int, period: int, margin: float) -> None:
        room[component], birth[component], uses[component] = margin, period, 0
        sums[component, 0] = sums[component, 1] = sums[component, 2] = 0.0
        last_score[component] = _CERTAIN

    def wear(component: int, period: int) -> None:
        uses[component] += 1
        for order in range(3):
            sums[component, order] += moments[period, order]

    def relive(component: int, first: int, end: int, margin: float) -> None:
        begin_life(component, first, margin)
        for period in range(first, end):
            if working[component, period]:
                last_score[component] = score_at(component, period)
                wear(component, period)

    def usable_from(component: int) -> int:
        return int(birth[component] + duration - 1) if birth[component] else 0

    def fittest(period: int) -> int:
        """With `spread` the safest component; otherwise the one with least left that will do."""
        best, merit = -1, _UNFIT
        for component in range(count):
            if working[component, period] or period < usable_from(component):
                continue
            left = room[component] - sums[component, 0]
            value = left if spread else -left
            if left > -1 and value > merit and score_at(component, period) >= least:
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

    actions, empty, hazard = 0, 0, 0.0
    for component in range(count):
        working[component, :] = False
        begin_life(component, 0, initial[component])
        if initial[component] <= 0:
            windows[actions, 0], windows[actions, 1], windows[actions, 2] = component, 0, 0
            actions += 1
            begin_life(component, 1, fresh)
    for period in range(len(runs)):
        for _ in range(layout.required[group] if runs[period] else 0):
            component = fittest(period)
            if component < 0:
                component, earliest, latest = most_rested(period)
                if component < 0:
                    empty += 1
                    continue
                relive(component, birth[component], earliest, room[component])
                hazard += _hazard(last_score[component])
                relive(component, latest + 1, period, fresh)
                windows[actions, 0], windows[actions, 1] = component, earliest
                windows[actions, 2] = latest
                actions += 1
                if score_at(component, period) < least:
                    empty += 1
                    continue
            working[component, period] = True
            last_score[component] = score_at(component, period)
            wear(component, period)
    for component in range(count):
        hazard += _hazard(last_score[component])
    return actions, empty, hazard
