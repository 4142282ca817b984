import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.models.replacement.system import System
from stochmaint.models.replacement.units import Wear
from stochmaint.replacement.methods.dynamic import Program
from stochmaint.replacement.methods.fast import clusters, schedules
from stochmaint.replacement.reproduction import case

from .oracle import Problem, confirm, tiny, tree_optimum


def bounds(problem):
    system, run = System.of(problem), Run()
    coarse = Program(system, system.chains(4, run.should_stop, 64), run.should_stop, relaxed=True)
    relaxations = (module.bound(system, run, 0.01) for module in (schedules, clusters))
    return [coarse.solve(1e-4, 100).bound, *relaxations]


@settings(max_examples=settings().max_examples * 2 // 3)
@given(tiny(periods=(3, 4, 2), sizes=(2, 3)))
def test_no_bound_is_above_the_optimum_of_the_scenario_tree(problem):
    assert max(bounds(problem)) <= tree_optimum(problem) * (1 + 1e-6)


@settings(max_examples=settings().max_examples // 3)
@given(tiny(lifetimes=None, periods=(None, 5), sizes=(2,)))
def test_no_bound_is_above_the_optimum_on_a_fine_grid(problem):
    system = System.of(problem)
    fine = Program(system, system.chains(96, bool), bool).solve(1e-5, 2000).bound
    assert max(bounds(problem)) <= fine * 1.001


@given(st.floats(0.1, 30), st.floats(0.03, 0.6), st.integers(2, 30))
def test_a_lower_chain_wears_no_faster_from_any_level(shape, mean, count):
    """The inequality on which the bounds for wear rest, against the gamma law in closed form."""
    scale, levels = mean / shape, np.random.default_rng(0).random(300)
    process = sm.GammaProcess(shape, scale=scale)
    chain = Wear(process, 1.0, 1.0, 0.0).lower_chain(count, 200)
    reach = (chain.nodes - levels[:, None]) / scale
    beyond = [special.gammaincc(a, np.maximum(reach, 0)) for a in (shape, shape + 1)]
    excess = scale * (shape * beyond[1] - reach * beyond[0])
    true = np.column_stack(
        [-np.diff(excess) * (count - 1), beyond[0][:, -1], process.expected_downtime(1, 1 - levels)]
    )
    tails = 1 - np.cumsum(chain.transition[:-1, :-1], axis=1)
    columns = np.column_stack([tails, chain.downtime[:-1]]).T
    lower = np.column_stack([np.interp(levels, chain.nodes, column) for column in columns])
    assert np.all(lower <= true + 1e-9)
    assert np.all(np.diff(columns) >= -1e-12)


def test_the_pieces_come_close_to_the_optimum():
    problem = sm.replacement.generate(3, seed=3)
    best = sm.solve(problem, "exact", nodes=20, samples=2)
    pieces = sm.solve(problem, "fast", policy="pieces", effort=0.1, samples=2)
    comparison = sm.replacement.compare(problem, [best, pieces], paths=2000)
    assert -0.002 < comparison.savings.saving[0] / comparison.costs.cost[0] < 0.015


def test_twenty_components_beat_tuned_thresholds_within_a_proven_gap(shared):
    result = sm.solve(
        shared / "cases/replacement-20.json", policy="pieces", effort=0.1, samples=300
    )
    assert result.method == "fast"
    assert result.confidence.high < 0.97 * 44.0
    assert 0.9 * result.confidence.high < result.bound < result.confidence.low
    confirm(result, paths=150)


@pytest.mark.parametrize("kind", ["pieces", "thresholds"])
def test_a_cap_and_forced_replacements_over_a_horizon(kind):
    problem = case("LHHH", 4, 10).replace(max_tasks_per_visit=2)
    optimum = sm.solve(problem, "exact", samples=2).objective
    result = sm.solve(problem, "fast", policy=kind, effort=0.05, samples=20_000)
    assert result.metrics["policy"] == kind
    assert result.bound <= optimum * (1 + 1e-9) <= result.confidence.high
    assert result.objective < optimum * (1.03 if kind == "pieces" else 1.2)
    confirm(result, paths=10_000)


@pytest.mark.parametrize("periods", [None, 40])
def test_steady_wear_does_better_than_the_expected_value_plan(periods):
    """Fitted pieces alone cost about 5% more than that plan on these lasers."""
    wear = {"shape": 0.0288, "rate": 14.1, "failure_threshold": 10}
    costs = {"repair_cost": 800, "preparation_cost": 100, "breakdown_cost": 1500}
    parts = [{"name": i, "level": i, "downtime_cost": 20, **wear, **costs} for i in range(6)]
    problem = Problem(setup_cost=2000, window_length=250, periods=periods, components=parts)
    result = sm.solve(problem, "fast", policy="pieces", effort=0.01, samples=200)
    assert result.confidence.intervals["VSS"][0] > 0
    confirm(result, paths=400, windows=150, warm_up=100)


def test_a_cap_raises_the_bound():
    problem = sm.replacement.generate(12, seed=1)
    free, capped = (
        schedules.bound(System.of(problem.replace(max_tasks_per_visit=cap)), Run(), 0.05)
        for cap in (None, 3)
    )
    assert capped > 1.05 * free


@pytest.mark.parametrize("method", ["exact", "fast"])
def test_with_no_time_there_is_still_a_priced_policy(method):
    sm.solve(
        "replacement-weibull", "fast", policy="thresholds", effort=0.01, samples=2
    )  # Compiles.
    result = sm.solve(sm.replacement.generate(5, periods=3), method, time_limit=1e-4)
    assert (result.status, result.metrics["policy"]) == ("feasible", "thresholds")
    assert "Stopped at the time limit." in result.notes
