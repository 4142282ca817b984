"""Simulated annealing over which systems run and when components fall due.

Loss counts in periods of ideal output. Faults, and starts beyond the cap or the budget, are fined
rather than forbidden; only drafts with none of them are kept.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import kernel, subroutine
from stochmaint.factory.methods.fast.dispatching import dispatch
from stochmaint.factory.methods.fast.draws import draw, uniform
from stochmaint.factory.methods.fast.moves import propose, replan
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant, Reals
from stochmaint.factory.methods.fast.schedules import Scratch
from stochmaint.factory.methods.fast.templates import Templates, try_template

ACTION = 1e-6
"""What an action adds to a draft's cost: enough to choose among equal losses."""
_REVIEW = 300
"""Moves between changes of the fines."""


class Draft(NamedTuple):
    """A plan that may break rules."""

    level: Integers
    chosen: Flags
    """By period: a row for each system, whether it runs, then for each group, its last uses."""
    schedule: Integers
    starts: Integers
    fault: Reals


class Walk(NamedTuple):
    """What lasts from one call of `anneal` to the next."""

    draft: Draft
    trial: Draft
    """A copy of the draft between moves."""
    best: Integers
    """The schedules of the best plan, but for carefree groups."""
    best_running: Flags
    best_cost: Reals
    """One number."""
    fine: Reals
    """By group, for a unit of fault; then for a start beyond the cap or the budget."""
    expected: Integers
    """By system and number of runs, the actions if all goes well."""
    flexible: Integers
    """The groups whose last uses are planned."""
    load: Integers
    changed: Flags


@kernel
def anneal(
    plant: Plant,
    templates: Templates,
    walk: Walk,
    scratch: Scratch,
    steps: int,
    hottest: float,
    coldest: float,
    vary_levels: bool,
) -> float:
    """Make moves while cooling, and return the least fault plus excess of starts met on the way."""
    draft, trial, load, fine, changed = walk.draft, walk.trial, walk.load, walk.fine, walk.changed
    groups, periods = draft.schedule.shape
    systems, random = len(walk.expected), scratch.random
    energy = nearest = np.inf
    heat, excess, was_valid = hottest, 0, False
    for step in range(steps):
        if step % _REVIEW:
            _move(plant, walk, random, vary_levels)
        else:
            heat, energy = hottest * math.exp(math.log(coldest / hottest) * step / steps), np.inf
            # Fines rise where rules stay broken, and all ease once a plan has been met.
            for group in range(groups + 1):
                broken = draft.fault[group] > 0 if group < groups else excess > 0
                factor = 0.985 if was_valid else 1.03 if broken else 1.0
                fine[group] = min(max(fine[group] * factor, 0.03), 5.0)
            was_valid = False
        ceiling, loss = energy - heat * math.log(uniform(random)), 0.0
        for period in range(periods):
            loss += 1 - plant.levels[trial.level[period]]
        for row in range(systems + groups):
            differs = step == 0
            for period in range(periods):
                differs |= trial.chosen[row, period] != draft.chosen[row, period]
            changed[row] = differs
        # Changed groups are first taken to have no fault, which rejects many moves unseen.
        cost, seen = loss, 0
        for group in range(groups):
            changed[systems + group] |= changed[plant.system_of[group]]
            cost += 0.0 if changed[systems + group] else fine[group] * draft.fault[group]
        while seen < groups and cost <= ceiling:
            if changed[systems + seen] and not templates.carefree[seen]:
                _reschedule(plant, templates, walk, seen, scratch)
                cost += fine[seen] * trial.fault[seen]
            seen += 1
        actions = over = 0
        for period in range(periods):
            actions, over = actions + load[period], over + max(load[period] - plant.cap, 0)
        over += max(actions - plant.max_actions, 0)
        cost += fine[groups] * over
        _resolve(walk, cost <= ceiling, seen)
        if cost <= ceiling:
            energy, excess, off = cost, over, float(over)
            for group in range(groups):
                off += draft.fault[group]
            nearest, was_valid = min(nearest, off), was_valid or off == 0
            if off == 0 and loss + ACTION * actions < walk.best_cost[0] - ACTION / 2:
                walk.best_cost[0] = loss + ACTION * actions
                for period in range(periods):
                    for system in range(systems):
                        walk.best_running[system, period] = draft.chosen[system, period]
                    for group in range(groups):
                        walk.best[group, period] = draft.schedule[group, period]
    return nearest


@subroutine
def _move(plant: Plant, walk: Walk, random: Integers, vary_levels: bool) -> None:
    level, chosen, flexible = walk.trial.level, walk.trial.chosen, walk.flexible
    systems = len(walk.expected)
    if len(flexible) and uniform(random) < 0.4:
        group, other = flexible[draw(random, len(flexible))], flexible[draw(random, len(flexible))]
        replan(plant, level, chosen, chosen[systems:], walk.load, group, other, random)
        return
    group = draw(random, len(plant.size))
    for _ in range(len(plant.size) if uniform(random) < 0.4 else 0):  # Go where a fault is.
        if walk.draft.fault[group] == 0:
            group = group + 1 if group + 1 < len(plant.size) else 0
    rows = chosen[: len(chosen) if uniform(random) < 0.6 else systems]
    system, period = plant.system_of[group], draw(random, len(level))
    propose(
        plant, walk.expected, level, rows, walk.draft.starts, system, period, random, vary_levels
    )


@subroutine
def _reschedule(
    plant: Plant, templates: Templates, walk: Walk, group: int, scratch: Scratch
) -> None:
    """Give a group of the trial a new schedule, by the dispatching rule or else its template."""
    trial, load = walk.trial, walk.load
    running, schedule = trial.chosen[plant.system_of[group]], trial.schedule[group]
    planned = trial.chosen[len(walk.expected) + group]
    fault = dispatch(plant, group, running, planned, schedule, scratch)
    for period in range(len(load)):
        load[period] -= trial.starts[group, period]
        trial.starts[group, period] = scratch.starts[period]
    if fault > 0 and plant.size[group] > plant.required[group]:
        before = walk.draft.schedule[group, : len(load) * (walk.draft.fault[group] == 0)]
        strain = try_template(plant, templates, group, running, before, load, schedule, scratch)
        fault = min(fault, 0.3 + 3 * strain) if strain > 0 else 0.0
        for period in range(len(load) if fault == 0 else 0):
            trial.starts[group, period] = scratch.starts[period]
    trial.fault[group] = fault
    for period in range(len(load)):
        load[period] += trial.starts[group, period]


@subroutine
def _resolve(walk: Walk, accepted: bool, seen: int) -> None:
    """Make the draft and the trial equal again. Groups from `seen` on were not rescheduled."""
    source, into = (walk.trial, walk.draft) if accepted else (walk.draft, walk.trial)
    systems, periods = len(walk.expected), len(walk.load)
    for period in range(periods):
        into.level[period] = source.level[period]
    for row in range(len(walk.changed)):
        for period in range(periods if walk.changed[row] else 0):
            into.chosen[row, period] = source.chosen[row, period]
    for group in range(seen):
        if walk.changed[systems + group]:
            into.fault[group] = source.fault[group]
            for period in range(periods):
                walk.load[period] += source.starts[group, period] - walk.trial.starts[group, period]
                into.starts[group, period] = source.starts[group, period]
                into.schedule[group, period] = source.schedule[group, period]
