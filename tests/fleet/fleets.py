"""Small fleets, and an enumeration of their plans that shares no code with the package."""

import math
from itertools import combinations, product

from hypothesis import strategies as st

import stochmaint as sm


def kind(name="pump", **changes):
    plain = {"threshold": 2, "design_life": 50, "repair_time": 1, "spare_cost": 3}
    return {"name": name, **plain, **changes}


def fleet(ruls, kinds=None, **changes):
    """Facilities A, B, ... that produce 10 a period each, at a price of 0.1."""
    facilities = [{"name": "ABCDEFGH"[i], "rul": rul, "output": 10} for i, rul in enumerate(ruls)]
    plain = {"periods": 4, "period_length": 1, "startup_cost": 20, "output_price": 0.1}
    fields = {**plain, "component_types": kinds or [kind()], "facilities": facilities}
    return sm.fleet.FleetProblem(**fields | changes)


def plan(*repairs):
    return sm.fleet.FleetPlan(maintenance=repairs)


@st.composite
def small_fleets(draw, repair_times=(0.5, 1, 2, 3, 4, 5)):
    """Periods are 2 long. All numbers are exact in binary, so enumeration needs no tolerance."""
    facilities, types, periods = draw(st.sampled_from([(2, 2, 3), (1, 3, 4), (3, 1, 4), (2, 2, 4)]))

    def one_of(*values):
        return draw(st.sampled_from(values))

    def by_period(*values):
        return [one_of(*values) for _ in range(periods)]

    names = [f"K{j}" for j in range(types)]
    kinds = []
    for name in names:
        stock = one_of(None, None, 1, 3)
        kinds.append(
            kind(
                name,
                design_life=one_of(5, 30, 6, 4, 30),
                repair_time=one_of(*repair_times),
                spare_cost=one_of(1, 0, 4),
                spares=one_of(None, 1, by_period(2, 1, 1, 0)),
                spare_stock=stock,
                restock=None if stock is None else by_period(1, 0),
                crew_size=one_of(1, 2, 0),
                crew_cost=0.5,
                crew_available=one_of(None, 2, 4),
                requires=[other for other in names if other != name and one_of(1, 0, 0)],
            )
        )
    return sm.fleet.FleetProblem(
        periods=periods,
        period_length=2,
        startup_cost=one_of(5, 0, 20),
        output_price=by_period(1, 0.25, 2),
        min_output=one_of(0, 0, 4 * (facilities - 1), by_period(0, 2, 4)),
        shared_crew_available=one_of(None, None, 4, by_period(6, 3)),
        allow_overrun=one_of(False, True),
        component_types=kinds,
        facilities=[
            {
                "name": f"F{i}",
                "rul": [one_of(6, 7, 4, 9, 20, 8, 1) for _ in names],
                "output": by_period(4, 6, 8),
            }
            for i in range(facilities)
        ],
    )


def at(value, period):
    return math.inf if value is None else value[period - 1] if isinstance(value, tuple) else value


def _component_options(problem, facility, j, overdue_cost):
    """Each set of dates, with the price of the periods that it leaves below the threshold."""
    kind, length = problem.component_types[j], problem.period_length
    executed, passed, done = problem.executed, 0, ()
    initial = facility.rul[j]
    if executed:
        passed, initial = executed.periods, executed.rul[problem.facilities.index(facility)][j]
        own = (facility.name, kind.name)
        done = tuple(r.period for r in executed.maintenance if (r.facility, r.component) == own)
    future = range(passed + 1, problem.periods + 1)
    starts = [
        t
        for t in future
        if problem.allow_overrun or (t - 1) * length + kind.repair_time <= problem.periods * length
    ]
    for count in range(len(starts) + 1):
        for dates in combinations(starts, count):
            rul, late = initial, 0
            for t in future:
                rul = kind.design_life - length + kind.repair_time if t in dates else rul - length
                late += rul < kind.threshold
            if not late or overdue_cost is not None:
                yield done + dates, late * (overdue_cost or 0)


def _facility_options(problem, facility, overdue_cost):
    kinds, length = problem.component_types, problem.period_length
    position = {kind.name: j for j, kind in enumerate(kinds)}
    options = [_component_options(problem, facility, j, overdue_cost) for j in range(len(kinds))]
    for choice in product(*options):
        dates = [set(dates) for dates, _ in choice]
        if any(dates[j] - dates[position[n]] for j, k in enumerate(kinds) for n in k.requires):
            continue
        repairs = [(k, start) for k, own in zip(kinds, dates, strict=True) for start in own]
        cost = sum(late for _, late in choice)
        cost += sum(k.spare_cost + k.crew_size * k.crew_cost for k, _ in repairs)
        down, output = set(), {}
        for t in range(1, problem.periods + 1):
            left = [k.repair_time / length - (t - start) for k, start in repairs if start <= t]
            share = min(max([0, *left]), 1)
            down |= {t} if share else set()
            output[t] = (1 - share) * at(facility.output, t)
            cost += share * at(facility.output, t) * at(problem.output_price, t)
        yield cost, dates, down, output


def _within_limits(problem, choice):
    passed = problem.executed.periods if problem.executed else 0
    used = [0] * len(problem.component_types)
    for t in range(1, problem.periods + 1):
        crews = 0
        for j, kind in enumerate(problem.component_types):
            count = sum(t in dates[j] for _, dates, _, _ in choice)
            used[j] += count
            crews += count * kind.crew_size
            supply = at(kind.spare_stock, t) + sum(at(kind.restock or 0, s + 1) for s in range(t))
            fits = count <= at(kind.spares, t) and used[j] <= supply
            if t > passed and not (fits and count * kind.crew_size <= at(kind.crew_available, t)):
                return False
        enough = sum(output[t] for *_, output in choice) >= at(problem.min_output, t)
        if t > passed and not (enough and crews <= at(problem.shared_crew_available, t)):
            return False
    return True


def costs_by_startups(problem, overdue_cost=None):
    """For each set of start-up periods that some plan has, the least of its other costs."""
    best = {}
    options = [_facility_options(problem, f, overdue_cost) for f in problem.facilities]
    for choice in product(*options):
        startups = frozenset().union(*(down for _, _, down, _ in choice))
        cost = sum(cost for cost, *_ in choice)
        if cost < best.get(startups, math.inf) and _within_limits(problem, choice):
            best[startups] = cost
    return best


def optimum(problem):
    """The least cost, or None if there is no plan."""
    costs = costs_by_startups(problem).items()
    return min((cost + problem.startup_cost * len(used) for used, cost in costs), default=None)
