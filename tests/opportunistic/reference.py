"""The policy in plain Python, as the paper states it, and a renewal calculation for one component.

Nothing here uses the package's action levels, matrices or prices.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special


def reliability(component, level, interval):
    """Eqs. 14 and 15."""
    margin = max(component.failure_threshold - level, 0)
    return special.gammainc(component.shape * interval, margin / component.scale)


def path(component):
    return {component.name, *component.disassembly_path}


def visit(problem, policy, level, shock_of):
    """The actions of one inspection by name (section 3.2). `level` takes the shocks."""
    parts = {component.name: component for component in problem.components}

    def judge(name, *steps):
        if level[name] >= parts[name].failure_threshold:
            return "corrective"
        chance = reliability(parts[name], level[name], policy.interval)
        return next((step for step in steps if chance <= getattr(policy, step)), None)

    if not any(judge(name, "preventive") for name in parts):
        return {}
    actions = {name: step for name in parts if (step := judge(name, "preventive", "economic"))}
    to_reach = list(actions)
    while to_reach:
        for name in path(parts[to_reach.pop()]) - set(actions):
            level[name] += shock_of(parts[name])
            actions[name] = judge(name, "structural") or "reassemble"
            if actions[name] != "reassemble":
                to_reach.append(name)
    return actions


def group_cost(problem, group, failed):
    """Cost and duration: the sum over separate visits, less the savings (Eqs. 3 to 7)."""
    parts = {component.name: component for component in problem.components}
    cost = duration = 0.0
    for name in group:
        alone = parts[name].replace_time + sum(parts[j].disassembly_time for j in path(parts[name]))
        own = parts[name].corrective_cost if name in failed else parts[name].preventive_cost
        cost += problem.setup_cost + own + problem.downtime_cost * alone
        duration += alone
    times_off = Counter(j for name in group for j in path(parts[name]))
    saved = sum(parts[j].disassembly_time * (times - 1) for j, times in times_off.items())
    setups_saved = max(len(group) - 1, 0) * problem.setup_cost
    return cost - setups_saved - problem.downtime_cost * saved, duration - saved


@dataclass
class Ledger:
    cost: float = 0.0
    operating: float = 0.0
    lost: float = 0.0
    actions: Counter = field(default_factory=Counter)


def simulate(problem, policy, level, inspections, luck):
    """Eqs. 18 and 19. `luck` supplies the wear, the shocks and the failure times."""
    ledger = Ledger()
    for inspection in inspections:
        first_failure = policy.interval
        for part in problem.components:
            margin = part.failure_threshold - level[part.name]
            rise = luck.wear(inspection, part)
            level[part.name] += rise
            if rise >= margin:
                first_failure = min(
                    first_failure, luck.failure_time(inspection, part, rise, margin)
                )
        actions = visit(problem, policy, level, lambda part, at=inspection: luck.shock(at, part))
        group = [name for name, action in actions.items() if action != "reassemble"]
        failed = [name for name, action in actions.items() if action == "corrective"]
        cost, duration = group_cost(problem, group, failed)
        level.update(dict.fromkeys(group, 0.0))
        lost = policy.interval - first_failure
        ledger.cost += problem.inspection_cost + cost + problem.lost_production_cost * lost
        ledger.operating += policy.interval - duration / problem.durations_per_time_unit
        ledger.lost += lost
        ledger.actions.update(actions.items())
    return ledger


def renewal(problem, policy):
    """The cost rate, availability and failure rate of one component, by quadrature.

    A cycle ends at the first inspection that finds the level at or above the preventive one.
    """
    (part,), interval = problem.components, policy.interval
    shape, threshold = part.shape * interval, part.failure_threshold / part.scale
    limit = optimize.brentq(
        lambda level: special.gammainc(shape, threshold - level) - policy.preventive, 0, threshold
    )
    nodes, weights = np.polynomial.legendre.leggauss(60)
    nodes, weights = (nodes + 1) / 2, weights / 2

    # The levels from which an interval starts, weighted by how often in a cycle that happens.
    levels, often, age = [0.0], [1.0], 1
    while (alive := special.gammainc(age * shape, limit)) > 1e-12:
        levels.extend(special.gammaincinv(age * shape, alive * nodes))
        often.extend(alive * weights)
        age += 1
    margins, often = threshold - np.array(levels), np.array(often)

    length = interval * often.sum()
    failing = often @ special.gammaincc(shape, margins)
    lost = interval * often @ special.gammaincc(shape * nodes, margins[:, None]) @ weights
    duration = part.replace_time + part.disassembly_time
    cost = (
        problem.inspection_cost * often.sum()
        + problem.setup_cost
        + problem.downtime_cost * duration
        + failing * part.corrective_cost
        + (1 - failing) * part.preventive_cost
        + problem.lost_production_cost * lost
    )
    operating = length - duration / problem.durations_per_time_unit
    return cost / operating, (operating - lost) / length, failing / length
