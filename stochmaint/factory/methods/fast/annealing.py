"""Simulated annealing over which systems run, with the rotas following from templates.

Loss counts in periods of ideal output. The budget, the cap and work during maintenance are priced
rather than forbidden; only plans that break none of them are kept.
"""

from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.factory.methods.fast.moves import propose
from stochmaint.factory.methods.fast.plant import TIE, Flags, Integers, Plant, Reals
from stochmaint.factory.methods.fast.rota import Bench, draw, improve, replay, uniform
from stochmaint.factory.methods.fast.templates import Templates

ACTIONS, CLASHES, _SURPLUS = range(3)
_SHORT_SEARCH, _LONG_SEARCH = 6, 300


class Draft(NamedTuple):
    """A plan that may break rules."""

    level: Integers
    running: Flags
    rota: Integers
    starts: Integers
    counts: Integers
    """By group, its actions, its clashes, and its actions beyond the fewest seen."""
    soft_actions: Reals
    """By group, its actions less a part of one that it only just fails to save."""
    load: Integers
    """By period, all starts."""


class Record(NamedTuple):
    """The best plan seen. The rotas of carefree groups are left out."""

    running: Flags
    rota: Integers
    score: Reals
    """Its loss and its actions."""


def new_draft(plant: Plant) -> Draft:
    groups, periods = plant.operating.shape
    return Draft(
        level=np.zeros(periods, np.int64),
        running=np.zeros((plant.first_system[-1], periods), np.bool_),
        rota=np.zeros((groups, periods), np.int64),
        starts=np.zeros((groups, periods), np.int64),
        counts=np.zeros((groups, 3), np.int64),
        soft_actions=np.zeros(groups),
        load=np.zeros(periods, np.int64),
    )


@jit
def refit(
    plant: Plant, templates: Templates, draft: Draft, system: int, bench: Bench, steps: int
) -> None:
    """Give each group of a system a rota for the periods in which the system now runs."""
    running, rotas, starts, load = draft.running, draft.rota, draft.starts, draft.load
    periods, runs = len(load), 0
    for period in range(periods):
        runs += running[system, period]
    for group in range(plant.first_group[system], plant.first_group[system + 1]):
        if templates.carefree[group]:
            continue
        rota, target, before = rotas[group], templates.fewest[group, runs], 0
        for period in range(periods):
            load[period] -= starts[group, period]
            bench.room[period] = plant.cap - load[period]
            if rota[period]:
                bench.busy[before] = rota[period]
                before += 1
        # The order in use has been fitted to periods much like these, so it is tried first.
        order = bench.busy if before == runs else templates.order[group, runs]
        run = 0
        for period in range(periods):
            rota[period] = order[run] if running[system, period] else 0
            run += running[system, period]
        actions, clashes, strain = replay(plant, group, rota, target, bench)
        aim, heat = target, 0.0
        if steps > _SHORT_SEARCH:
            heat = 0.6 * uniform(bench.random) ** 2
            aim -= strain <= 0 and target > templates.floor[group, runs]
        if (strain > 0 or aim < target) and plant.size[group] > plant.required[group]:
            for period in range(periods):
                bench.spare[period] = rota[period]
            if improve(plant, group, rota, aim, bench, steps, heat) > 0 and aim < target:
                for period in range(periods):
                    rota[period] = bench.spare[period]
            actions, clashes, strain = replay(plant, group, rota, target, bench)
        if actions < target and clashes == 0:
            templates.fewest[group, runs], run = actions, 0
            for period in range(periods):
                if rota[period]:
                    templates.order[group, runs, run] = rota[period]
                    run += 1
        for period in range(periods):
            starts[group, period] = bench.starts[period]
            load[period] += bench.starts[period]
        draft.counts[group, ACTIONS], draft.counts[group, CLASHES] = actions, clashes
        draft.counts[group, _SURPLUS] = actions - target
        draft.soft_actions[group] = actions - (0.6 / (1 + 15 * strain) if actions > target else 0)


@jit
def _copy_system(plant: Plant, source: Draft, into: Draft, system: int) -> None:
    periods = len(source.load)
    for period in range(periods):
        into.running[system, period] = source.running[system, period]
    for group in range(plant.first_group[system], plant.first_group[system + 1]):
        for period in range(periods):
            into.load[period] += source.starts[group, period] - into.starts[group, period]
            into.starts[group, period] = source.starts[group, period]
            into.rota[group, period] = source.rota[group, period]
        for column in range(3):
            into.counts[group, column] = source.counts[group, column]
        into.soft_actions[group] = source.soft_actions[group]


@jit
def _tally(plant: Plant, draft: Draft, system: int) -> tuple[int, int, float]:
    actions, clashes, soft = 0, 0, 0.0
    for group in range(plant.first_group[system], plant.first_group[system + 1]):
        actions += draft.counts[group, ACTIONS]
        clashes += draft.counts[group, CLASHES]
        soft += draft.soft_actions[group]
    return actions, clashes, soft


@jit
def _sore_spot(plant: Plant, draft: Draft, random: Integers) -> tuple[int, int]:
    """A system and a period to change: most often where a rule is broken or an action is wasted."""
    groups, periods = draft.rota.shape
    system, period = draw(random, len(draft.running)), draw(random, periods)
    if uniform(random) < 0.7:
        sore, chosen = 0, 0
        for group in range(groups):
            if draft.counts[group, CLASHES] > 0 or draft.counts[group, _SURPLUS] > 0:
                sore += 1
                chosen = group if draw(random, sore) == 0 else chosen
        if sore:
            system = 0
            while plant.first_group[system + 1] <= chosen:
                system += 1
            for _ in range(
                periods if draft.counts[chosen, CLASHES] and uniform(random) < 0.4 else 0
            ):
                if not (draft.starts[chosen, period] and draft.running[system, period]):
                    period = period + 1 if period + 1 < periods else 0
    return system, period


@jit
def anneal(
    plant: Plant,
    templates: Templates,
    expected: Integers,
    draft: Draft,
    trial: Draft,
    record: Record,
    bench: Bench,
    changed: Integers,
    steps: int,
    temperature: float,
    price: float,
    fine: float,
    vary_levels: bool,
) -> tuple[float, float]:
    """Make moves; return the shares of them made over budget, and with another rule broken.

    `expected` gives a system's actions by its number of runs if all goes well, and `trial` is a
    copy of `draft`. An action costs `price`, more over budget, and a broken rule costs `fine`.
    """
    systems, periods = draft.running.shape
    actions, clashes, soft = 0, 0, 0.0
    for system in range(systems):
        own = _tally(plant, draft, system)
        actions, clashes, soft = actions + own[0], clashes + own[1], soft + own[2]
    energy, over_budget, broken, faults = np.inf, 0, 0, 0
    for step in range(steps):
        polished = -1
        if step:
            system, period = _sore_spot(plant, draft, bench.random)
            polished = propose(plant, expected, trial.level, trial.running, trial.starts,
                               system, period, bench.random, vary_levels)  # fmt: skip
        loss = 0.0
        for period in range(periods):
            loss += 1 - plant.levels[trial.level[period]]
        ceiling = energy - temperature * np.log(uniform(bench.random))
        # Each changed system is first taken at its best, which rejects most moves unseen.
        count, new_actions, new_clashes, new_soft = 0, actions, clashes, soft
        for system in range(systems):
            differs, runs = system == polished, 0
            for period in range(periods):
                differs |= trial.running[system, period] != draft.running[system, period]
                runs += trial.running[system, period]
            if differs:
                own, hoped = _tally(plant, draft, system), expected[system, runs]
                if system == polished and own[0] <= hoped and faults == 0:
                    continue
                changed[count, 0], changed[count, 1] = system, hoped
                count += 1
                new_actions += hoped - own[0]
                new_clashes -= own[1]
                new_soft += hoped - own[2]
        for done in range(count + 1):
            excess = max(new_actions - plant.max_actions, 0)
            new_energy = loss + price * (new_soft + 0.3 * excess) + fine * new_clashes
            if done == count or new_energy > ceiling:
                break
            system, hoped = changed[done, 0], changed[done, 1]
            search = _LONG_SEARCH if system == polished else _SHORT_SEARCH
            refit(plant, templates, trial, system, bench, search)
            own = _tally(plant, trial, system)
            new_actions += own[0] - hoped
            new_clashes += own[1]
            new_soft += own[2] - hoped
        overload = 0
        for period in range(periods):
            overload += max(trial.load[period] - plant.cap, 0)
        new_energy += fine * overload
        source, into = (trial, draft) if new_energy <= ceiling else (draft, trial)
        for position in range(count):
            _copy_system(plant, source, into, changed[position, 0])
        for period in range(periods):
            into.level[period] = source.level[period]
        if new_energy <= ceiling:
            energy, actions, clashes, soft = new_energy, new_actions, new_clashes, new_soft
            faults = clashes + overload
            if faults == 0 and actions <= plant.max_actions:
                _keep_if_better(draft, loss, actions, record)
        over_budget += actions > plant.max_actions
        broken += faults > 0
    return over_budget / steps, broken / steps


@jit
def _keep_if_better(draft: Draft, loss: float, actions: int, record: Record) -> None:
    saving = record.score[0] - loss
    if saving > TIE or (saving > -TIE and actions < record.score[1]):
        record.score[0], record.score[1] = loss, actions
        for period in range(len(draft.level)):
            for system in range(len(draft.running)):
                record.running[system, period] = draft.running[system, period]
            for group in range(len(draft.rota)):
                record.rota[group, period] = draft.rota[group, period]
