"""Proven floors on a group's maintenance, given only how many periods it must run.

A *life* is a component's time from the start, or from being restored, up to its next maintenance
or the horizon. Its margin is positive at the start of its last period, so all its earlier wear fits
in that margin, and its last period is free. The floors ask no more than this: they let maintenance
start early, and so hold for every real plan.
"""

import numpy as np

from stochmaint.factory.fast.plant import Integers, Plant, Reals
from stochmaint.scenario_gen.compiled import jit

_ROUNDING = 1e-11
_MOST_ACTIONS = 100
_SUBSETS = 6
"""Every subset of this many of the tightest lives is tested."""
_OPEN, _CLOSE, _MOST, _USES = range(4)


def first_floor(plant: Plant, group: int) -> Integers:
    """By number of runs, the fewest actions; more than the budget where the runs are impossible."""
    periods, size = plant.operating.shape[1], plant.size[group]
    limit = min(plant.max_actions, periods * size)
    first, later = life_uses(plant, group)
    duration = plant.duration[group]

    def with_last_period(paid: Reals, opens: Integers) -> Reals:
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
        if served[-1] or np.isinf(ends).all():
            break
        if actions == _MOST_ACTIONS:
            return np.minimum(floor, actions + 1)
        restarted = (ends[:, :-1, None] + later).max(axis=1)
        ends = np.column_stack([np.full(size, -np.inf), restarted])
        uses.append(np.maximum(uses[-1], ends[:, -1]))
    return floor


def life_uses(plant: Plant, group: int) -> tuple[Reals, Reals]:
    """The most paid uses of each life, by its last period; minus infinity if it cannot be.

    First lives are by component, and later ones by the period in which their maintenance starts.
    """
    periods, standby = plant.operating.shape[1], plant.standby[group]
    extra, ends = plant.operating[group] - standby, np.arange(periods)

    def paid(margin: float, born: int, opens: int) -> Reals:
        inside = (ends >= opens) & (ends < ends[:, None])
        spent = np.cumsum(np.sort(np.where(inside, extra, np.inf), axis=1), axis=1)
        left = margin - standby * (ends - born) + _ROUNDING
        fits = np.column_stack([left > 0, spent < left[:, None]])
        most: Reals = np.where(fits, np.arange(periods + 1), -np.inf).max(axis=1)
        most[:born] = -np.inf
        return most

    margins = plant.margin[group, : plant.size[group]]
    first = np.array([paid(m, 0, 0) if m > 0 else np.full(periods, -np.inf) for m in margins])
    restored, duration = plant.restored[group], plant.duration[group]
    later = np.array([paid(restored, start + 1, start + duration) for start in range(periods)])
    later[-1, -1] = 0  # Maintenance in the last period leaves an empty life.
    return first, later


def _share_out(uses: list[Reals]) -> float:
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
    return float((spent < margin + _ROUNDING).sum() + actions + required)


def tighten(plant: Plant, group: int, floor: Integers, fewest: Integers, effort: int) -> None:
    """Raise the floor towards `fewest`, which rotas have reached, wherever a proof is found."""
    if (floor >= fewest).all() or (plant.operating[group] < plant.standby[group]).any():
        return
    first, later = life_uses(plant, group)
    anytime = np.ones(len(floor) - 1, np.int64)
    for runs in range(len(floor) - 1, -1, -1):
        while floor[runs] < min(fewest[runs], plant.max_actions + 1):
            if may_serve(plant, group, first, later, anytime, runs, floor[runs], effort):
                break
            floor[runs:] = np.maximum(floor[runs:], floor[runs] + 1)


@jit
def may_serve(
    plant: Plant,
    group: int,
    first: Reals,
    later: Reals,
    allowed: Integers,
    runs: int,
    actions: int,
    effort: int,
) -> bool:
    """False only if no plan runs in `runs` of the allowed periods with exactly `actions` actions.

    Tries every choice of which components are maintained when, in the order of their dates.
    """
    periods, size = plant.operating.shape[1], plant.size[group]
    standby, required = plant.standby[group], plant.required[group]
    extra = plant.operating[group] - standby
    lightest = np.zeros(periods, np.int64)
    for period in range(periods):  # By rank, since NumPy's sort is slow to compile.
        rank = 0
        for other in range(periods):
            rank += extra[other] < extra[period] or (
                extra[other] == extra[period] and other < period
            )
        lightest[rank] = period
    lives = np.zeros((size + actions, 4), np.int64)
    margins = np.zeros(size + actions)
    slots = np.zeros(periods, np.int64)
    since = np.zeros(size, np.int64)  # By component, the first period of its present life.
    event, undone = np.zeros(actions + 1, np.int64), np.zeros(actions + 1, np.int64)
    event[0] = -1
    work = np.zeros(1, np.int64)

    def end_life(life: int, component: int, last: int) -> bool:
        start = since[component] - 1
        if start < 0:
            margin, opens = plant.margin[group, component], 0
            most = first[component, last] if last >= 0 else 0.0 if margin <= 0 else -1.0
        else:
            margin, opens = plant.restored[group], start + plant.duration[group]
            most = later[start, last]
        if most < 0:
            return False
        lives[life, _OPEN], lives[life, _CLOSE], lives[life, _MOST] = opens, last, int(most)
        margins[life] = margin - standby * (last - start - 1) + _ROUNDING
        return True

    depth = 0
    while depth >= 0:
        work[0] += 1
        if work[0] > effort:
            return True
        event[depth] += 1
        if depth == actions or event[depth] == periods * size:
            if depth == actions:
                whole = True
                for period in range(periods):
                    slots[period] = required * allowed[period]
                for component in range(size):
                    whole = whole and end_life(actions + component, component, periods - 1)
                if whole and _may_share(
                    lives, margins, extra, lightest, slots, required * runs, work, effort
                ):
                    return True
            depth -= 1
            if depth >= 0:
                since[event[depth] % size] = undone[depth]
        elif end_life(depth, event[depth] % size, event[depth] // size - 1):
            undone[depth] = since[event[depth] % size]
            since[event[depth] % size] = event[depth] // size + 1
            depth += 1
            event[depth] = event[depth - 1]
    return False


@jit
def _may_share(
    lives: Integers,
    margins: Reals,
    extra: Reals,
    lightest: Integers,
    slots: Integers,
    uses: int,
    work: Integers,
    effort: int,
) -> bool:
    """Whether some numbers of uses for the lives add up to `uses` and pass every subset test."""
    count, most, surplus = len(lives), 0, -uses
    for life in range(count):
        most += lives[life, _MOST]
        surplus += lives[life, _MOST]
        last = lives[life, _CLOSE]
        if last >= lives[life, _OPEN] and slots[last] > 0:
            slots[last] -= 1
            surplus += 1
    if not 0 <= surplus < most:
        return surplus >= 0
    order, tightness = np.zeros(count, np.int64), np.zeros(count)
    members, room = np.zeros(count, np.int64), np.zeros(count, np.int64)
    spared = np.zeros(count, np.int64)
    spared[0] = surplus
    while True:
        used = 0
        for life in range(count):
            lives[life, _USES] = lives[life, _MOST] - spared[life]
            if lives[life, _USES] < 0:
                used = -1
                break
            if lives[life, _USES] > 0:
                tightness[life], place = margins[life] / lives[life, _USES], used
                while place and tightness[order[place - 1]] > tightness[life]:
                    order[place] = order[place - 1]
                    place -= 1
                order[place] = life
                used += 1
        passed, tested = used >= 0, min(max(used, 0), _SUBSETS)
        for subset in range(1, (1 << tested) + used - tested):
            chosen = 0
            for place in range(tested + max(subset + 1 - (1 << tested), 0)):
                if subset >> tested or (subset >> place) & 1:
                    members[chosen] = order[place]
                    chosen += 1
            work[0] += 10
            if not _may_pay(lives, margins, extra, lightest, slots, members, chosen, room):
                passed = False
                break
        work[0] += 1
        if passed or work[0] > effort:
            return True
        if not _next_split(spared):
            return False


@jit
def _next_split(parts: Integers) -> bool:
    """Step to the next way of splitting a sum into parts, the first having had it all."""
    place, count = 0, len(parts)
    while place < count - 1 and parts[place] == 0:
        place += 1
    if place >= count - 1:
        return False
    rest, parts[place] = parts[place] - 1, 0
    parts[0] = rest
    parts[place + 1] += 1
    return True


@jit
def _may_pay(
    lives: Integers,
    margins: Reals,
    extra: Reals,
    lightest: Integers,
    slots: Integers,
    members: Integers,
    count: int,
    room: Integers,
) -> bool:
    """Whether the lives' joint margin covers the lightest periods that they could have.

    From any date on, only lives that are not yet over can work. These limits are nested, so
    taking the lightest periods first is the cheapest way to meet them.
    """
    margin, wanted = 0.0, 0
    for one in range(count):
        margin += margins[members[one]]
        wanted += lives[members[one], _USES]
        room[one] = 0
        for other in range(count):
            if lives[members[other], _CLOSE] > lives[members[one], _CLOSE]:
                room[one] += lives[members[other], _USES]
    for period in lightest:
        taken, present = min(slots[period], wanted), 0
        for one in range(count):
            if lives[members[one], _CLOSE] <= period:
                taken = min(taken, room[one])
            elif lives[members[one], _OPEN] <= period:
                present += 1
        taken = min(taken, present)
        if taken:
            for one in range(count):
                if lives[members[one], _CLOSE] <= period:
                    room[one] -= taken
            margin -= taken * extra[period]
            wanted -= taken
            if wanted == 0:
                break
    return wanted == 0 and margin > 0
