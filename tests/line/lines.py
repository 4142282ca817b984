"""Small lines, and their optimum by enumeration with none of the package's logic."""

import math
from fractions import Fraction
from itertools import combinations, product

from hypothesis import strategies as st

import stochmaint as sm


def stage(name, *components, threshold=4, duration=2, required=1):
    keys = ("initial_rul", "restored_rul", "wear")
    return {
        "name": name,
        "threshold": threshold,
        "maintenance_duration": duration,
        "required": required,
        "components": [dict(zip(keys, numbers, strict=True)) for numbers in components],
    }


def line(*stages, **changes):
    """By default a seven-period line whose optimum is 225."""
    fields = {
        "periods": 7,
        "capacity": 8,
        "demand": [5, 6, 8, 9, 2, 3, 8],
        "maintenance_cost": 38,
        "failure_cost": 7,
        "holding_cost": 1,
        "shortage_cost": 7,
        "stages": stages or [stage("S1", (9, 9, 2)), stage("S2", (3, 8, 3), (9, 12, 2))],
    }
    return sm.line.LineProblem(**fields | changes)


@st.composite
def lines(draw, periods=7, components=3):
    horizon = draw(st.sampled_from(range(periods, 0, -1)))
    unit = draw(st.sampled_from([1, 10]))  # Tenths make ties at the threshold inexact in floats.
    stages = []
    for number in range(draw(st.sampled_from([2, 3, 1]))):
        numbers = st.tuples(st.integers(3, 9), st.integers(5, 10), st.sampled_from([2, 3, 1, 0]))
        count = draw(st.sampled_from([2, *range(components, 0, -1)]))
        parts = [[value / unit for value in draw(numbers)] for _ in range(count)]
        required = min(draw(st.sampled_from([1, 1, 2, 3])), count)
        duration = draw(st.sampled_from([2, 3, 1]))
        stages.append(
            stage(f"S{number}", *parts, threshold=4 / unit, duration=duration, required=required)
        )
    demand = st.sampled_from([2, 1, 3, 0, 5, 1.5])
    return line(
        *stages,
        periods=horizon,
        capacity=draw(st.sampled_from([3, 4, 1])),
        demand=draw(st.lists(demand, min_size=horizon, max_size=horizon)),
        maintenance_cost=draw(st.sampled_from([5, 2, 12, 0])),
        failure_cost=draw(st.sampled_from([4, 30, 0])),
        holding_cost=draw(st.sampled_from([1, 0.3, 0])),
        shortage_cost=draw(st.sampled_from([7, 2, 0])),
        budget=draw(st.sampled_from([None, None, 20, 10])),
    )


def enumerated(problem):
    """The least cost over all calendars, schedules and quantities; infinite if there is no plan."""
    best = math.inf
    for calendar in product([False, True], repeat=problem.periods):
        actions = sum(fewest_actions(part, calendar) for part in problem.stages)
        if math.isfinite(actions):
            spend = problem.maintenance_cost * actions
            if problem.budget is None or spend <= problem.budget:
                best = min(best, spend + production_cost(problem, calendar))
    return best


def fewest_actions(part, calendar):
    """RULs are exact fractions here, so no tolerance decides a tie."""
    threshold, *rows = (
        [Fraction(str(value)) for value in row]
        for row in [[part.threshold], *(c.to_dict().values() for c in part.components)]
    )
    states = {tuple((initial, 0) for initial, _, _ in rows): 0}
    for runs in calendar:
        following = {}
        for state, actions in states.items():
            due = [rul <= threshold[0] for rul, _ in state]
            ready = [j for j, (_, busy) in enumerate(state) if not busy and not due[j]]
            for crew in combinations(ready, part.required if runs else 0):
                after = tuple(
                    (restored, part.maintenance_duration - 1)
                    if due[j]
                    else (rul - wear * (j in crew), max(busy - 1, 0))
                    for j, ((rul, busy), (_, restored, wear)) in enumerate(
                        zip(state, rows, strict=True)
                    )
                )
                following[after] = min(following.get(after, math.inf), actions + sum(due))
        states = following
    return min(states.values(), default=math.inf)


def production_cost(problem, calendar):
    costs = {0: 0}
    for runs, demand in zip(calendar, problem.demand, strict=True):
        following = {}
        for stock, cost in costs.items():
            for quantity in range(1, problem.capacity + 1) if runs else [0]:
                left = stock + quantity - demand
                charge = problem.holding_cost * max(left, 0) + problem.shortage_cost * max(-left, 0)
                following[left] = min(following.get(left, math.inf), cost + charge)
        costs = following
    return min(costs.values()) + problem.failure_cost * calendar.count(False)
