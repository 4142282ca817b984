"""Proofs that a group cannot serve its runs with a given number of actions.

Once the maintenance dates are chosen, each life is a bin with a window of periods and a margin to
pay for its uses. Every set of lives must afford the lightest periods that it could be given.
"""

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.plant import Integers, Plant

ROUNDING = 1e-11
"""Added to margins, so that rounding never refutes a plan."""
_SUBSETS = 6
"""Every subset of this many of the tightest lives is tested."""
_OPEN, _CLOSE, _MOST, _USES = range(4)
_SLOTS, _LATE, _EARLY, _ROOM = range(4)


@jit
def may_serve(
    plant: Plant,
    group: int,
    first: Floats,
    later: Floats,
    band: Integers,
    actions: int,
    effort: int,
) -> bool:
    """False only if no pattern of runs within a band can be served with exactly `actions` actions.

    The band gives the least and the most runs done before each period and before the horizon.
    Tries every choice of which components are maintained when, in the order of their dates.
    """
    periods, size = plant.operating.shape[1], plant.size[group]
    standby, required = plant.standby[group], plant.required[group]
    extra, runs = plant.operating[group] - standby, band[0, periods]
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
    supply = np.zeros((4, periods), np.int64)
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
        margins[life] = margin - standby * (last - start - 1) + ROUNDING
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
                    supply[_SLOTS, period] = required * (band[1, period + 1] > band[0, period])
                    supply[_LATE, period] = required * (runs - band[0, period])
                    supply[_EARLY, period] = required * band[1, period]
                for component in range(size):
                    whole = whole and end_life(actions + component, component, periods - 1)
                if whole and _may_share(
                    lives, margins, extra, lightest, supply, required * runs, work, effort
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
    margins: Floats,
    extra: Floats,
    lightest: Integers,
    supply: Integers,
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
        if last >= lives[life, _OPEN] and supply[_SLOTS, last] > 0:
            supply[_SLOTS, last] -= 1
            surplus += 1
            for period in range(last + 1):
                supply[_LATE, period] -= 1
    if not 0 <= surplus < most:
        return surplus >= 0
    order, tightness = np.zeros(count, np.int64), np.zeros(count)
    members, spared = np.zeros(count, np.int64), np.zeros(count, np.int64)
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
        for life in range(count):  # The lives that are over by a date need their uses by then.
            early = supply[_EARLY, max(lives[life, _CLOSE], 0)]
            for other in range(count):
                early -= lives[other, _USES] * (lives[other, _CLOSE] <= lives[life, _CLOSE])
            passed = passed and early >= 0
        for subset in range(1, (1 << tested) + used - tested if passed else 0):
            chosen = 0
            for place in range(tested + max(subset + 1 - (1 << tested), 0)):
                if subset >> tested or (subset >> place) & 1:
                    members[chosen] = order[place]
                    chosen += 1
            work[0] += 10
            if not _may_pay(lives, margins, extra, lightest, supply, members[:chosen]):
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
    margins: Floats,
    extra: Floats,
    lightest: Integers,
    supply: Integers,
    members: Integers,
) -> bool:
    """Whether the lives' joint margin covers the lightest periods that they could have.

    From any date on, only members that are not yet over can work, and only in the slots that the
    other lives can leave them. These limits are nested, so taking the lightest periods first is
    the cheapest way to meet them.
    """
    margin, wanted, room = 0.0, 0, supply[_ROOM]
    for period in range(len(room)):
        room[period] = supply[_LATE, period]
    for life in range(len(lives)):
        outside, uses = True, lives[life, _USES]
        for member in members:
            outside &= member != life
        if not outside:
            margin, wanted = margin + margins[life], wanted + uses
            continue
        for period in range(len(room)):
            room[period] -= uses
            uses -= uses > 0 and period >= lives[life, _OPEN] and supply[_SLOTS, period] > 0
    for period in range(len(room)):
        living = 0
        for life in members:
            living += lives[life, _USES] * (period < lives[life, _CLOSE])
        room[period] = min(room[period], living)
    for period in lightest:
        taken = 0
        for life in members:
            taken += lives[life, _OPEN] <= period < lives[life, _CLOSE]
        taken = min(taken, supply[_SLOTS, period])
        for earlier in range(period + 1 if taken else 0):
            taken = min(taken, room[earlier])
        if taken > 0:
            for earlier in range(period + 1):
                room[earlier] -= taken
            margin -= taken * extra[period]
            wanted -= taken
            if wanted == 0:
                break
    return wanted == 0 and margin > 0
