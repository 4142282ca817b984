"""Which components of one group work, once it is known when their system runs."""

from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.factory.methods.fast.plant import Integers, Plant, Reals

_FAULT = 1.0
"""The strain of a broken rule, in units of margin: about three periods of work."""


class Bench(NamedTuple):
    """Scratch space and the random state, so that the inner loops allocate nothing."""

    random: Integers
    starts: Integers
    """By period, the maintenance starts of the rota last replayed."""
    room: Integers
    """By period, the starts that the cap leaves to the group in hand."""
    overdraft: Reals
    busy: Integers
    kept: Integers
    spare: Integers


def new_bench(plant: Plant, seed: int) -> Bench:
    periods = plant.operating.shape[1]
    return Bench(
        random=np.random.default_rng(seed).integers(2**62, size=1),
        starts=np.zeros(periods, np.int64),
        room=np.full(periods, plant.cap, np.int64),
        overdraft=np.zeros(plant.margin.shape[1]),
        busy=np.zeros(periods, np.int64),
        spare=np.zeros(periods, np.int64),
        kept=np.zeros(periods, np.int64),
    )


@jit
def uniform(random: Integers) -> float:
    """A number strictly between 0 and 1, from the high bits of a congruential generator."""
    random[0] = random[0] * 6364136223846793005 + 1442695040888963407
    return float(((random[0] >> 32) & 0xFFFFFFFF) + 0.5) / 2**32


@jit
def draw(random: Integers, count: int) -> int:
    """A whole number below `count`. Numba compiles it anew for each constant `count`."""
    return int(uniform(random) * count)


@jit
def replay(
    plant: Plant, group: int, rota: Integers, target: int, bench: Bench
) -> tuple[int, int, float]:
    """A rota's actions, its clashes (work during maintenance) and its strain.

    Strain is what `improve` lowers. It is positive when the rota breaks a rule or takes more
    than `target` actions, by the margin that is lacking; otherwise it is negative, and the more
    so the more margin is left to spare.
    """
    starts, room, overdraft, operating = bench.starts, bench.room, bench.overdraft, plant.operating
    standby, restored = plant.standby[group], plant.restored[group]
    duration, last = plant.duration[group], len(rota) - 1
    for period in range(last + 1):
        starts[period] = 0
    actions = clashes = overload = maintained = 0
    spare = 1.0
    for component in range(plant.size[group]):
        margin = before = plant.margin[group, component]
        back, gained = 0, 0.0
        for period in range(last + 1):
            works = (rota[period] >> component) & 1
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


@jit
def _member(word: int, size: int, random: Integers) -> int:
    """One of the set bits of a word, at random."""
    bit = draw(random, size)
    while not (word >> bit) & 1:
        bit = bit + 1 if bit + 1 < size else 0
    return 1 << bit


@jit
def improve(
    plant: Plant, group: int, rota: Integers, target: int, bench: Bench, steps: int, heat: float
) -> float:
    """Lower a rota's strain in place by trading duties between components, and return it.

    Without `heat` the search only descends, and stops once the rota meets its target.
    """
    random, busy, kept, size = bench.random, bench.busy, bench.kept, plant.size[group]
    runs = 0
    for period in range(len(rota)):
        kept[period] = rota[period]
        if rota[period]:
            busy[runs] = period
            runs += 1
    best = strain = replay(plant, group, rota, target, bench)[2]
    if runs == 0 or size == plant.required[group]:
        return best
    for step in range(steps):
        if best <= 0 and heat == 0:
            break
        first, second = busy[draw(random, runs)], busy[draw(random, runs)]
        leaving = _member(rota[first], size, random)
        trade = rota[second] & ~rota[first] != 0 and not rota[second] & leaving and step % 3 != 0
        free = rota[second] & ~rota[first] if trade else ~rota[first]
        pair = leaving | _member(free, size, random)
        rota[first] ^= pair
        rota[second] ^= pair * trade
        trial = replay(plant, group, rota, target, bench)[2]
        if trial <= strain + heat * (1 - step / steps) * uniform(random):
            strain = trial
            if strain < best:
                best = strain
                for period in range(len(rota)):
                    kept[period] = rota[period]
        else:
            rota[first] ^= pair
            rota[second] ^= pair * trade
    for period in range(len(rota)):
        rota[period] = kept[period]
    return best
