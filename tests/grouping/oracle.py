"""Small problems, and their optimum by trying everything. Shares no code with the package."""

import itertools
import math

from hypothesis import strategies as st

from stochmaint.grouping import GroupingProblem


def per_window(value, windows):
    return value if isinstance(value, tuple) else (value,) * windows


def scenarios(problem):
    if problem.scenarios:
        return [(s.probability, s.window_costs) for s in problem.scenarios]
    return [
        (math.prod(o.probability for o in outcomes), [o.window_costs for o in outcomes])
        for outcomes in itertools.product(*(c.outcomes for c in problem.components))
    ]


def scenario_cost(problem, decisions, costs):
    setup = per_window(problem.setup_cost, problem.windows)
    cap = per_window(problem.max_tasks_per_visit, problem.windows)
    best = math.inf
    for windows in itertools.product(range(problem.windows), repeat=len(costs)):
        pairs = list(zip(decisions, windows, strict=True))
        if any((d == "commit" and m > 0) or (d == "defer" and m == 0) for d, m in pairs):
            continue
        if any(cap[m] is not None and windows.count(m) > cap[m] for m in windows):
            continue
        total = sum(setup[m] for m in set(windows))
        for component, row, (decision, m) in zip(problem.components, costs, pairs, strict=True):
            total += row[m] + (component.preparation_cost if decision == "insure" and m else 0)
        best = min(best, total)
    return best


def blend(problem, weighted_costs):
    if any(cost == math.inf for _, cost in weighted_costs):
        return math.inf
    mean = sum(p * cost for p, cost in weighted_costs)
    if problem.cvar is None:
        return mean
    tail = min(
        eta + sum(p * max(cost - eta, 0) for p, cost in weighted_costs) / (1 - problem.cvar.level)
        for _, eta in weighted_costs
    )
    return (1 - problem.cvar.weight) * mean + problem.cvar.weight * tail


def cost_of(problem, decisions):
    return blend(
        problem, [(p, scenario_cost(problem, decisions, c)) for p, c in scenarios(problem)]
    )


def first_stages(problem):
    return itertools.product(("commit", "insure", "defer"), repeat=len(problem.components))


def optimum(problem):
    return min(cost_of(problem, decisions) for decisions in first_stages(problem))


def wait_and_see(problem):
    return blend(
        problem,
        [
            (
                p,
                min(
                    scenario_cost(problem, decisions, costs) for decisions in first_stages(problem)
                ),
            )
            for p, costs in scenarios(problem)
        ],
    )


@st.composite
def problems(draw, options=False, most_components=3, most_windows=3):
    """Whole-number costs make ties common, which is where methods tend to part ways."""
    count = draw(st.sampled_from([most_components, *range(1, most_components + 1)]))
    windows = draw(st.sampled_from([most_windows, *range(1, most_windows + 1)]))
    row = st.lists(st.integers(100, 112), min_size=windows, max_size=windows)

    def events(costs):
        weights = draw(st.lists(st.integers(1, 5), min_size=1, max_size=3))
        return [{"probability": w / sum(weights), "window_costs": draw(costs)} for w in weights]

    keys = {"windows": windows, "setup_cost": draw(st.integers(0, 8))}
    components = [
        {"name": f"c{j}", "preparation_cost": draw(st.sampled_from([1, 0, 0.5, 3]))}
        for j in range(count)
    ]
    if options and draw(st.booleans()):
        keys["scenarios"] = events(st.lists(row, min_size=count, max_size=count))
    else:
        components = [{**component, "outcomes": events(row)} for component in components]
    if options:

        def maybe(values):
            return draw(st.none() | st.lists(values, min_size=windows, max_size=windows))

        keys["setup_cost"] = maybe(st.integers(0, 8)) or keys["setup_cost"]
        keys["max_tasks_per_visit"] = maybe(st.sampled_from([1, 2, 0]))
        shares = st.sampled_from([0.3, 0.9])
        keys["cvar"] = draw(st.none() | st.fixed_dictionaries({"weight": shares, "level": shares}))
    return GroupingProblem(components=components, **keys)


def disagreeing():
    """Perfect foresight would prepare differently from one scenario to the next."""
    rows = [
        [(10, 6, 7), (10, 12, 20), (10, 25, 40)],
        [(10, 8, 6), (10, 9, 14)],
        [(12, 8, 5), (12, 12.5, 13)],
    ]
    components = [
        {
            "name": f"c{j}",
            "preparation_cost": 1.5,
            "outcomes": [{"probability": 1 / len(costs), "window_costs": row} for row in costs],
        }
        for j, costs in enumerate(rows)
    ]
    return GroupingProblem(setup_cost=3, windows=3, components=components)
