"""The default discretization, the continuous law beside it, and laws other than the paper's."""

import json

import numpy as np
import pytest
from scipy import stats

import stochmaint as sm
from stochmaint.base.intervals import stream
from stochmaint.grouping import Component, GroupingProblem
from stochmaint.scenario_gen import PacedGammaProcess
from tests.scenario_gen.laws import PROCESSES

BEARINGS = sm.load("bearings")
COSTS = {
    "repair_cost": 3,
    "preparation_cost": 1,
    "breakdown_cost": 15,
    "downtime_cost": 20,
    "inspection_cost": 0.1,
}
WEIBULL = {"law": "weibull", "shape": 3, "scale": 10}


def fleet(*components):
    parts = [Component(name=f"c{n}", **COSTS, **keys) for n, keys in enumerate(components)]
    return GroupingProblem(setup_cost=8, windows=3, window_length=2, horizon=60, components=parts)


def worn(law, *levels, **keys):
    return fleet(*({"law": law, "level": x, "failure_threshold": 12, **keys} for x in levels))


@pytest.mark.filterwarnings("error::stochmaint.StochmaintWarning")
def test_the_default_rule_finds_the_vss_of_the_bearings():
    result = sm.solve(BEARINGS)
    assert result.problem.discretization.method == "bracket_cost"
    assert result.values.vss == pytest.approx(16.5, rel=0.1)
    assert result.metrics["continuous_VSS"] == pytest.approx(16.5, rel=0.03)
    assert "under the continuous law" in result.summary()


def test_a_stated_rule_keeps_its_numbers_and_is_warned_of(tmp_path):
    problem = BEARINGS.replace(discretization={"method": "bracket_mean"})
    with pytest.warns(sm.StochmaintWarning, match="too coarse.*VSS is 1.37"):
        result = sm.solve(problem)
    assert result.values.vss == pytest.approx(1.37, abs=0.005)
    result.save(tmp_path / "result.json")
    stored = sm.load_result(tmp_path / "result.json")
    assert stored.problem == problem
    assert any("too coarse" in note for note in stored.notes)


def test_a_result_file_names_its_default_rule(tmp_path):
    sm.solve(BEARINGS).save(tmp_path / "result.json")
    stored = json.loads((tmp_path / "result.json").read_text())
    assert stored["problem"]["discretization"]["method"] == "bracket_cost"


@pytest.mark.parametrize(
    ("given", "earlier"),
    [
        ({}, "bracket_mean"),
        ({"points": 5}, "bracket_mean"),
        ({"method": "bracket_cost"}, "bracket_cost"),
    ],
)
def test_only_an_unnamed_rule_was_another_one_earlier(given, earlier):
    rule = BEARINGS.replace(discretization=given).with_earlier_defaults().discretization
    assert (rule.method, rule.points) == (earlier, given.get("points"))


@pytest.mark.parametrize("method", ["exact", "ef", "saa", "evaluate"])
def test_every_discretized_result_is_priced_under_the_law(method):
    problem = BEARINGS.replace(components=BEARINGS.components[::2])
    if method == "evaluate":
        result = sm.evaluate(problem, sm.solve(problem))
    else:
        result = sm.solve(
            problem, method, **{"samples": 2000, "sample_size": 50} if method == "saa" else {}
        )
    table = result.tables["continuous_law"].set_index("name")
    drawn = sm.evaluate(problem, result, continuous=True, samples=40_000).confidence.intervals
    for name in ("RP", "VSS"):
        assert table.low[name] < drawn[name][1]
        assert drawn[name][0] < table.high[name]


@pytest.mark.parametrize("name", [*PROCESSES, "lifetime"])
def test_three_points_give_the_vss_of_any_law(name):
    if name == "lifetime":
        problem = fleet(*({"lifetime": WEIBULL, "age": age} for age in (1, 2, 3)))
    else:
        problem = worn(PROCESSES[name], 4, 5.5, 6.5, cost_rate=1.6)
    result = sm.solve(problem)
    drawn = sm.evaluate(problem, result, continuous=True, samples=20_000)
    low, high = drawn.confidence.intervals["VSS"]
    assert 0.9 * low - 0.08 <= result.values.vss <= 1.1 * high + 0.08
    assert drawn.confidence.low - 0.25 < result.objective < drawn.confidence.high + 0.25


def test_a_units_pace_is_learnt_again_at_window_1():
    law = PROCESSES["gamma+pace"]
    problem = worn(law, 4, cost_rate=0)
    table = sm.grouping.window_costs(
        problem.replace(
            components=[problem.components[0].replace(outcomes=[{"probability": 1, "level": 9}])]
        )
    )
    times = np.linspace(0, 2, 101)[1:]
    failed = law.after(2, 5).sample_paths(times, 20_000, seed=stream(1)) >= 3
    expected = 15 * failed[:, -1].mean() + 20 * 2 * (failed.mean() - failed[:, -1].mean() / 200)
    assert table.window_2[0] - table.window_1[0] == pytest.approx(expected, rel=0.025)


def test_a_simulated_cost_rate_agrees_with_renewal_theory():
    exact, simulated = (
        sm.grouping.cost_rates(worn(PacedGammaProcess(2, 2, spread), 0)).iloc[0]
        for spread in (0, 1e-3)
    )
    assert 0 < simulated.error < 0.01 * exact.cost_rate
    assert simulated.cost_rate == pytest.approx(exact.cost_rate, abs=1.5 * simulated.error)


def test_a_falling_level_is_the_mirror_of_a_rising_one():
    law, keys = PROCESSES["wiener"], {"cost_rate": 1.6}
    mirror = {"direction": "falling", "new_level": 100, "failure_threshold": 88}
    up, down = sm.solve(worn(law, 5, 7, **keys)), sm.solve(worn(law, 95, 93, **keys, **mirror))
    assert (down.plan, down.values) == (up.plan, up.values)
    (axes, *_) = down.plot("outcomes").axes
    assert axes.get_title() == "c1"
    assert 80 < axes.get_xlim()[0] < 88 < 93 < axes.get_xlim()[1] < 100


def test_what_the_model_leaves_out_of_a_law_is_said():
    notes = " ".join(sm.solve(worn(PROCESSES["wiener+pace+noise"], 9.5)).notes)
    for words in ("gauge is noisy", "back before window 1", "Cost rates were simulated"):
        assert words in notes


def test_lifetimes_and_scipy_laws_are_drawn():
    result = sm.solve(fleet({"lifetime": WEIBULL, "age": 5}))
    assert result.plot("outcomes").axes[0].get_xlabel() == "Age at failure"
    law = stats.lognorm(0.5)
    figure = sm.grouping.plot_discretization(law, None, sm.scenario_gen.discretize(law, 4))
    assert len(figure.axes[1].lines[0].get_xdata()) == 4
