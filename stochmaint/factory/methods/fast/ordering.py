"""Exhaustive search for an order of a mix's levels, and for the systems that run in each period.

Given the levels, processes meet only in the budget and the cap. So the outer search fixes levels
period by period, and each process keeps one cheapest way through the periods so far, searching for
another only when that one cannot go on.
"""

from stochmaint.base.compiled import kernel, subroutine
from stochmaint.factory.methods.fast.lookahead import can_finish, fewest_ahead, next_systems
from stochmaint.factory.methods.fast.plant import Integers, Plant
from stochmaint.factory.methods.fast.state import SEEN, SPENT_KEY, Forest, SearchState

REFUTED, FOUND, UNDECIDED = range(3)


@kernel
def _allocate(
    plant: Plant,
    forest: Forest,
    state: SearchState,
    members: Integers,
    begin: int,
    end: int,
    limit: int,
) -> bool:
    """Whether the members, from their nodes at `begin`, can get to `end` and keep within `limit`.

    The actions of the periods gone through count, and the floor on those to come. A lone member
    must also be able to finish.
    """
    step, count = state.step, len(members)
    state.salt[0] = state.salt[0] * 6364136223846793005 + 1442695040888963407
    total, key, load = 0, state.salt[0], 0
    for process in members:
        step[begin, process]["spent"] = 0
        step[begin, process]["bound"] = fewest_ahead(plant, forest, state, begin, process)
        total += step[begin, process]["bound"]
    period, place, fresh = begin, 0, True
    while total <= limit or not fresh:
        if period == end:
            return True
        process = members[place]
        now, then = step[period, process], step[period + 1, process]
        first, last = plant.first_system[process], plant.first_system[process + 1]
        if fresh:
            now["choice"], now["total"], now["key"] = -1, total, key
            starts = 0
            for system in range(first, last):
                starts += forest.actions[state.node[period, system]]
            now["load"], then["spent"] = starts + (load if place else 0), now["spent"] + starts
        state.effort[0] -= 1
        if state.effort[0] < state.halt[0]:
            return False
        fresh = False
        need, allow = (
            plant.need[process, state.level[period]],
            plant.allow[process, state.level[period]],
        )
        if now["load"] > plant.cap or not next_systems(
            plant, forest, state, period, process, need, allow
        ):
            period, place = (period, place - 1) if place else (period - 1, count - 1)
            if period < begin:
                return False
            continue
        key, load = now["key"] + (then["spent"] - now["spent"]) * forest.key[SPENT_KEY], now["load"]
        for system in range(first, last):
            key += (
                forest.key[state.node[period + 1, system]] - forest.key[state.node[period, system]]
            )
        seen = key + (load * state.salt[0] if place + 1 < count else 0)
        if state.seen[(seen >> 20) & (SEEN - 1)] == seen:
            continue
        state.seen[(seen >> 20) & (SEEN - 1)] = seen
        then["bound"] = then["spent"] + fewest_ahead(plant, forest, state, period + 1, process)
        total = now["total"] + then["bound"] - now["bound"]
        if total <= limit and count == 1 and period + 1 == end < len(state.level) - 1:
            if can_finish(plant, forest, state, process, end, limit - then["spent"]):
                return True
        elif total <= limit:
            period, place = (period, place + 1) if place + 1 < count else (period + 1, 0)
            fresh = True
    return False


@subroutine
def _extend(
    plant: Plant, forest: Forest, state: SearchState, member: Integers, depth: int, slack: int
) -> int:
    """Keep a cheapest way for one process through `depth` periods; return the rise in its cost."""
    process, rise = member[0], 0
    first, end = plant.first_system[process], plant.first_system[process + 1]
    begin, least = depth - 1, state.kept[depth - 1, process]["least"]
    while rise <= slack and state.effort[0] >= state.halt[0]:
        for system in range(first, end):
            state.node[begin, system] = state.tip[begin, system]
        spent = state.kept[begin, process]["spent"]
        if _allocate(plant, forest, state, member, begin, depth, least + rise - spent):
            for system in range(first, end):
                state.tip[depth, system] = state.node[depth, system]
            state.kept[depth, process]["spent"] = spent + state.step[depth, process]["spent"]
            state.kept[depth, process]["least"] = least + rise
            return rise
        rise += begin == 0
        begin = 0
    return slack + 1


@kernel
def find_order(
    plant: Plant,
    forest: Forest,
    state: SearchState,
    members: Integers,
    floors: Integers,
    mix: Integers,
    budget: int,
    effort: int,
) -> int:
    """Decide whether the member processes can serve a mix in some order, within a budget.

    `floors` bounds each one's actions. When FOUND, the state holds the levels and who runs.
    `mix` is used up and `members` reordered.
    """
    periods, level, kept = len(state.level) - 1, state.level, state.kept
    state.effort[0] = effort
    for system in range(len(forest.root)):
        state.tip[0, system] = forest.root[system]
    for process in members:
        kept[0, process]["least"] = floors[process]
    depth = root = len(level) - 1 - periods  # A constant 0 would compile `_allocate` twice.
    level[0] = -1
    _look_ahead(plant, state, members, mix, depth)
    while depth >= 0:
        if state.effort[0] < state.halt[0]:
            return UNDECIDED
        if level[depth] >= 0:
            mix[level[depth]] += 1
        level[depth] += 1
        while level[depth] < len(mix) and mix[level[depth]] == 0:
            level[depth] += 1
        if level[depth] == len(mix):
            depth -= 1
            continue
        mix[level[depth]] -= 1
        _look_ahead(plant, state, members, mix, depth + 1)
        slack = budget
        for process in members:
            slack -= kept[depth, process]["least"]
        for place in range(len(members)):
            if slack >= 0:
                slack -= _extend(plant, forest, state, members[place : place + 1], depth + 1, slack)
                if slack < 0:  # Ask this one first from now on.
                    members[0], members[place] = members[place], members[0]
        if slack < 0:
            continue
        if depth + 1 < periods:
            depth += 1
            level[depth] = -1
            continue
        # The processes' own cheapest ways most often keep to the cap together.
        for system in range(len(forest.root)):
            state.node[0, system] = forest.root[system]
        for place in range(len(members)):
            least = kept[periods, members[place]]["least"]
            _allocate(plant, forest, state, members[place : place + 1], root, periods, least)
        peak = 0
        for period in range(periods):
            load = 0
            for process in members:
                load += state.step[period, process]["load"]
            peak = max(peak, load)
        if state.effort[0] >= state.halt[0] and (
            peak <= plant.cap or _allocate(plant, forest, state, members, root, periods, budget)
        ):
            return FOUND
    return REFUTED


@subroutine
def _look_ahead(
    plant: Plant, state: SearchState, members: Integers, mix: Integers, period: int
) -> None:
    for process in members:
        size = plant.first_system[process + 1] - plant.first_system[process]
        every = some = runs = 0
        for need in range(size + 1):
            state.needs[process, need] = 0
        for level in range(len(mix)):
            need = plant.need[process, level]
            state.needs[process, need] += mix[level]
            every += mix[level] * (need == size)
            some += mix[level] * (need > 0)
            runs += mix[level] * need
        ahead = state.ahead[period, process]
        ahead["every"], ahead["some"], ahead["runs"] = every, some, runs
