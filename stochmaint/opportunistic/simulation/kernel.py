"""The compiled loop over inspections. It only counts events; `estimates` prices them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.opportunistic.simulation.draws import (
    Bits,
    beta,
    bits_at,
    gamma,
    gamma_constants,
    normal,
    quick_gamma,
    uniform,
)

CORRECTIVE, PREVENTIVE, ECONOMIC, STRUCTURAL, REASSEMBLE = range(5)
"""The columns of `History.actions`."""
INSPECTIONS, VISITS, STOPPAGES, LOST_INTERVALS = range(4)
"""The entries of `History.totals`."""

_HALVINGS = 3

Path = NDArray[np.float32]


class System(NamedTuple):
    """The components. Those on the path of i are `paths[path_starts[i] : path_starts[i + 1]]`."""

    scale: Floats
    failure_threshold: Floats
    shock_location: Floats
    shock_scale: Floats
    path_starts: NDArray[np.uint32]
    paths: NDArray[np.uint32]


class Rule(NamedTuple):
    """A policy for each component: the shape of one interval's wear, and the action levels."""

    shape: Floats
    preventive: Floats
    economic: Floats
    structural: Floats


class Lives(NamedTuple):
    """The components in `rows`, whose wear is read from drawn paths. Ages count steps of a path.

    `paths` are shares of the failure threshold, by component, life and step. Past its end a path
    rises by `late_rise` a step. An interval is `advance` steps, and a step is `step` time units.
    """

    rows: NDArray[np.int64]
    paths: Path
    ends: NDArray[np.int64]
    late_rise: Floats
    step: Floats
    advance: Floats
    age: Floats
    current: NDArray[np.int64]
    blocks: NDArray[np.int64]


class History(NamedTuple):
    """One replication so far. `keys` address its wear, its shocks and its failure times."""

    keys: NDArray[np.uint64]
    level: Floats
    last_rise: Floats
    actions: NDArray[np.int64]
    totals: Floats


@jit
def advance(
    system: System, rule: Rule, history: History, lives: Lives, start: int, stop: int
) -> int:
    """Carry `history` through the inspections numbered from `start` up to `stop`.

    Gives the number reached, which is lower if a component has used up its `lives`.
    """
    scale, failure_threshold, shock_location, shock_scale, path_starts, paths = system
    shape, preventive, economic, structural = rule
    keys, level, rise, actions, totals = history
    wear_key, shock_key, failure_key = keys[0], keys[1], keys[2]
    size = level.size
    centre, spread = np.empty(size), np.empty(size)
    for i in range(size):
        centre[i], spread[i] = gamma_constants(shape[i])
    is_off = np.zeros(size, np.uint8)
    taken_off = np.empty(size + 1, np.uint32)
    rows, drawn, ends, late_rise, _, steps, age, current, _ = lives
    slots, moments, used_up = np.full(size, -1), np.ones(size), False
    for slot in range(len(rows)):
        slots[rows[slot]] = slot

    for inspection in range(start, stop):
        place = inspection * size
        for i in range(size):  # Free of branches, so that it runs on vector instructions.
            rise[i] = quick_gamma(centre[i], spread[i], bits_at(wear_key, place + i))
        due = False
        for i in range(size):
            if rise[i] < 0 or shape[i] < 1:
                rise[i] = gamma(shape[i], bits_at(wear_key, place + i))
            rise[i] *= scale[i]
            level[i] += rise[i]
            due |= level[i] >= preventive[i]
        for slot in range(len(rows)):
            i, first, path = rows[slot], age[slot], drawn[slot, current[slot], : ends[slot] + 1]
            age[slot] += steps[slot]
            margin = 1 - level[i] / failure_threshold[i]
            share, moments[i] = _follow(path, late_rise[slot], first, age[slot], margin)
            rise[i] = share * failure_threshold[i]
            level[i] = max(level[i] + rise[i], failure_threshold[i] if moments[i] < 1 else 0.0)
            due |= level[i] >= preventive[i]
        if not due:
            continue

        # Steps 1 and 2. Lists grow by adding a flag, as a branch here could not be predicted.
        chosen = 0
        for i in range(size):
            is_off[i] = level[i] >= economic[i]
            taken_off[chosen] = i
            chosen += is_off[i]

        # Step 3. The list grows while it is walked, by the path of each replaced component.
        walked, listed, first_failure, stopped = 0, chosen, 1.0, False
        while walked < listed:
            j = taken_off[walked]
            walked += 1
            if walked <= chosen:
                action = ECONOMIC - (level[j] >= preventive[j])
                if level[j] >= failure_threshold[j]:
                    action, stopped = CORRECTIVE, True
                    if slots[j] < 0:
                        excess = level[j] - failure_threshold[j]
                        moments[j] = failure_moment(
                            shape[j], rise[j], excess, failure_key, place, j
                        )
                    first_failure = min(first_failure, moments[j])
            else:
                deviate, _ = normal(bits_at(shock_key, place + j))
                level[j] += shock_location[j] + shock_scale[j] * abs(deviate)
                if level[j] < structural[j]:
                    actions[j, REASSEMBLE] += 1
                    continue
                action = CORRECTIVE if level[j] >= failure_threshold[j] else STRUCTURAL
            actions[j, action] += 1
            level[j] = 0.0
            if slots[j] >= 0:
                age[slots[j]] = 0.0
                current[slots[j]] += 1
                used_up |= current[slots[j]] == drawn.shape[1]
            for entry in range(path_starts[j], path_starts[j + 1]):
                taken_off[listed] = paths[entry]
                listed += 1 - is_off[paths[entry]]
                is_off[paths[entry]] = 1
        totals[VISITS] += 1
        totals[STOPPAGES] += stopped
        totals[LOST_INTERVALS] += 1 - first_failure
        if used_up:
            stop = inspection + 1
            break
    totals[INSPECTIONS] += stop - start
    return stop


@jit
def share_at(path: Path, late_rise: float, age: float) -> float:
    """A life's wear, without shocks, as a share of its failure threshold."""
    step = int(min(age, len(path) - 1))
    rise = float(path[step + 1]) - path[step] if step + 1 < len(path) else late_rise
    return float(path[step] + (age - step) * rise)


@jit
def _follow(
    path: Path, late_rise: float, first: float, last: float, margin: float
) -> tuple[float, float]:
    """The rise between two ages, and when between them, from 0 to 1, it first met `margin`.

    A rise that never did gives a moment of 1.
    """
    age, before = first, share_at(path, late_rise, first)
    later, after = last, share_at(path, late_rise, last)
    rise, barrier = after - before, before + margin
    for step in range(int(min(first, len(path))) + 1, int(min(last + 1, len(path)))):
        if path[step] >= barrier:
            later, after = step, path[step]
            break
        age, before = step, path[step]
    if after < barrier:
        return rise, 1.0
    part = (barrier - before) / (after - before) if before < barrier else 0.0
    return max(rise, margin), (age - first + part * (later - age)) / (last - first)


@jit
def failure_moment(
    shape: float, rise: float, overshoot: float, key: Bits, place: int, component: int
) -> float:
    """When in the interval, from 0 to 1, a rise passed the threshold that it ended above.

    The path between two inspections is a gamma bridge, on which a beta variate splits any rise.
    A few halvings bracket the crossing, and a last, random cut rounds it to one end without
    bias. All components share that cut, so the earliest of their moments is unbiased too.
    """
    last_cut, _ = uniform(bits_at(~key, place))
    bits = bits_at(key, place + component)
    early, late, margin = 0.0, 1.0, rise - overshoot
    crossed = False
    for halving in range(_HALVINGS + 1):
        width = late - early
        cut = 0.5 if halving < _HALVINGS else last_cut
        share, bits = beta(shape * width * cut, shape * width * (1 - cut), bits)
        crossed = share * rise >= margin
        if crossed:
            late, rise = early + width * cut, share * rise
        else:
            early, rise, margin = early + width * cut, (1 - share) * rise, margin - share * rise
    return early if crossed else late
