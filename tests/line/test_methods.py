import math
import random
import signal
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.line.methods.fast import cheapest, decomposition, schedules, search
from stochmaint.line.methods.fast.curves import Curve
from tests.line.lines import enumerated, line, lines, stage


def assert_optimal(result, optimum):
    if math.isinf(optimum):
        assert result.status == "infeasible"
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, abs=1e-6)
    if "progress" in result.tables:
        assert result.tables["progress"]["bound"].max() <= optimum + 1e-6


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_tiny_line_costs_225(method):
    assert_optimal(sm.solve(line(), method), 225)


def test_paper_proves_the_tiny_line_with_tiny_costs():
    names = ("maintenance_cost", "failure_cost", "holding_cost", "shortage_cost")
    problem = line(**{name: 1e-8 * getattr(line(), name) for name in names})
    result = sm.solve(problem, "paper", time_limit=60)
    assert (result.status, result.objective / 1e-8) == ("optimal", pytest.approx(225))


def test_tiny_line_is_the_reference_case(shared):
    assert sm.load(shared / "cases" / "line-tiny.json") == line()
    assert enumerated(line()) == 225


@given(lines(periods=5))
def test_fast_and_paper_equal_enumeration(problem):
    optimum = enumerated(problem)
    assert_optimal(sm.solve(problem, "fast"), optimum)
    assert_optimal(sm.solve(problem, "paper"), optimum)


@given(lines(periods=8, components=4))
def test_fast_equals_enumeration_however_little_each_round_may_do(problem):
    optimum = enumerated(problem)
    assert_optimal(sm.solve(problem, gap=0), optimum)
    with (
        patch.multiple(search, _FIRST_WIDTH=1, _FIRST_EFFORT=5, _ROUNDS=12, _MOST_ENTRIES=50),
        patch.multiple(schedules, _BATCH=2, _MOST_REMEMBERED=20),
        patch.multiple(cheapest, _TRANSITIONS_PER_PLACE=1),
    ):
        assert_optimal(sm.solve(problem, gap=0), optimum)


@pytest.mark.parametrize("seed", range(12))
def test_fast_equals_enumeration_where_short_lives_restrict_the_calendar(seed):
    draw = random.Random(seed).randint
    pairs = [[(draw(5, 7), draw(5, 7), 1) for _ in range(2)] for _ in range(3)]
    stages = [stage(f"S{number}", *pair, duration=draw(2, 3)) for number, pair in enumerate(pairs)]
    demand = [draw(0, 3) for _ in range(8)]
    problem = line(*stages, periods=8, capacity=3, demand=demand, maintenance_cost=draw(1, 6))
    optimum = enumerated(problem)
    assert_optimal(sm.solve(problem, gap=0), optimum)
    with (
        patch.multiple(cheapest, _MOST_TRANSITIONS=1, _MOST_HELD=4),
        patch.object(search, "_ROUNDS", 1),
    ):
        cramped = sm.solve(problem, gap=0)
    assert cramped.bound - 1e-6 <= optimum <= cramped.objective + 1e-6


def test_a_stage_with_countless_crews_gets_a_schedule():
    wide = stage("S", *[(10 + n, 60 - n, 2) for n in range(40)], required=20)
    with patch.object(search, "_ROUNDS", 1):
        assert_optimal(sm.solve(line(wide, demand=[6, 6, 6, 6, 6, 6, 6], holding_cost=0)), 0)


@settings(max_examples=settings().max_examples // 2)
@given(lines(), st.integers(0, 300), st.sampled_from([0, 0.2]))
def test_fast_has_a_plan_and_a_true_bound_whenever_it_is_stopped(problem, polls, gap):
    problem, answers = problem.replace(budget=None), iter([False] * polls)
    with patch.object(Run, "should_stop", lambda _: next(answers, True)):
        result = sm.solve(problem, gap=gap)
    assert result.bound - 1e-6 <= enumerated(problem) <= result.objective + 1e-6


def test_fast_admits_a_gap_that_it_gives_up_on():
    problem = sm.line.generate(periods=20, components=(2, 2), load=0.7, seed=13)
    with (
        patch.multiple(search, _FIRST_EFFORT=1, _ROUNDS=1),
        patch.multiple(decomposition, _PRICING_ROUNDS=0, _WIDEST=0),
    ):
        result = sm.solve(problem)
    assert result.status == "feasible"
    assert result.bound < sm.solve(problem).objective <= result.objective
    assert "too intricate" in result.summary()


def test_ctrl_c_returns_the_plan_so_far():
    def interrupt_once(run, *figures, **named):
        if not run.interrupted:
            signal.raise_signal(signal.SIGINT)

    with patch.object(Run, "report", interrupt_once):
        result = sm.solve("bottling")
    assert result.interrupted
    assert result.status == "feasible"
    assert result.bound < 970 < result.objective


def test_a_year_of_weeks_is_proven_optimal():
    assert sm.solve(sm.line.generate(periods=52, components=(1, 6), seed=4)).status == "optimal"


def test_the_size_of_the_numbers_does_not_matter():
    demand = [10**8 * units for units in line().demand]
    huge = line(capacity=8 * 10**8, demand=demand, holding_cost=1e-8, shortage_cost=7e-8)
    assert sm.solve(huge).objective == pytest.approx(225)


@pytest.mark.parametrize("method", ["fast", "paper"])
@settings(max_examples=settings().max_examples // 2)
@given(lines(periods=5), st.integers(-13, 12), st.integers(-9, 9))
def test_units_of_cost_and_of_rul_do_not_matter(method, problem, cost_power, rul_power):
    problem, money, life = problem.replace(budget=None), 10.0**cost_power, 10.0**rul_power
    document = problem.to_dict()
    document |= {key: money * value for key, value in document.items() if key.endswith("_cost")}
    for part in document["stages"]:
        part["threshold"] *= life
        part["components"] = [{k: life * v for k, v in own.items()} for own in part["components"]]
    result = sm.solve(sm.line.LineProblem.from_dict(document), method, time_limit=20)
    assert result.status == "optimal"
    assert result.objective / money == pytest.approx(enumerated(problem))


def test_free_maintenance_is_not_wasted():
    wearing = stage("S", (5, 5, 1), (5, 5, 1), (20, 20, 1), duration=1)
    assert sm.solve(line(wearing, maintenance_cost=0)).plan.maintenance.empty


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_maintenance_due_at_once_can_break_the_budget(cli, tmp_path, method):
    path = tmp_path / "line.json"
    path.write_text(line(budget=37).model_dump_json())
    outcome = cli("solve", path, "--method", method)
    assert outcome.exit_code == 3
    assert "due in period 1 (S2 component 1) costs 38" in outcome.stdout


def test_paper_out_of_time_has_no_plan():
    assert sm.solve("bottling", "paper", time_limit=1e-6).status == "no_solution"


def test_an_extended_model_is_solved_and_checked():
    model = sm.build(line())
    for period in (1, 2):
        model.running[period].fix(0)
    result = sm.solve(line(), model=model)
    assert result.objective > 225
    assert result.plan.production["quantity"].tolist()[:2] == [0, 0]


@st.composite
def curves(draw):
    x = [0, *sorted(draw(st.sets(st.integers(1, 59), min_size=3, max_size=10))), 60]
    y = draw(st.lists(st.integers(0, 40), min_size=len(x), max_size=len(x)))
    return Curve(np.array(x, dtype=float), np.array(y, dtype=float))


@settings(max_examples=5 * settings().max_examples)
@given(curves(), curves(), st.integers(1, 25))
def test_curves_agree_with_arrays(first, second, width):
    whole = np.arange(61)
    values = first.at(whole)
    assert first.lower(second).at(whole) == pytest.approx(np.minimum(values, second.at(whole)))
    ahead = [values[x + 1 : x + width + 1].min() for x in range(60)]
    assert first.window(1, width, 0, 59).at(whole[:60]) == pytest.approx(ahead)
    behind = [values[max(x - width, 0) : x].min() for x in range(1, 61 + width)]
    shifted = first.window(-width, -1, 1, 60 + width)
    assert shifted.at(np.arange(1, 61 + width)) == pytest.approx(behind)
