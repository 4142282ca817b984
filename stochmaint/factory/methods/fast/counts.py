"""Mixes of output levels that the budget might allow, whatever their order.

A *mix* says how many periods have each level. If a period needs n of a process's S systems, any m
of them give at least n - (S - m) runs in it; summed over the periods, that is the *demand* on m
systems. A system's *floor* gives the fewest actions for each number of runs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochmaint.base.compiled import kernel
from stochmaint.base.numbers import Floats
from stochmaint.factory.methods.fast.plant import TIE, Flags, Integers, Plant

_MOST_OFFERS = 2500
_MOST_MIXES = 50_000
_MOST_STEPS, _CHUNK = 10**8, 300_000


class Offers(NamedTuple):
    """For each process, the ways to spend actions on its systems, cheapest first."""

    first: Integers
    """Process p has the offers from first[p] up to first[p + 1]."""
    actions: Integers
    supply: Integers
    """By offer, the runs of the 1, 2, ... systems that can run least."""
    demand: Integers
    """By level and system, one period's demand on that many of the process's systems."""


@dataclass(frozen=True)
class Mixes:
    """In order of loss. Every mix that loses less than `horizon` and is not ruled out is here."""

    periods: Integers
    loss: Floats
    actions: Integers
    """By mix and process, the fewest actions."""
    horizon: float


def demands(plant: Plant) -> Integers:
    sizes = np.diff(plant.first_system)
    others = np.concatenate([np.arange(size)[::-1] for size in sizes])
    return np.ascontiguousarray(np.maximum(np.repeat(plant.need, sizes, axis=0).T - others, 0))


def tabulate(plant: Plant, floors: Integers) -> Offers | None:
    """None if a process has too many ways to spend its actions."""
    width, actions, supplies = int(np.diff(plant.first_system).max()), [], []
    for first, end in pairwise(plant.first_system):
        cost, runs = np.zeros(1, np.int64), np.zeros((1, 0), np.int64)
        for floor in floors[first:end]:
            most = np.flatnonzero(
                (np.diff(floor, append=np.inf) > 0) & (floor <= plant.max_actions)
            )
            if len(cost) * len(most) > _MOST_OFFERS:
                return None
            runs = np.column_stack([np.repeat(runs, len(most), axis=0), np.tile(most, len(cost))])
            cost, runs = _undominated((cost[:, None] + floor[most]).ravel(), np.sort(runs), plant)
        actions.append(cost)
        supplies.append(np.pad(runs.cumsum(axis=1), ((0, 0), (0, width - runs.shape[1]))))
    first = np.cumsum([0, *map(len, actions)], dtype=np.int64)
    return Offers(first, np.concatenate(actions), np.concatenate(supplies), demands(plant))


def _undominated(cost: Integers, runs: Integers, plant: Plant) -> tuple[Integers, Integers]:
    supply = runs.cumsum(axis=1)
    order = np.lexsort((-supply.sum(axis=1), cost))
    order = order[cost[order] <= plant.max_actions]
    covered = np.tri(len(order), k=-1, dtype=bool)
    for column in supply[order].T:
        covered &= column[None, :] >= column[:, None]
    kept = order[~covered.any(axis=1)]
    return cost[kept], runs[kept]


def list_mixes(
    plant: Plant, offers: Offers, lowest: float, ceiling: float, checkpoint: Callable[[], None]
) -> Mixes | None:
    """The best mixes that lose from `lowest` up to `ceiling`; None if it takes too long."""
    levels, processes = len(plant.levels), len(plant.need)
    periods = plant.operating.shape[1]
    mix, cursor = np.zeros(levels, np.int64), np.array([levels - 1, periods, 0])
    demand = np.zeros(plant.first_system[-1], np.int64)
    offer = np.tile(offers.first[:-1], (levels, 1))
    found = np.zeros((2 * _MOST_MIXES, levels + processes), np.int64)
    for _ in range(0, _MOST_STEPS, _CHUNK):
        checkpoint()
        _walk(plant, offers, periods - ceiling + TIE, mix, demand, offer, cursor, found)
        rows = found[: cursor[2]]
        loss = rows[:, :levels] @ (1 - plant.levels)
        wanted = loss > lowest - TIE
        if wanted.sum() > _MOST_MIXES:
            ceiling = float(np.partition(loss[wanted], _MOST_MIXES // 2)[_MOST_MIXES // 2])
            wanted &= loss < ceiling - TIE
        rows, loss = rows[wanted], loss[wanted]
        found[: len(rows)], cursor[2] = rows, len(rows)
        if cursor[0] == levels:
            order = np.lexsort((rows[:, levels:].sum(axis=1), loss.round(9)))
            return Mixes(rows[order, :levels], loss[order], rows[order, levels:], ceiling)
    return None


@kernel
def _walk(
    plant: Plant,
    offers: Offers,
    target: float,
    mix: Integers,
    demand: Integers,
    offer: Integers,
    cursor: Integers,
    found: Integers,
) -> None:
    """Go on giving periods to the levels, from the top down, to find outputs above `target`.

    Demand only grows on the way down, so each process's search for an offer never goes back.
    """
    levels, processes = len(mix), len(plant.need)
    level, left, count = cursor[0], cursor[1], cursor[2]
    for _ in range(_CHUNK):
        if level == levels or count == len(found):
            break
        actions, output = 0, 0.0
        for process in range(processes):
            first, at = plant.first_system[process], offer[level, process]
            end, system = offers.first[process + 1], first
            while at < end and system < plant.first_system[process + 1]:
                if offers.supply[at, system - first] < demand[system]:
                    at, system = at + 1, first
                else:
                    system += 1
            offer[level, process] = at
            actions += offers.actions[at] if at < end else plant.max_actions + 1
        for higher in range(level, levels):
            output += mix[higher] * plant.levels[higher]
        affordable = actions <= plant.max_actions
        if affordable and output + left * plant.levels[level - 1] > target:
            if level > 1:
                level -= 1
                for process in range(processes):
                    offer[level, process] = offer[level + 1, process]
                continue
            for each in range(levels):
                found[count, each] = mix[each] if each else left
            for process in range(processes):
                found[count, levels + process] = offers.actions[offer[level, process]]
            count += 1
        while level < levels:
            change = 1 if affordable and left else -mix[level]
            mix[level] += change
            left -= change
            for system in range(len(demand)):
                demand[system] += change * offers.demand[level, system]
            if change > 0:
                break
            level, affordable = level + 1, True
    cursor[0], cursor[1], cursor[2] = level, left, count


def cheapest_runs(plant: Plant, floors: Integers, mix: Integers) -> Integers:
    """Runs for each system that meet a mix's demand with the fewest actions."""
    demand, runs = mix @ demands(plant), []
    for first, end in pairwise(plant.first_system):
        cost, choice = np.zeros(1, np.int64), np.zeros((1, 0), np.int64)
        for floor in floors[first:end]:
            steps = np.diff(floor, append=np.inf) > 0
            most = np.flatnonzero(steps & (np.arange(len(floor)) >= demand[first]))
            choice = np.column_stack(
                [np.repeat(choice, len(most), axis=0), np.tile(most, len(cost))]
            )
            cost = (cost[:, None] + floor[most]).ravel()
            order = np.lexsort((-np.sort(choice).cumsum(axis=1).sum(axis=1), cost))[:_MOST_OFFERS]
            cost, choice = cost[order], choice[order]
        meets = (np.sort(choice).cumsum(axis=1) >= demand[first:end]).all(axis=1)
        runs.append(choice[meets.argmax()])
    return np.concatenate(runs)


def allot(plant: Plant, level: Integers, runs: Integers) -> Flags:
    """Which systems run when, by Ryser's rule: those with the most runs left go first."""
    running, left = np.zeros((len(runs), len(level)), bool), runs.copy()
    for process, (first, end) in enumerate(pairwise(plant.first_system)):
        for period in np.argsort(-level, kind="stable"):
            chosen = first + np.argsort(-left[first:end])[: plant.need[process, level[period]]]
            running[chosen, period] = True
            left[chosen] -= 1
    return running
