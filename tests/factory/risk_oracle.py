"""Risks by plain simulation, and the best plan under a risk limit by enumeration."""

import math
from functools import cache
from itertools import product

import numpy as np

from tests.factory.oracle import group_schedules, patterns, running_counts


def rate(kind, state, period):
    mean = kind[f"{state}_rate"]
    return mean[period] if isinstance(mean, list) else mean


def component_failures(document, kind, rul, works, starts, normals):
    """For each column of `normals`, whether the component works at or below its threshold."""
    rul, failed = np.full(normals.shape[1], float(rul)), np.zeros(normals.shape[1], bool)
    for period, (working, start) in enumerate(zip(works, starts, strict=True)):
        if working:
            failed |= rul <= kind["threshold"] * (1 + 1e-9)
        state = "operating" if working else "standby"
        sd = kind.get(f"{state}_sd", document["uncertainty"][f"{state}_sd"])
        drawn = np.clip(rate(kind, state, period) + sd * normals[period], 0, 1)
        rul = np.full_like(rul, kind["restored_rul"]) if start else rul * (1 - drawn)
    return failed


def plan_risk(problem, plan, samples=40_000):
    document, rng = problem.to_dict(), np.random.default_rng(7)
    working, starts = set(plan.rows("working")), set(plan.rows("maintenance"))
    failed = np.zeros(samples, bool)
    for process in document["processes"]:
        for kind in process["component_types"]:
            for system, ruls in enumerate(kind["initial_rul"], 1):
                for number, rul in enumerate(ruls, 1):
                    key = process["name"], system, kind["name"], number
                    rows = [(*key, period + 1) for period in range(problem.periods)]
                    history = [row in working for row in rows], [row in starts for row in rows]
                    normals = rng.standard_normal((problem.periods, samples))
                    failed |= component_failures(document, kind, rul, *history, normals)
    return failed.mean()


def optimum(problem, limit):
    """The least penalty of plans with free maintenance dates and a sampled risk within `limit`."""
    document, periods = problem.to_dict(), problem.periods
    normals = np.random.default_rng(7).standard_normal((periods, 8000))

    def keep(table, starts, safety):
        affordable = sum(starts) * document["maintenance_cost"] <= document["budget"]
        allowed = affordable and max(starts) <= document["max_maintenance_per_period"]
        if allowed and safety >= max(1 - limit, table.get(starts, 0)):
            table[starts] = safety

    def together(tables):
        """Each table gives the best chance of staying safe by the vector of starts."""
        joint = {(0,) * periods: 1.0}
        for table in tables:
            pairs, joint = product(joint.items(), table.items()), {}
            for (first, one), (second, other) in pairs:
                keep(joint, tuple(map(sum, zip(first, second, strict=True))), one * other)
        return joint

    def either(tables):
        best = {}
        for table in tables:
            for entry in table.items():
                keep(best, *entry)
        return best

    @cache
    def component(process, number, rul, works):
        kind, table = document["processes"][process]["component_types"][number], {}
        for starts in product((0, 1), repeat=periods):
            duration = kind["maintenance_duration"]
            clash = any(start and any(works[t : t + duration]) for t, start in enumerate(starts))
            if not clash and (starts[0] or rul > kind["threshold"]):
                failed = component_failures(document, kind, rul, works, starts, normals)
                keep(table, starts, 1 - failed.mean())
        return table

    @cache
    def system(process, index, runs):
        return together(
            either(
                together(
                    component(process, number, *pair) for pair in zip(ruls, schedule, strict=True)
                )
                for schedule in group_schedules(kind, len(ruls), runs)
            )
            for number, kind in enumerate(document["processes"][process]["component_types"])
            if (ruls := kind["initial_rul"][index])
        )

    @cache
    def process(index, counts):
        return either(
            together(system(index, *pair) for pair in enumerate(pattern))
            for pattern in patterns(document["processes"][index]["systems"], counts)
        )

    for lost, counts in running_counts(document):
        if together(process(*pair) for pair in enumerate(counts)):
            return float(lost) * document["ideal_output"] * document["loss_penalty"]
    return math.inf
