import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import stochmaint as sm
from stochmaint.replacement.reproduction import case

from .oracle import Problem, confirm, survival, tiny, tree_optimum


@settings(max_examples=settings().max_examples * 2)
@given(tiny(periods=(3, 4, 2, 1), sizes=(2, 3, 1)))
def test_it_equals_enumeration_of_the_scenario_tree(problem):
    result = sm.solve(problem, "exact", samples=2)
    assert result.status == "optimal"
    # The package integrates downtime by a fixed rule, which is least precise at a shape below 1.
    assert result.objective == pytest.approx(tree_optimum(problem), rel=1e-6)


@settings(max_examples=settings().max_examples // 3)
@given(st.floats(1.5, 6), st.floats(3, 15), st.floats(1, 50), st.floats(0, 20))
def test_one_lifetime_agrees_with_renewal_theory(shape, scale, breakdown, downtime):
    law = {"law": "weibull", "shape": shape, "scale": scale}
    costs = {"repair_cost": 1, "breakdown_cost": breakdown, "downtime_cost": downtime}
    parts = [{"name": "a", "lifetime": law, "preparation_cost": 0.5, **costs}]
    problem = Problem(setup_cost=2, window_length=1, replace_failed=True, components=parts)
    alive = np.array([survival(problem.components[0], age) for age in range(160)])
    working = [
        integrate.quad(lambda t: survival(problem.components[0], t), age, age + 1)[0]
        for age in range(159)
    ]
    # Under replacement at the age k + 1, a cycle ends then or at the window after a failure.
    lengths = np.cumsum(alive[:-1])
    cycles = 3.5 + breakdown * (1 - alive[1:]) + downtime * (lengths - np.cumsum(working))
    result = sm.solve(problem, "exact", samples=2)
    assert result.status == "optimal"
    assert result.objective == pytest.approx((cycles / lengths).min(), rel=1e-6)


@settings(max_examples=settings().max_examples // 10)
@given(st.floats(0.1, 0.4), st.floats(5, 50))
def test_one_wearing_component_agrees_with_renewal_theory(scale, breakdown):
    """With exponential rises the levels seen are a Poisson process, which gives a closed form."""
    wear = {"shape": 1, "scale": scale, "failure_threshold": 1, "level": 0}
    costs = {"preparation_cost": 0, "repair_cost": 1, "breakdown_cost": breakdown}
    parts = [{"name": "a", "downtime_cost": 0, **wear, **costs}]
    problem = Problem(setup_cost=2, window_length=1, replace_failed=True, components=parts)
    limits = np.linspace(0, 1, 2001)
    best = ((3 + breakdown * np.exp((limits - 1) / scale)) / (1 + limits / scale)).min()
    result = sm.solve(problem, "exact", nodes=128, samples=1000)
    assert 0.997 * best < result.bound <= best
    assert abs(result.objective - best) < result.confidence.high - result.confidence.low


def test_the_published_optima_are_reproduced():
    table = sm.reproduce("zhu2021").table
    assert (len(table), set(table.verdict)) == (12, {"matches"})


@pytest.mark.parametrize(("name", "optimum"), [("HLLH", 106.404), ("LLHL", 974.012)])
def test_four_components_of_the_public_benchmark(name, optimum):
    result = sm.solve(case(name, 4, 20), samples=2)
    assert (result.method, result.status) == ("exact", "optimal")
    assert result.objective == pytest.approx(optimum, abs=5e-4)


def test_the_pumps_reach_the_reference_and_are_optimal_only_within_the_bound():
    result = sm.solve("replacement-pumps", "exact", nodes=96, samples=4000)
    assert result.objective == pytest.approx(1.466, rel=0.005)
    assert 0.995 * 1.466 < result.bound < 1.4662
    assert result.status == "feasible"
    low, high = result.confidence.intervals["VSS"]
    assert low - 0.01 < 2.15 - 1.466 < high + 0.01
    confirm(result, steps=32)
    assert sm.solve("replacement-pumps", nodes=48, samples=1000, gap=0.03).status == "optimal"


@settings(max_examples=settings().max_examples // 5)
@given(tiny(lifetimes=None, periods=(None, 8), sizes=(2, 3)))
def test_a_plain_simulator_confirms_the_cost(problem):
    result = sm.solve(problem, "exact", nodes=16, samples=1500)
    if result.objective and (problem.periods or problem.max_tasks_per_visit != 0):
        confirm(result, paths=8000 if problem.periods else 500)


def test_other_stationary_wear_and_other_lifetimes_have_bounds():
    law = {"process": "inverse_gaussian", "mean_rate": 1.5, "shape": 4}
    costs = {"preparation_cost": 1, "repair_cost": 2, "breakdown_cost": 9, "downtime_cost": 20}
    worn = {"name": "a", "law": law, "failure_threshold": 10, "level": 3, **costs}
    result = sm.solve(
        Problem(setup_cost=5, window_length=1, components=[worn]), nodes=96, samples=2000
    )
    assert result.bound < result.confidence.high < 1.015 * result.bound
    confirm(result, paths=600)
    aged = {"name": "b", "lifetime": stats.gamma(4, scale=2), **costs}
    problem = Problem(setup_cost=5, window_length=1, periods=1, components=[aged])
    down = integrate.quad(lambda t: special.gammainc(4, t / 2), 0, 1)[0]
    assert sm.solve(problem, samples=2).objective == pytest.approx(20 * down)


def test_too_many_components_are_refused_and_auto_turns_to_fast():
    from stochmaint.core.run import Run
    from stochmaint.replacement.definition import Replacement

    for count in (9, 1000):
        problem = sm.replacement.generate(count)
        with pytest.raises(sm.InputError, match="use the method 'fast'"):
            sm.solve(problem, "exact")
        assert Replacement().choose(problem, Run())[0] == "fast"
    with pytest.raises(sm.InputError, match="components"):
        sm.replacement.generate(10**8)


def rescaled(problem, cost, level, time):
    def part(own):
        data = own.to_dict()
        for key in ("preparation_cost", "repair_cost", "breakdown_cost", "inspection_cost"):
            data[key] *= cost
        data["downtime_cost"] *= cost / time
        if own.lifetime is not None:
            data["lifetime"]["scale"] *= time
            return data | {"age": own.age * time}
        levels = {key: data[key] * level for key in ("scale", "failure_threshold", "level")}
        return data | levels | {"shape": own.shape / time}

    return problem.replace(
        setup_cost=problem.setup_cost * cost,
        window_length=problem.window_length * time,
        components=[part(own) for own in problem.components],
    )


@settings(max_examples=settings().max_examples // 4)
@given(
    tiny(lifetimes=None, periods=(None, 5), sizes=(2,)),
    st.sampled_from([1e-13, 1e12]),
    st.sampled_from([1e-6, 1e7]),
    st.sampled_from([1 / 64, 1024]),
    st.sampled_from([("exact", {"nodes": 12}), ("fast", {"effort": 0.01, "policy": "pieces"})]),
)
def test_the_answer_is_the_same_in_any_unit(problem, cost, level, time, how):
    first, second = (
        sm.solve(version, how[0], samples=200, **how[1])
        for version in (problem, rescaled(problem, cost, level, time))
    )
    factor = cost / (1 if problem.periods else time)
    spread = first.confidence.high - first.confidence.low
    assert math.isclose(second.objective / factor, first.objective, rel_tol=1e-6, abs_tol=spread)
    assert second.bound / factor == pytest.approx(first.bound, rel=1e-3, abs=0)
    assert second.status == first.status
