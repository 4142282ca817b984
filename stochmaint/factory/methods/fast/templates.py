"""For each group and number of runs, a good order in which to use the components.

Laid over any periods, such a template is most often a best schedule at once, or else close to one.
"""

from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import kernel, subroutine
from stochmaint.factory.methods.fast.draws import draw, uniform
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant
from stochmaint.factory.methods.fast.schedules import Scratch, improve, replay

UNKNOWN, _FEW = 10**9, 4


class Templates(NamedTuple):
    order: Integers
    """By group and number of runs, the words of a schedule without its idle periods."""
    fewest: Integers
    """By group and number of runs, the fewest actions seen. It is no proven bound."""
    floor: Integers
    """Likewise, the fewest that are proven to be needed."""
    carefree: Flags
    """Groups that never need maintenance if they follow their longest template."""

    def absorb(self, other: "Templates") -> None:
        better = (other.fewest < self.fewest) | other.carefree[:, None]
        self.order[better], self.fewest[better] = other.order[better], other.fewest[better]
        self.floor[:], self.carefree[:] = other.floor, other.carefree


def new_templates(plant: Plant) -> Templates:
    groups, periods = plant.operating.shape
    templates = Templates(
        order=np.zeros((groups, periods + 1, periods), np.int64),
        fewest=np.full((groups, periods + 1), UNKNOWN, np.int64),
        floor=np.zeros((groups, periods + 1), np.int64),
        carefree=np.zeros(groups, np.bool_),
    )
    # Most carefree groups show when the components with the most margin always work.
    margin = np.where(plant.installed(), plant.margin, -np.inf)
    for period in range(periods):
        crew = np.argsort(np.argsort(-margin, axis=1), axis=1) < plant.required[:, None]
        margin -= np.where(crew, plant.operating[:, period, None], plant.standby[:, None])
        templates.order[:, -1, period] = crew @ (1 << np.arange(margin.shape[1]))
    wearing = (plant.operating >= plant.standby[:, None]).all(axis=1)
    templates.carefree[:] = wearing & ~plant.starts_of(templates.order[:, -1]).any(axis=1)
    templates.fewest[templates.carefree] = 0
    return templates


def learn(plant: Plant, group: int, templates: Templates, scratch: Scratch, tries: int) -> None:
    """Find or better a group's templates."""
    order, fewest, floor = templates.order[group], templates.fewest[group], templates.floor[group]
    periods = order.shape[1]
    if plant.size[group] == plant.required[group]:
        order[:] = np.tri(periods + 1, periods, -1, np.int64) * ((1 << plant.size[group]) - 1)
        fewest[:] = floor
        return
    # Work in the last period is never paid for; among equals, late periods spare restored lives.
    lightest = np.lexsort((-np.arange(periods), np.append(plant.operating[group, :-1], -np.inf)))
    scratch.room[:] = plant.cap
    for runs in range(periods, -1, -1):
        # Many actions make a long search, for runs that a budget seldom reaches.
        if fewest[runs] > floor[runs] and (floor[runs] <= _FEW or fewest[runs] == UNKNOWN):
            running = np.sort(lightest[:runs])
            _learn_one(
                plant,
                group,
                running,
                np.zeros(periods, np.int64),
                floor[runs],
                order,
                fewest,
                scratch,
                tries if floor[runs] <= _FEW else 1,
            )
        if fewest[periods] == 0 and (plant.operating[group] >= plant.standby[group]).all():
            templates.carefree[group] = True
            fewest[:] = 0
            return


def polish(
    plant: Plant, templates: Templates, running: Flags, scratch: Scratch, tries: int
) -> None:
    """Search hard for better templates, for just the numbers of runs that a draft has."""
    scratch.room[:] = plant.cap
    for group, system in enumerate(plant.system_of):
        periods, fewest = np.flatnonzero(running[system]), templates.fewest[group]
        if fewest[len(periods)] > (floor := templates.floor[group, len(periods)]):
            blank, order = np.zeros(running.shape[1], np.int64), templates.order[group]
            _learn_one(plant, group, periods, blank, floor, order, fewest, scratch, tries)


@kernel
def _learn_one(
    plant: Plant,
    group: int,
    running: Integers,
    schedule: Integers,
    floor: int,
    order: Integers,
    fewest: Integers,
    scratch: Scratch,
    tries: int,
) -> None:
    runs, periods = len(running), order.shape[1]
    known = runs < periods and fewest[runs + 1] != UNKNOWN
    inherited = fewest[runs + 1] if known else UNKNOWN
    for attempt in range(tries):
        if attempt < 2 and known:
            dropped = draw(scratch.random, runs + 1) if attempt else 0
            for run in range(runs):
                schedule[running[run]] = order[runs + 1, run + (run >= dropped)]
        else:
            _deal(plant, group, running, schedule, scratch.random)
        actions = replay(plant, group, schedule, floor, scratch)[0]
        target = max(min(fewest[runs] - 1, actions, inherited), floor)
        while target >= floor:
            strain = improve(
                plant, group, schedule, target, scratch, 25 * runs, 0.1 if attempt % 2 else 0.4
            )
            actions = replay(plant, group, schedule, target, scratch)[0]
            if actions < fewest[runs] and (strain <= 0 or fewest[runs] == UNKNOWN):
                fewest[runs] = actions
                for run in range(runs):
                    order[runs, run] = schedule[running[run]]
            if strain > 0:
                break
            target = actions - 1
        if fewest[runs] <= floor:
            return


@subroutine
def _deal(
    plant: Plant, group: int, running: Integers, schedule: Integers, random: Integers
) -> None:
    """A random schedule in which each component works for a stretch."""
    size, word = plant.size[group], 0
    for run, period in enumerate(running):
        if run == 0 or uniform(random) < 0.25:
            first, word = draw(random, size), 0
            for offset in range(plant.required[group]):
                word |= 1 << (first + offset) % size
        schedule[period] = word


@subroutine
def try_template(
    plant: Plant,
    templates: Templates,
    group: int,
    running: Flags,
    before: Integers,
    load: Integers,
    starts: Integers,
    schedule: Integers,
    scratch: Scratch,
    least: bool,
) -> tuple[int, float]:
    """Seek a valid `schedule` with no more than `starts`; return its clashes and strain.

    With `least`, it seeks the fewest actions known instead. `before` is the group's last schedule
    if it was valid. `load` includes `starts`.
    """
    runs = actions = earlier = 0
    for period in range(len(running)):
        runs, actions = runs + running[period], actions + starts[period]
    actions = templates.fewest[group, runs] if least else actions
    if templates.fewest[group, runs] > actions:
        return 0, np.inf
    for period in range(len(running)):
        scratch.room[period] = plant.cap - load[period] + starts[period]
    for crew in before:
        scratch.kept[earlier] = crew
        earlier += crew != 0
    # The order in use has been fitted to periods much like these, so it goes first.
    order, run = scratch.kept if earlier == runs else templates.order[group, runs], 0
    for period in range(len(running)):
        schedule[period] = order[run] if running[period] else 0
        run += running[period]
    _, clashes, strain = replay(plant, group, schedule, actions, scratch)
    if strain > 0 and plant.size[group] > plant.required[group]:
        thorough = uniform(scratch.random) < (0.004 if least else 0.01)
        heat = 0.6 * uniform(scratch.random) ** 2 if thorough else 0.0
        improve(plant, group, schedule, actions, scratch, 300 if thorough else 6, heat)
        _, clashes, strain = replay(plant, group, schedule, actions, scratch)
    return clashes, strain
