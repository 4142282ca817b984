"""Small factories of 13 to 18 periods, solved by enumerating their states.

Wear comes in whole steps, so that states coincide. It shares no code with the package.
"""

import math
import random
from fractions import Fraction
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

from tests.factory.strategies import component_type, factory

STEP = 0.07
SHAPES = [  # By process: its systems, and (required, installed) for each type.
    [(1, [(1, 2)]), (1, [(1, 1)])],
    [(1, [(2, 3)])],
    [(2, [(1, 1)]), (1, [(1, 1)])],
    [(1, [(1, 1), (1, 1), (1, 1)])],
    [(1, [(1, 3)])],
    [(1, [(1, 2), (2, 2)])],
    [(1, [(1, 2)]), (1, [(1, 2)])],
    [(2, [(1, 2)])],
]


class Kind(NamedTuple):
    required: int
    duration: int
    standby: int
    wear: tuple
    restored: int


class Outcome(NamedTuple):
    loss: float
    actions: int
    shares: tuple


@cache
def case(seed):
    """A problem, and for each number of actions its best plan."""
    rng = random.Random(seed)
    periods, cap, budget = 13 + seed % 6, rng.choice([1, 1, 2]), rng.randint(2, 9)
    processes, groups, margins = [], [], []
    for number, (systems, types) in enumerate(SHAPES[seed % len(SHAPES)]):
        processes.append([])
        for required, count in types:
            wear = rng.choices([3, 4, 5], k=periods)
            wear = tuple(sorted(wear, reverse=True) if rng.random() < 0.5 else wear)
            standby = rng.choice([0, 0, 0, 1])
            kind = Kind(required, rng.randint(1, 3), standby, wear, rng.randint(8, 16))
            initial = [tuple(rng.choices(range(1, 17), k=count)) for _ in range(systems)]
            processes[-1].append(_described(kind, initial, f"K{len(processes[-1])}"))
            groups += [(number, system, kind) for system in range(systems)]
            margins += initial
    problem = factory(
        *processes, periods=periods, budget=100 * budget, max_maintenance_per_period=cap
    )
    return problem, _enumerate(groups, margins, periods, cap, budget)


def _described(kind, initial, name):
    def rul(margin):
        return 8 * math.exp(STEP * (margin - 0.5))

    return component_type(
        [[rul(margin) for margin in margins] for margins in initial],
        name=name,
        required=kind.required,
        restored_rul=rul(kind.restored),
        maintenance_duration=kind.duration,
        standby_rate=-math.expm1(-STEP * kind.standby),
        operating_rate=[-math.expm1(-STEP * wear) for wear in kind.wear],
    )


@cache
def _following(kind, components, period, runs):
    """A group's next states. A component is its margin and the periods that it stays down."""
    able = [at for at, (margin, down) in enumerate(components) if margin > 0 and not down]

    def aged(margin, down, works):
        if margin <= 0:
            return kind.restored, kind.duration - 1
        return max(margin - (kind.wear[period] if works else kind.standby), 0), max(down - 1, 0)

    return {
        tuple(sorted(aged(*component, at in crew) for at, component in enumerate(components)))
        for crew in combinations(able, kind.required * runs)
    }


def _choices(groups):
    """Each allowed set of running systems, by group, and the share of the output that it makes."""
    systems = sorted({(process, system) for process, system, _ in groups})
    for flags in product((0, 1), repeat=len(systems)):
        runs = dict(zip(systems, flags, strict=True))
        rows = [[on for (p, _), on in runs.items() if p == process] for process, _ in systems]
        share = min(Fraction(sum(row), len(row)) for row in rows)
        if all(sum(row) <= share * len(row) + 1 for row in rows):
            yield [runs[process, system] for process, system, _ in groups], float(share)


def _enumerate(groups, margins, periods, cap, budget):
    start = tuple(tuple((margin, 0) for margin in row) for row in margins)
    layer, choices = {(start, 0): (0.0, ())}, list(_choices(groups))
    for period in range(periods):
        reached = {}
        for (state, spent), (loss, shares) in layer.items():
            due = sum(margin <= 0 for components in state for margin, _ in components)
            if due > cap or spent + due > budget:
                continue
            for runs, share in choices:
                options = [
                    _following(group[2], components, period, on)
                    for group, components, on in zip(groups, state, runs, strict=True)
                ]
                value = loss + 1 - share, (*shares, share)
                for following in product(*options):
                    key = following, spent + due
                    if key not in reached or value < reached[key]:
                        reached[key] = value
        layer = reached
    best = {}
    for (_, spent), value in layer.items():
        best[spent] = min(best.get(spent, value), value)
    return sorted(Outcome(loss, spent, shares) for spent, (loss, shares) in best.items())
