"""For each group and number of runs, a good order in which to use the components.

Laid over any periods, such a template is most often a best rota at once, or else close to one.
"""

from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant
from stochmaint.factory.methods.fast.rota import Bench, draw, improve, replay, uniform

_UNKNOWN, _FEW = 10**9, 4


class Templates(NamedTuple):
    order: Integers
    """By group and number of runs, the words of a rota without its idle periods."""
    fewest: Integers
    """By group and number of runs, the fewest actions seen. It is no proven bound."""
    floor: Integers
    """Likewise, the fewest that are proven to be needed."""
    carefree: Flags
    """Groups that never need maintenance if they follow their longest template."""


def new_templates(plant: Plant) -> Templates:
    groups, periods = plant.operating.shape
    return Templates(
        order=np.zeros((groups, periods + 1, periods), np.int64),
        fewest=np.full((groups, periods + 1), _UNKNOWN, np.int64),
        floor=np.zeros((groups, periods + 1), np.int64),
        carefree=np.zeros(groups, np.bool_),
    )


def learn(plant: Plant, group: int, templates: Templates, bench: Bench, tries: int) -> None:
    """Find or better a group's templates."""
    order, fewest, floor = templates.order[group], templates.fewest[group], templates.floor[group]
    periods = order.shape[1]
    if plant.size[group] == plant.required[group]:
        order[:] = np.tri(periods + 1, periods, -1, np.int64) * ((1 << plant.size[group]) - 1)
        fewest[:] = floor
        return
    # Work in the last period is never paid for; among equals, late periods spare restored lives.
    lightest = np.lexsort((-np.arange(periods), np.append(plant.operating[group, :-1], -np.inf)))
    bench.room[:] = plant.cap
    for runs in range(periods, -1, -1):
        # Many actions make a long search, for runs that a budget seldom reaches.
        if fewest[runs] > floor[runs] and (floor[runs] <= _FEW or fewest[runs] == _UNKNOWN):
            running = np.sort(lightest[:runs])
            _learn_one(
                plant,
                group,
                running,
                floor[runs],
                order,
                fewest,
                bench,
                tries if floor[runs] <= _FEW else 1,
            )
        if fewest[periods] == 0 and (plant.operating[group] >= plant.standby[group]).all():
            templates.carefree[group] = True
            fewest[:] = 0
            return


@jit
def _learn_one(
    plant: Plant,
    group: int,
    running: Integers,
    floor: int,
    order: Integers,
    fewest: Integers,
    bench: Bench,
    tries: int,
) -> None:
    runs, periods = len(running), order.shape[1]
    rota = np.zeros(periods, np.int64)
    known = runs < periods and fewest[runs + 1] != _UNKNOWN
    inherited = fewest[runs + 1] if known else _UNKNOWN
    for attempt in range(tries):
        if attempt < 2 and known:
            dropped = draw(bench.random, runs + 1) if attempt else 0
            for run in range(runs):
                rota[running[run]] = order[runs + 1, run + (run >= dropped)]
        else:
            _deal(plant, group, running, rota, bench.random)
        actions = replay(plant, group, rota, floor, bench)[0]
        target = max(min(fewest[runs] - 1, actions, inherited), floor)
        while target >= floor:
            strain = improve(
                plant, group, rota, target, bench, 25 * runs, 0.1 if attempt % 2 else 0.4
            )
            actions = replay(plant, group, rota, target, bench)[0]
            if actions < fewest[runs] and (strain <= 0 or fewest[runs] == _UNKNOWN):
                fewest[runs] = actions
                for run in range(runs):
                    order[runs, run] = rota[running[run]]
            if strain > 0:
                break
            target = actions - 1
        if fewest[runs] <= floor:
            return


@jit
def _deal(plant: Plant, group: int, running: Integers, rota: Integers, random: Integers) -> None:
    """A random rota in which each component works for a stretch."""
    size, word = plant.size[group], 0
    for run, period in enumerate(running):
        if run == 0 or uniform(random) < 0.25:
            first, word = draw(random, size), 0
            for offset in range(plant.required[group]):
                word |= 1 << (first + offset) % size
        rota[period] = word
