"""Which components of one group work, once it is known when their system runs."""

from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import subroutine
from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.draws import draw, uniform
from stochmaint.factory.methods.fast.plant import Integers, Plant

_FAULT = 1.0
"""The strain of a broken rule, in units of margin: about three periods of work."""


class Scratch(NamedTuple):
    """Arrays for one thread's inner loops, so that those allocate nothing."""

    random: Integers
    starts: Integers
    """By period, the maintenance starts of the schedule last made or replayed."""
    room: Integers
    """By period, the starts that the cap leaves to the group in hand."""
    urgency: Floats
    """By period, the weight of a broken rule."""
    dates: Integers
    kept: Integers
    worn: Floats
    overdraft: Floats
    gross: Floats
    ready: Integers


def new_scratch(plant: Plant, random: np.random.Generator) -> Scratch:
    periods, size = plant.operating.shape[1], plant.margin.shape[1]
    return Scratch(
        random=random.integers(2**62, size=1),
        starts=np.zeros(periods, np.int64),
        room=np.full(periods, plant.cap, np.int64),
        urgency=np.ones(periods),
        dates=np.zeros(periods + 1, np.int64),
        kept=np.zeros(periods, np.int64),
        worn=np.zeros(periods + 1),
        overdraft=np.zeros(size),
        gross=np.zeros(size),
        ready=np.zeros(size, np.int64),
    )


@subroutine
def replay(
    plant: Plant, group: int, schedule: Integers, target: int, scratch: Scratch
) -> tuple[int, int, float]:
    """A schedule's actions, its clashes (work during maintenance) and its strain.

    Strain is what `improve` lowers. It is positive when the schedule breaks a rule or takes more
    than `target` actions, by the margin that is lacking; otherwise it is negative, and the more
    so the more margin is left to spare.
    """
    starts, room, overdraft, operating = (
        scratch.starts,
        scratch.room,
        scratch.overdraft,
        plant.operating,
    )
    standby, restored = plant.standby[group], plant.restored[group]
    duration, last = plant.duration[group], len(schedule) - 1
    for period in range(last + 1):
        starts[period] = 0
    actions = clashes = overload = maintained = 0
    spare = 1.0
    for component in range(plant.size[group]):
        margin = before = plant.margin[group, component]
        back, gained = 0, 0.0
        for period in range(last + 1):
            works = (schedule[period] >> component) & 1
            if margin <= 0:
                actions += 1
                starts[period] += 1
                overload += starts[period] > room[period]
                clashes += works
                if before > 0:
                    spare = min(spare, before)
                back, gained, margin = period + duration, restored - margin, restored
            else:
                clashes += works & (period < back)
                before = margin
                if period < last:
                    margin -= operating[group, period] if works else standby
        spare = min(spare, margin)
        if back:
            overdraft[maintained] = max(gained - margin, 0.0)
            maintained += 1
    strain = _FAULT * (clashes + overload)
    for _ in range(actions - target):
        if maintained == 0:
            strain += restored
            continue
        least = 0
        for other in range(1, maintained):
            if overdraft[other] < overdraft[least]:
                least = other
        strain += overdraft[least] + 0.01
        maintained -= 1
        overdraft[least] = overdraft[maintained]
    return actions, clashes, strain if strain > 0 else -0.1 * spare


@subroutine
def _member(word: int, size: int, random: Integers) -> int:
    """One of the set bits of a word, at random."""
    bit = draw(random, size)
    while not (word >> bit) & 1:
        bit = bit + 1 if bit + 1 < size else 0
    return 1 << bit


@subroutine
def improve(
    plant: Plant,
    group: int,
    schedule: Integers,
    target: int,
    scratch: Scratch,
    steps: int,
    heat: float,
) -> float:
    """Lower a schedule's strain in place by trading duties between components, and return it.

    Without `heat` the search only descends, and stops once the schedule meets its target.
    """
    random, busy, kept, size = scratch.random, scratch.dates, scratch.kept, plant.size[group]
    runs = 0
    for period in range(len(schedule)):
        kept[period] = schedule[period]
        if schedule[period]:
            busy[runs] = period
            runs += 1
    best = strain = replay(plant, group, schedule, target, scratch)[2]
    if runs == 0 or size == plant.required[group]:
        return best
    for step in range(steps):
        if best <= 0 and heat == 0:
            break
        first, second = busy[draw(random, runs)], busy[draw(random, runs)]
        leaving = _member(schedule[first], size, random)
        trade = (
            schedule[second] & ~schedule[first] != 0
            and not schedule[second] & leaving
            and step % 3 != 0
        )
        free = schedule[second] & ~schedule[first] if trade else ~schedule[first]
        pair = leaving | _member(free, size, random)
        schedule[first] ^= pair
        schedule[second] ^= pair * trade
        trial = replay(plant, group, schedule, target, scratch)[2]
        if trial <= strain + heat * (1 - step / steps) * uniform(random):
            strain = trial
            if strain < best:
                best = strain
                for period in range(len(schedule)):
                    kept[period] = schedule[period]
        else:
            schedule[first] ^= pair
            schedule[second] ^= pair * trade
    for period in range(len(schedule)):
        schedule[period] = kept[period]
    return best
