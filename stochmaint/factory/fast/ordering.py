"""Exhaustive search for an order of a mix's levels, and for the systems that run in each period.

Given the levels, processes meet only in the budget and the cap. So the outer search fixes levels
period by period, and each process keeps one cheapest way through the periods so far, searching for
another only when that one cannot go on.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmaint.factory.fast.diagrams import Diagram
from stochmaint.factory.fast.plant import Flags, Integers, Plant
from stochmaint.scenario_gen.compiled import jit

REFUTED, FOUND, UNDECIDED = range(3)
MOST_SYSTEMS = 10
"""In one process, whose subsets of systems are tried one by one."""
_OTHER_KEYS = np.random.default_rng(1).integers(-(2**63), 2**63, MOST_SYSTEMS + 2) | 1
_SPENT_KEY = -MOST_SYSTEMS - 2
_IMPOSSIBLE = 10**9
_SEEN = 2**22
_EFFORT, _SALT = range(2)
_CHOICE, _SPENT, _BOUND, _TOTAL, _LOAD, _KEY, _NEED = range(7)
_ALL, _SOME, _RUNS = range(3)


class Forest(NamedTuple):
    """All the systems' diagrams in one numbering."""

    root: Integers
    child: Integers
    actions: Integers
    reach: Integers
    key: Integers
    """A random word for each node, then for actions spent, then for each need."""


class Desk(NamedTuple):
    """The state of a search."""

    level: Integers
    running: Flags
    node: Integers
    """By period and system."""
    ahead: Integers
    """By period and process: of the periods to come, how many need all of its systems, how many
    need some, and how many runs they need together."""
    step: Integers
    """By period and process, what the inner search has chosen and spent."""
    tip: Integers
    """By depth of the outer search and system, where the kept way ends."""
    kept: Integers
    """By depth and process, what the kept way has spent, and the least that it can in all."""
    needs: Integers
    """By process and number of systems, the periods to come that need so many."""
    most: Integers
    seen: Integers
    counter: Integers
    halt: Integers
    """The effort left at which to give up: 0, until another thread raises it."""


def join(diagrams: Sequence[Diagram]) -> Forest:
    offsets = np.cumsum([0, *(len(diagram.child) for diagram in diagrams)])
    width = max(diagram.reach.shape[1] for diagram in diagrams)
    return Forest(
        root=offsets[1:] - 1,
        child=np.concatenate(
            [
                np.where(d.child > 0, d.child + at, 0)
                for d, at in zip(diagrams, offsets, strict=False)
            ]
        ),
        actions=np.concatenate([d.actions for d in diagrams]),
        reach=np.concatenate(
            [np.pad(d.reach, ((0, 0), (0, width - d.reach.shape[1])), "edge") for d in diagrams]
        ),
        key=np.concatenate([*(d.key for d in diagrams), _OTHER_KEYS]),
    )


def new_desk(plant: Plant, halt: Integers) -> Desk:
    periods, processes, systems = plant.operating.shape[1], len(plant.need), plant.first_system[-1]

    def zeros(*shape: int) -> Integers:
        return np.zeros(shape, np.int64)

    return Desk(
        level=zeros(periods + 1),
        running=np.zeros((systems, periods), bool),
        node=zeros(periods + 1, systems),
        ahead=zeros(periods + 1, processes, 3),
        step=zeros(periods + 1, processes, 7),
        tip=zeros(periods + 1, systems),
        kept=zeros(periods + 1, processes, 2),
        needs=zeros(processes, MOST_SYSTEMS + 1),
        most=zeros(MOST_SYSTEMS * (plant.max_actions + 1) + 1),
        seen=zeros(_SEEN),
        counter=zeros(2),
        halt=halt,
    )


@jit
def _fewest_ahead(plant: Plant, forest: Forest, desk: Desk, period: int, process: int) -> int:
    """A floor on the actions that a process has still to take, from its nodes at a period."""
    reach, most, top = forest.reach, desk.most, forest.reach.shape[1] - 1
    each, limit = desk.ahead[period, process, _ALL], desk.ahead[period, process, _SOME]
    first, end = plant.first_system[process], plant.first_system[process + 1]
    base, short, span = 0, desk.ahead[period, process, _RUNS], 0
    for system in range(first, end):
        node, least = desk.node[period, system], 0
        if reach[node, top] < each:
            return _IMPOSSIBLE
        while reach[node, least] < each:
            least += 1
        base += least
        short -= min(reach[node, least], limit)
    if short <= 0:
        return base
    # most[n] is the most runs that n further actions add.
    most[0] = 0
    for system in range(first, end):
        node, least = desk.node[period, system], 0
        while reach[node, least] < each:
            least += 1
        last = least
        while reach[node, last] < min(limit, reach[node, top]):
            last += 1
        for total in range(span + last - least, 0, -1):
            best = 0
            for own in range(max(total - span, 0), min(total, last - least) + 1):
                gain = min(reach[node, least + own], limit) - min(reach[node, least], limit)
                best = max(best, most[total - own] + gain)
            most[total] = best
        span += last - least
    for further in range(span + 1):
        if most[further] >= short:
            return base + further
    return _IMPOSSIBLE


@jit
def _next_crew(
    plant: Plant, forest: Forest, desk: Desk, period: int, process: int, need: int, allow: int
) -> bool:
    """Move to a process's next set of running systems; sets with a system to spare come last."""
    first = plant.first_system[process]
    size, choice = plant.first_system[process + 1] - first, desk.step[period, process, _CHOICE]
    while True:
        crew, spare = choice & ((1 << size) - 1), choice >> size
        if choice < 0:
            crew, spare = (1 << need) - 1, 0
        else:
            lowest = crew & -crew  # The next larger word with as many bits.
            crew = (crew + lowest) | (((crew ^ (crew + lowest)) >> 2) // lowest) if crew else -1
            if crew >> size:
                if spare or need == allow:
                    return False
                crew, spare = (2 << need) - 1, 1
        choice, alive = crew | spare << size, True
        for member in range(size):
            runs = (crew >> member) & 1
            node = forest.child[desk.node[period, first + member], runs]
            desk.node[period + 1, first + member], alive = node, alive and node > 0
            desk.running[first + member, period] = runs
        if alive:
            desk.step[period, process, _CHOICE] = choice
            return True


@jit
def _can_finish(
    plant: Plant, forest: Forest, desk: Desk, process: int, begin: int, limit: int
) -> bool:
    """Whether a process could go on from its nodes to the horizon, in an order of its own choice.

    The answer for a state holds wherever the state recurs, so it is remembered for good.
    """
    first, end = plant.first_system[process], plant.first_system[process + 1]
    size, periods, needs = end - first, len(desk.level) - 1, desk.needs[process]
    step, ahead, period, fresh, finished = desk.step, desk.ahead, begin, True, False
    step[begin, process, _TOTAL] = limit
    while period >= begin:
        now = step[period, process]
        if fresh:
            fresh, now[_NEED], now[_CHOICE], now[_LOAD] = False, -1, -1, 0
            key = now[_TOTAL] * forest.key[_SPENT_KEY]
            for need in range(size + 1):
                key += needs[need] * forest.key[-1 - need]
            for system in range(first, end):
                key += forest.key[desk.node[period, system]]
                now[_LOAD] += forest.actions[desk.node[period, system]]
            now[_KEY] = key & ~1
            known = desk.seen[(key >> 20) & (_SEEN - 1)]
            if known & ~1 == now[_KEY]:
                finished, period = known & 1 == 1, period - 1
                continue
            if _fewest_ahead(plant, forest, desk, period, process) > now[_TOTAL]:
                period -= 1
                continue
            finished = period == periods
        desk.counter[_EFFORT] -= 1
        need = now[_NEED]
        if not finished and desk.counter[_EFFORT] >= desk.halt[0] and now[_LOAD] <= plant.cap:
            if need >= 0 and _next_crew(
                plant, forest, desk, period, process, need, min(need + 1, size)
            ):
                step[period + 1, process, _TOTAL] = now[_TOTAL] - now[_LOAD]
                period, fresh = period + 1, True
                continue
            following = need + 1
            while following <= size and needs[following] == 0:
                following += 1
            if following <= size:
                if need >= 0:
                    needs[need] += 1
                needs[following] -= 1
                now[_NEED], now[_CHOICE] = following, -1
                ahead[period + 1, process, _ALL] = needs[size]
                ahead[period + 1, process, _SOME] = periods - period - 1 - needs[0]
                ahead[period + 1, process, _RUNS] = ahead[period, process, _RUNS] - following
                continue
        if need >= 0:
            needs[need] += 1
        if finished or desk.counter[_EFFORT] >= desk.halt[0]:
            desk.seen[(now[_KEY] >> 20) & (_SEEN - 1)] = now[_KEY] | finished
        period -= 1
    return finished


@jit
def _allocate(
    plant: Plant, forest: Forest, desk: Desk, members: Integers, begin: int, end: int, limit: int
) -> bool:
    """Whether the members, from their nodes at `begin`, can get to `end` and keep within `limit`.

    The actions of the periods gone through count, and the floor on those to come. A lone member must
    also be able to finish.
    """
    step, count = desk.step, len(members)
    desk.counter[_SALT] = desk.counter[_SALT] * 6364136223846793005 + 1442695040888963407
    total, key, load = 0, desk.counter[_SALT], 0
    for process in members:
        step[begin, process, _SPENT] = 0
        step[begin, process, _BOUND] = _fewest_ahead(plant, forest, desk, begin, process)
        total += step[begin, process, _BOUND]
    period, place, fresh = begin, 0, True
    while total <= limit or not fresh:
        if period == end:
            return True
        process = members[place]
        now, then = step[period, process], step[period + 1, process]
        first, last = plant.first_system[process], plant.first_system[process + 1]
        if fresh:
            now[_CHOICE], now[_TOTAL], now[_KEY] = -1, total, key
            starts = 0
            for system in range(first, last):
                starts += forest.actions[desk.node[period, system]]
            now[_LOAD], then[_SPENT] = starts + (load if place else 0), now[_SPENT] + starts
        desk.counter[_EFFORT] -= 1
        if desk.counter[_EFFORT] < desk.halt[0]:
            return False
        fresh = False
        need, allow = (
            plant.need[process, desk.level[period]],
            plant.allow[process, desk.level[period]],
        )
        if now[_LOAD] > plant.cap or not _next_crew(
            plant, forest, desk, period, process, need, allow
        ):
            period, place = (period, place - 1) if place else (period - 1, count - 1)
            if period < begin:
                return False
            continue
        key, load = now[_KEY] + (then[_SPENT] - now[_SPENT]) * forest.key[_SPENT_KEY], now[_LOAD]
        for system in range(first, last):
            key += forest.key[desk.node[period + 1, system]] - forest.key[desk.node[period, system]]
        state = key + (load * desk.counter[_SALT] if place + 1 < count else 0)
        if desk.seen[(state >> 20) & (_SEEN - 1)] == state:
            continue
        desk.seen[(state >> 20) & (_SEEN - 1)] = state
        then[_BOUND] = then[_SPENT] + _fewest_ahead(plant, forest, desk, period + 1, process)
        total = now[_TOTAL] + then[_BOUND] - now[_BOUND]
        if total <= limit and count == 1 and period + 1 == end < len(desk.level) - 1:
            if _can_finish(plant, forest, desk, process, end, limit - then[_SPENT]):
                return True
        elif total <= limit:
            period, place = (period, place + 1) if place + 1 < count else (period + 1, 0)
            fresh = True
    return False


@jit
def _extend(
    plant: Plant, forest: Forest, desk: Desk, member: Integers, depth: int, slack: int
) -> int:
    """Keep a cheapest way for one process through `depth` periods; return the rise in its cost."""
    process, rise = member[0], 0
    first, end = plant.first_system[process], plant.first_system[process + 1]
    begin, least = depth - 1, desk.kept[depth - 1, process, 1]
    most = min(slack, (end - first) * forest.reach.shape[1] - least)
    while rise <= most and desk.counter[_EFFORT] >= desk.halt[0]:
        for system in range(first, end):
            desk.node[begin, system] = desk.tip[begin, system]
        spent = desk.kept[begin, process, 0]
        if _allocate(plant, forest, desk, member, begin, depth, least + rise - spent):
            for system in range(first, end):
                desk.tip[depth, system] = desk.node[depth, system]
            desk.kept[depth, process, 0] = spent + desk.step[depth, process, _SPENT]
            desk.kept[depth, process, 1] = least + rise
            return rise
        rise += begin == 0
        begin = 0
    return slack + 1


@jit
def find_order(
    plant: Plant,
    forest: Forest,
    desk: Desk,
    members: Integers,
    floors: Integers,
    mix: Integers,
    budget: int,
    effort: int,
) -> int:
    """Decide whether the member processes can serve a mix in some order, within a budget.

    `floors` bounds each one's actions. When FOUND, the desk holds the levels and who runs.
    `mix` is used up and `members` reordered.
    """
    periods, level, kept = len(desk.level) - 1, desk.level, desk.kept
    desk.counter[_EFFORT] = effort
    for system in range(len(forest.root)):
        desk.tip[0, system] = forest.root[system]
    for process in members:
        kept[0, process, 1] = floors[process]
    depth = root = np.int64(0)  # A plain 0 would have Numba compile the callees twice.
    level[0] = -1
    _look_ahead(plant, desk, members, mix, depth)
    while depth >= 0:
        if desk.counter[_EFFORT] < desk.halt[0]:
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
        _look_ahead(plant, desk, members, mix, depth + 1)
        slack = budget
        for process in members:
            slack -= kept[depth, process, 1]
        for place in range(len(members)):
            if slack >= 0:
                slack -= _extend(plant, forest, desk, members[place : place + 1], depth + 1, slack)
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
            desk.node[0, system] = forest.root[system]
        for place in range(len(members)):
            least = kept[periods, members[place], 1]
            _allocate(plant, forest, desk, members[place : place + 1], root, periods, least)
        peak = 0
        for period in range(periods):
            load = 0
            for process in members:
                load += desk.step[period, process, _LOAD]
            peak = max(peak, load)
        if desk.counter[_EFFORT] >= desk.halt[0] and (
            peak <= plant.cap or _allocate(plant, forest, desk, members, root, periods, budget)
        ):
            return FOUND
    return REFUTED


@jit
def _look_ahead(plant: Plant, desk: Desk, members: Integers, mix: Integers, period: int) -> None:
    for process in members:
        size = plant.first_system[process + 1] - plant.first_system[process]
        every = some = runs = 0
        for need in range(size + 1):
            desk.needs[process, need] = 0
        for level in range(len(mix)):
            need = plant.need[process, level]
            desk.needs[process, need] += mix[level]
            every += mix[level] * (need == size)
            some += mix[level] * (need > 0)
            runs += mix[level] * need
        ahead = desk.ahead[period, process]
        ahead[_ALL], ahead[_SOME], ahead[_RUNS] = every, some, runs
