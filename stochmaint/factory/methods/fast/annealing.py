"""Simulated annealing over which systems run and when components fall due.

Loss counts in periods of ideal output. Faults, and starts beyond the cap or the budget, are fined
rather than forbidden; only drafts with none of them are kept.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import kernel, subroutine
from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.dispatching import dispatch
from stochmaint.factory.methods.fast.draws import draw, uniform
from stochmaint.factory.methods.fast.moves import propose, replan
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant
from stochmaint.factory.methods.fast.schedules import Scratch
from stochmaint.factory.methods.fast.templates import UNKNOWN, Templates, try_template

ACTION = 1e-6
"""What an action adds to a draft's cost: enough to choose among equal losses."""
REVIEW = 300
"""Moves between changes of the fines."""
_LEAST_FINE, _MOST_FINE = 0.03, 5.0


class Draft(NamedTuple):
    """A plan that may break rules."""

    level: Integers
    chosen: Flags
    """By period: a row for each system, whether it runs, then for each group, its last uses."""
    schedule: Integers
    starts: Integers
    fault: Floats
    credit: Floats
    """By group, with a price on actions: the part of one that it only just fails to save."""


class Walk(NamedTuple):
    """What lasts from one call of `anneal` to the next."""

    draft: Draft
    trial: Draft
    """A copy of the draft between moves."""
    best: Integers
    """The schedules of the best plan, but for carefree groups."""
    best_running: Flags
    best_cost: Floats
    """One number."""
    fine: Floats
    """By group, for a unit of fault; by period, for a start beyond the cap; and the budget's."""
    price: Floats
    """One number. If not 0, every action pays it, and groups follow templates, not last uses."""
    expected: Integers
    """By system and number of runs, the actions if all goes well."""
    order: Integers
    """The groups that are not carefree. Rigid ones, which reject most moves, come first."""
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
    pace: float,
    vary_levels: bool,
) -> float:
    """Make moves while cooling, and return the least fault plus excess of starts met on the way."""
    draft, trial, load, fine, changed = walk.draft, walk.trial, walk.load, walk.fine, walk.changed
    groups, periods = draft.schedule.shape
    systems, random = len(walk.expected), scratch.random
    planned, order = trial.chosen[systems:], walk.order
    energy = nearest = np.inf
    heat, was_valid, spent, priced = hottest, False, 0, walk.price[0] > 0
    for step in range(steps):
        if step % REVIEW and len(order):
            group, period = order[draw(random, len(order))], draw(random, periods)
            for _ in range(groups if uniform(random) < (0.7 if priced else 0.3) else 0):
                if draft.fault[group] or draft.credit[group]:
                    break  # Go where there is something to mend.
                group = order[draw(random, len(order))]
            kind, rigid = uniform(random) + priced, plant.size[group] == plant.required[group]
            if kind < 0.4 and not rigid:
                other, adding = (
                    order[draw(random, len(order))],
                    0.25 if draft.fault[group] else 0.06,
                )
                other = other if plant.size[other] > plant.required[other] else group
                replan(
                    plant, trial.level, trial.chosen, planned, load, group, other, adding, random
                )
            elif kind < 0.1:
                for at in range(periods):
                    planned[group, at] = at == period and kind < 0.02
            else:
                rows = trial.chosen[: systems + groups * (uniform(random) < 0.6)]
                system = plant.system_of[group]
                propose(
                    plant, walk.expected, trial.level, rows, draft.starts, system, period, random,
                    vary_levels,
                )  # fmt: skip
        else:
            heat, energy = hottest * math.exp(math.log(coldest / hottest) * step / steps), np.inf
            _review_fines(plant, walk, was_valid, pace)
            was_valid = False
        ceiling, loss, price = energy - heat * math.log(uniform(random)), 0.0, walk.price[0]
        for period in range(periods):
            loss += 1 - plant.levels[trial.level[period]]
        for row in range(systems + groups):
            differs = step == 0
            for period in range(periods):
                differs |= trial.chosen[row, period] != draft.chosen[row, period]
            changed[row] = differs
        # Changed groups are first taken to have no fault, which rejects many moves unseen.
        cost, seen, hoped = loss, 0, spent
        for group in range(groups):
            changed[systems + group] |= changed[plant.system_of[group]]
            if not changed[systems + group]:
                cost += fine[group] * draft.fault[group] - price * draft.credit[group]
            elif priced and not templates.carefree[group]:
                hoped -= _surplus(plant, templates, trial, group)
        while seen < len(order) and cost + price * hoped <= ceiling:
            group, seen = order[seen], seen + 1
            if not changed[systems + group]:
                continue
            running, schedule = trial.chosen[plant.system_of[group]], trial.schedule[group]
            spared = plant.size[group] > plant.required[group]
            starts, fault, credit = trial.starts[group], 1.0, 0.0
            if not priced:
                fault = dispatch(plant, group, running, planned[group], schedule, scratch)
                _take_starts(scratch.starts, starts, load)
            if priced or (fault > 0 and spared and templates.fewest[group, 0] < UNKNOWN):
                valid = periods if priced or draft.fault[group] == 0 else 0
                before = draft.schedule[group, :valid]
                clashes, strain = try_template(
                    plant, templates, group, running, before, load, starts, schedule, scratch,
                    priced,
                )  # fmt: skip
                if priced or strain <= 0:
                    fault = float(clashes)
                    _take_starts(scratch.starts, starts, load)
                else:
                    fault = min(fault, 0.3 + 3 * strain)
                surplus = _surplus(plant, templates, trial, group) if priced else 0
                hoped += surplus
                if surplus > 0:
                    credit = 0.6 / (1 + 15 * strain)
            trial.fault[group], trial.credit[group] = fault, credit
            cost += fine[group] * fault - price * credit
        actions = over = 0
        for period in range(periods):
            beyond = max(load[period] - plant.cap, 0)
            actions, over = actions + load[period], over + beyond
            cost += fine[groups + period] * scratch.urgency[period] * beyond
        beyond = max(actions - plant.max_actions, 0)
        paid = price * (actions + 0.3 * beyond) if priced else fine[-1] * beyond
        over, cost = over + beyond, cost + paid
        accepted = seen == len(order) and cost <= ceiling
        _resolve(walk, accepted, seen)
        if accepted:
            energy, off, spent = cost, float(over), actions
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
def _surplus(plant: Plant, templates: Templates, draft: Draft, group: int) -> int:
    """A group's actions beyond the fewest known for its runs."""
    runs = actions = 0
    for period in range(len(draft.level)):
        runs += draft.chosen[plant.system_of[group], period]
        actions += draft.starts[group, period]
    return int(actions - templates.fewest[group, runs])


@subroutine
def _review_fines(plant: Plant, walk: Walk, was_valid: bool, pace: float) -> None:
    """Fines rise where a rule is broken, and all ease if a plan was met since the last review."""
    groups, periods = walk.draft.starts.shape
    actions, overloaded, highest = 0, False, 0.0
    for starts in walk.load:
        actions, overloaded = actions + starts, overloaded or starts > plant.cap
    if walk.price[0]:
        change = 1.01 if actions > plant.max_actions else 0.99
        walk.price[0] = min(max(walk.price[0] * change, _LEAST_FINE), _MOST_FINE)
    for rule in range(len(walk.fine)):
        if rule < groups:
            urge = 1.0 * (walk.draft.fault[rule] > 0)
        elif rule < groups + periods:  # An overload moves easily, so all periods share the blame.
            urge = 0.4 * overloaded + (walk.load[rule - groups] > plant.cap)
        else:
            urge = 1.0 * (actions > plant.max_actions)
        factor = 1 - pace / 2 if was_valid else 1 + pace * urge
        walk.fine[rule] = max(walk.fine[rule] * factor, _LEAST_FINE)
        highest = max(highest, walk.fine[rule])
    # A fault that will not go must come to outweigh the others, or the walk freezes.
    for rule in range(len(walk.fine) if highest > _MOST_FINE else 0):
        walk.fine[rule] = max(walk.fine[rule] * _MOST_FINE / highest, 10 * _LEAST_FINE)


@subroutine
def _take_starts(starts: Integers, own: Integers, load: Integers) -> None:
    for period in range(len(load)):
        load[period] += starts[period] - own[period]
        own[period] = starts[period]


@subroutine
def _resolve(walk: Walk, accepted: bool, seen: int) -> None:
    """Make the draft and the trial equal again. Only `seen` groups were rescheduled."""
    source, into = (walk.trial, walk.draft) if accepted else (walk.draft, walk.trial)
    systems, periods = len(walk.expected), len(walk.load)
    for period in range(periods):
        into.level[period] = source.level[period]
    for row in range(len(walk.changed)):
        for period in range(periods if walk.changed[row] else 0):
            into.chosen[row, period] = source.chosen[row, period]
    for group in walk.order[:seen]:
        if walk.changed[systems + group]:
            into.fault[group], into.credit[group] = source.fault[group], source.credit[group]
            for period in range(periods):
                walk.load[period] += source.starts[group, period] - walk.trial.starts[group, period]
                into.starts[group, period] = source.starts[group, period]
                into.schedule[group, period] = source.schedule[group, period]
