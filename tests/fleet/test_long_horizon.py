"""Facilities planned and bounded one by one, against enumeration and the exact model."""

import math
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.fleet.methods import fast
from stochmaint.fleet.methods.bounds import counting_bound
from stochmaint.fleet.methods.long_horizon.facilities import facility_bounds
from stochmaint.fleet.methods.long_horizon.rescheduling import Rescheduling
from stochmaint.fleet.methods.long_horizon.stops import Components, good_stops, least_cost
from stochmaint.fleet.methods.search import Incumbent
from stochmaint.models.fleet.arrays import FleetArrays
from tests.fleet.fleets import fleet, kind, optimum, small_fleets
from tests.fleet.test_units import rescaled


def cost_of(stops, parts, price):
    """Each component goes on to the last stop before it is due."""
    cost = sum(price[t] for t in stops)
    for due, life, repair_cost in zip(*parts, strict=True):
        while due < len(price):
            usable = [t for t in stops if due - life < t <= due]
            if not usable:
                return math.inf
            cost, due = cost + repair_cost, usable[-1] + life
    return cost


@settings(max_examples=2 * settings().max_examples)
@given(st.integers(0, 10**6))
def test_labelling_finds_the_cheapest_of_all_sets_of_stops(seed):
    random, periods = np.random.default_rng(seed), 10
    count = random.integers(1, 6)
    parts = Components(
        random.integers(0, periods, count), random.integers(2, 8, count), 3 * random.random(count)
    )
    price = random.choice([0, 1, 1, 2.5, 4, 4, np.inf], periods) * random.choice([0.3, 1, 3])
    every = (s for size in range(periods + 1) for s in combinations(range(periods), size))
    best = min(cost_of(stops, parts, price) for stops in every)
    cost, stops = good_stops(parts, price, np.ones((count, periods), dtype=bool), 1000)
    assert cost == pytest.approx(best)
    if best < math.inf:
        assert cost_of(stops.tolist(), parts, price) == pytest.approx(best)
        assert least_cost(parts, price, best + 0.01, 10**9) == pytest.approx(best)
        assert least_cost(parts, price, best - 0.01, 10**9) == best - 0.01
        assert least_cost(parts, price, best + 0.01, 1) is None


@settings(max_examples=2 * settings().max_examples)
@given(small_fleets(), st.sampled_from([1, 1e-13, 1e12]))
def test_bounds_and_plans_lie_either_side_of_the_optimum(problem, money):
    best = optimum(problem)
    assume(best is not None)
    arrays = FleetArrays.of(rescaled(problem, money))
    assume((arrays.deadline < arrays.periods).any())
    bounds = [counting_bound(arrays), *facility_bounds(arrays, Run())]
    assert max(bounds) <= money * best * (1 + 1e-9)
    found = Incumbent(arrays, Run())
    search = Rescheduling(found)
    search.construct()
    search.improve(found.run, patience=5)
    if found.schedule is not None:
        checked = sm.evaluate(problem, arrays.plan(found.schedule))
        assert checked.objective == pytest.approx(found.cost / money)


def test_one_facility_is_proven_without_a_solver(monkeypatch):
    kinds = [kind(f"K{life}", design_life=life) for life in (6, 9, 14)]
    problem = fleet([[4, 7, 12]], kinds, periods=30, startup_cost=4)
    exact = sm.solve(problem)
    monkeypatch.setattr(fast, "MANY_REPEATS", 0)
    monkeypatch.delattr(fast, "_Tree")
    result = sm.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(exact.objective))


@pytest.mark.parametrize("seed", range(4))
def test_bounds_hold_after_periods_have_passed(seed):
    random = np.random.default_rng(seed)
    kinds = [
        kind(f"K{life}", design_life=life, repair_time=random.choice([0.5, 1, 2.5]))
        for life in range(6, 11)
    ]
    kinds[3]["requires"] = ["K10"]
    ruls = random.integers(5, 14, (2, 5)).tolist()
    under_way = [{"facility": "A", "component": "K6", "period": 2}]
    executed = {"periods": 2, "maintenance": under_way, "rul": ruls}
    problem = fleet(ruls, kinds, periods=14, startup_cost=4, executed=executed)
    arrays, best = FleetArrays.of(problem), sm.solve(problem, model=sm.build(problem, "fast"))
    bounds = [counting_bound(arrays), *facility_bounds(arrays, Run())]
    assert max(bounds) <= best.objective * (1 + 1e-9)


def test_subsea_over_1000_periods_gets_a_close_plan_and_bound(monkeypatch):
    monkeypatch.setattr(fast, "_PATIENCE", 0)
    monkeypatch.delattr(fast, "_Tree")
    result = sm.solve(Path(__file__).parent / "subsea-1000-periods.toml", gap=0.05)
    assert result.status == "optimal"
    assert result.objective < 2180
