"""Exhaustive search for an order of a mix's levels, and for the systems that run in each period.

Given the levels, processes meet only in the budget and the cap. So the outer search fixes levels
period by period, and each process keeps one cheapest way through the periods so far, searching for
another only when that one cannot go on.
"""

from stochmaint.base.compiled import kernel, subroutine
from stochmaint.factory.methods.fast.lookahead import can_finish, fewest_ahead, next_crew
from stochmaint.factory.methods.fast.plant import Integers, Plant
from stochmaint.factory.methods.fast.state import (
    ALL,
    BOUND,
    CHOICE,
    EFFORT,
    KEY,
    LOAD,
    RUNS,
    SALT,
    SEEN,
    SOME,
    SPENT,
    SPENT_KEY,
    TOTAL,
    Forest,
    SearchState,
)

REFUTED, FOUND, UNDECIDED = range(3)


@subroutine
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
    state.counter[SALT] = state.counter[SALT] * 6364136223846793005 + 1442695040888963407
    total, key, load = 0, state.counter[SALT], 0
    for process in members:
        step[begin, process, SPENT] = 0
        step[begin, process, BOUND] = fewest_ahead(plant, forest, state, begin, process)
        total += step[begin, process, BOUND]
    period, place, fresh = begin, 0, True
    while total <= limit or not fresh:
        if period == end:
            return True
        process = members[place]
        now, then = step[period, process], step[period + 1, process]
        first, last = plant.first_system[process], plant.first_system[process + 1]
        if fresh:
            now[CHOICE], now[TOTAL], now[KEY] = -1, total, key
            starts = 0
            for system in range(first, last):
                starts += forest.actions[state.node[period, system]]
            now[LOAD], then[SPENT] = starts + (load if place else 0), now[SPENT] + starts
        state.counter[EFFORT] -= 1
        if state.counter[EFFORT] < state.halt[0]:
            return False
        fresh = False
        need, allow = (
            plant.need[process, state.level[period]],
            plant.allow[process, state.level[period]],
        )
        if now[LOAD] > plant.cap or not next_crew(
            plant, forest, state, period, process, need, allow
        ):
            period, place = (period, place - 1) if place else (period - 1, count - 1)
            if period < begin:
                return False
            continue
        key, load = now[KEY] + (then[SPENT] - now[SPENT]) * forest.key[SPENT_KEY], now[LOAD]
        for system in range(first, last):
            key += (
                forest.key[state.node[period + 1, system]] - forest.key[state.node[period, system]]
            )
        seen = key + (load * state.counter[SALT] if place + 1 < count else 0)
        if state.seen[(seen >> 20) & (SEEN - 1)] == seen:
            continue
        state.seen[(seen >> 20) & (SEEN - 1)] = seen
        then[BOUND] = then[SPENT] + fewest_ahead(plant, forest, state, period + 1, process)
        total = now[TOTAL] + then[BOUND] - now[BOUND]
        if total <= limit and count == 1 and period + 1 == end < len(state.level) - 1:
            if can_finish(plant, forest, state, process, end, limit - then[SPENT]):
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
    begin, least = depth - 1, state.kept[depth - 1, process, 1]
    while rise <= slack and state.counter[EFFORT] >= state.halt[0]:
        for system in range(first, end):
            state.node[begin, system] = state.tip[begin, system]
        spent = state.kept[begin, process, 0]
        if _allocate(plant, forest, state, member, begin, depth, least + rise - spent):
            for system in range(first, end):
                state.tip[depth, system] = state.node[depth, system]
            state.kept[depth, process, 0] = spent + state.step[depth, process, SPENT]
            state.kept[depth, process, 1] = least + rise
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
    state.counter[EFFORT] = effort
    for system in range(len(forest.root)):
        state.tip[0, system] = forest.root[system]
    for process in members:
        kept[0, process, 1] = floors[process]
    depth, level[0] = 0, -1
    _look_ahead(plant, state, members, mix, depth)
    while depth >= 0:
        if state.counter[EFFORT] < state.halt[0]:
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
            slack -= kept[depth, process, 1]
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
            least = kept[periods, members[place], 1]
            _allocate(plant, forest, state, members[place : place + 1], 0, periods, least)
        peak = 0
        for period in range(periods):
            load = 0
            for process in members:
                load += state.step[period, process, LOAD]
            peak = max(peak, load)
        if state.counter[EFFORT] >= state.halt[0] and (
            peak <= plant.cap or _allocate(plant, forest, state, members, 0, periods, budget)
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
        ahead[ALL], ahead[SOME], ahead[RUNS] = every, some, runs
