"""What one process can still do from its systems' nodes, given the levels that are left."""

from stochmaint.base.compiled import subroutine
from stochmaint.factory.methods.fast.plant import Plant
from stochmaint.factory.methods.fast.state import SEEN, SPENT_KEY, Forest, SearchState

_IMPOSSIBLE = 10**9


@subroutine
def fewest_ahead(
    plant: Plant, forest: Forest, state: SearchState, period: int, process: int
) -> int:
    """A floor on the actions that a process has still to take, from its nodes at a period."""
    reach, most, top = forest.reach, state.most, forest.reach.shape[1] - 1
    each, limit = state.ahead[period, process]["every"], state.ahead[period, process]["some"]
    first, end = plant.first_system[process], plant.first_system[process + 1]
    base, short, span = 0, state.ahead[period, process]["runs"], 0
    for system in range(first, end):
        node, least = state.node[period, system], 0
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
        node, least = state.node[period, system], 0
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


@subroutine
def next_systems(
    plant: Plant,
    forest: Forest,
    state: SearchState,
    period: int,
    process: int,
    need: int,
    allow: int,
) -> bool:
    """Move to a process's next set of running systems; those with one to spare come last."""
    first = plant.first_system[process]
    size, choice = plant.first_system[process + 1] - first, state.step[period, process]["choice"]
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
            node = forest.child[state.node[period, first + member], runs]
            state.node[period + 1, first + member], alive = node, alive and node > 0
            state.running[first + member, period] = runs
        if alive:
            state.step[period, process]["choice"] = choice
            return True


@subroutine
def can_finish(
    plant: Plant, forest: Forest, state: SearchState, process: int, begin: int, limit: int
) -> bool:
    """Whether a process could go on from its nodes to the horizon, in an order of its own choice.

    The answer for a state holds wherever the state recurs, so it is remembered for good.
    """
    first, end = plant.first_system[process], plant.first_system[process + 1]
    size, periods, needs = end - first, len(state.level) - 1, state.needs[process]
    step, ahead, period, fresh, finished = state.step, state.ahead, begin, True, False
    step[begin, process]["total"] = limit
    while period >= begin:
        now = step[period, process]
        if fresh:
            fresh, now["need"], now["choice"], now["load"] = False, -1, -1, 0
            key = now["total"] * forest.key[SPENT_KEY]
            for need in range(size + 1):
                key += needs[need] * forest.key[-1 - need]
            for system in range(first, end):
                key += forest.key[state.node[period, system]]
                now["load"] += forest.actions[state.node[period, system]]
            now["key"] = key & ~1
            known = state.seen[(key >> 20) & (SEEN - 1)]
            if known & ~1 == now["key"]:
                finished, period = known & 1 == 1, period - 1
                continue
            if fewest_ahead(plant, forest, state, period, process) > now["total"]:
                period -= 1
                continue
            finished = period == periods
        state.effort[0] -= 1
        need = now["need"]
        if not finished and state.effort[0] >= state.halt[0] and now["load"] <= plant.cap:
            if need >= 0 and next_systems(
                plant, forest, state, period, process, need, min(need + 1, size)
            ):
                step[period + 1, process]["total"] = now["total"] - now["load"]
                period, fresh = period + 1, True
                continue
            following = need + 1
            while following <= size and needs[following] == 0:
                following += 1
            if following <= size:
                if need >= 0:
                    needs[need] += 1
                needs[following] -= 1
                now["need"], now["choice"] = following, -1
                ahead[period + 1, process]["every"] = needs[size]
                ahead[period + 1, process]["some"] = periods - period - 1 - needs[0]
                ahead[period + 1, process]["runs"] = ahead[period, process]["runs"] - following
                continue
        if need >= 0:
            needs[need] += 1
        if finished or state.effort[0] >= state.halt[0]:
            state.seen[(now["key"] >> 20) & (SEEN - 1)] = now["key"] | finished
        period -= 1
    return finished
