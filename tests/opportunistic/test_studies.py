import pytest

import stochmaint as sm
from stochmaint.opportunistic import (
    plot_sensitivity_study,
    plot_trace,
    reproduction,
    sensitivity_study,
    trace,
)
from stochmaint.opportunistic.definition import Opportunistic
from stochmaint.opportunistic.studies import interval_curve
from tests.opportunistic.systems import component, system

SMALL = {"population": 6, "iterations": 3, "inspections": 200, "samples": 2000, "max_interval": 20}
PAIR = system(component("a", disassembly_path=["$b$"]), component("$b$", shape=0.6))


@pytest.fixture(scope="module")
def solved():
    return sm.solve(PAIR, baseline="single_level", **SMALL)


@pytest.mark.parametrize(
    ("study", "setup_cost", "disassembly_time"),
    [("disassembly", 40, 0.5), ("setup", 10, 2), ("both", 10, 0.5)],
)
def test_a_study_solves_the_weakened_problem(study, setup_cost, disassembly_time):
    table = sensitivity_study(PAIR, study, [1, 0.25], **SMALL)
    quicker = [part.replace(disassembly_time=disassembly_time) for part in PAIR.components]
    weakened = PAIR.replace(setup_cost=setup_cost, components=quicker)
    direct = sm.solve(weakened, baseline="single_level", **SMALL)
    assert table[f"{study}_share"].tolist() == [1, 0.25]
    assert table["objective"][1] == direct.objective
    assert table["saving_percent_low"][1] == direct.confidence.intervals["saving_percent"][0]
    thresholds, saving = plot_sensitivity_study(table).axes
    assert thresholds.lines[0].get_ydata().tolist() == table["economic"].tolist()
    assert saving.lines[0].get_xdata().tolist() == [100, 25]


def test_the_interval_curve_is_what_evaluate_gives():
    curve = interval_curve(PAIR, PAIR.policy, [8, 12], samples=2000, seed=4)
    swept = sm.sweep(PAIR, {"policy.interval": [8, 12]}, "evaluate", samples=2000, seed=4)
    assert curve["cost_rate"].tolist() == swept["objective"].tolist()


@pytest.mark.parametrize("kind", Opportunistic.plots)
def test_every_plot_is_labelled(solved, kind):
    figure = solved.plot(kind)
    figure.draw_without_rendering()
    assert figure.axes[-1].get_xlabel()
    assert figure.get_suptitle() or figure.axes[0].get_title()
    assert figure.legends or figure.axes[0].get_legend()


def test_the_trace_marks_each_action_where_it_was_taken(solved):
    history = trace(PAIR, solved.plan.policy, 30).query("component == 'a' and action != 'none'")
    (axes,) = plot_trace(solved, ["a"], inspections=30).axes
    marks = [line for line in axes.lines if line.get_marker() != "None"]
    drawn = sorted(tuple(point) for line in marks for point in line.get_xydata())
    assert drawn == list(zip(history["time"], history["level"], strict=True)) != []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: sensitivity_study(PAIR, "shocks"),
            "study: must be 'disassembly', 'setup' or 'both'",
        ),
        (lambda: sensitivity_study(PAIR, "setup", [80]), r"shares\[1\]: must be at most 1"),
        (lambda: trace(PAIR, inspections=0), "inspections: must be 1 or more"),
        (
            lambda: sm.opportunistic.compare_policies(PAIR, PAIR.policy, 3),
            "baseline: must be a Policy",
        ),
        (lambda: sm.evaluate(PAIR, samples=2000).plot("search"), "needs a result of solve"),
        (lambda: plot_trace(sm.evaluate(PAIR, samples=2000), ["z"]), "'z' is not a component"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(sm.InputError, match=message):
        call()


def test_the_reproduction_reports_the_difference_from_the_paper(monkeypatch):
    monkeypatch.setattr(reproduction, "_QUICK_INSPECTIONS", 500)
    rows = {row.quantity: row for row in reproduction.reproduce(full=False).comparisons}
    published = rows["cost rate of the published multi-level policy"]
    assert (published.published, published.verdict) == (17.94, "differs")
    assert published.computed == pytest.approx(17.13, rel=0.01)
    assert (
        rows["best multi-level cost rate"].computed < rows["best single-level cost rate"].computed
    )
    assert all(row.reason for row in rows.values() if row.verdict == "differs")


def test_a_policy_is_taken_in_every_form(solved, tmp_path):
    solved.save(tmp_path / "best.json")
    sm.save(PAIR, tmp_path / "pair.toml")
    policy, levels = solved.plan.policy, [5, 7]
    expected = sm.opportunistic.decide(PAIR, levels, policy).table
    assert not expected.equals(sm.opportunistic.decide(PAIR, levels).table)
    for form in (solved, solved.plan, policy.to_dict(), tmp_path / "best.json"):
        assert sm.opportunistic.decide(tmp_path / "pair.toml", levels, form).table.equals(expected)
    assert trace(PAIR, solved).equals(trace(PAIR, policy))


def test_a_case_is_taken_by_name_and_another_models_is_refused():
    price = sm.opportunistic.group_cost
    assert price("conveyor", ["head pulley"]) == price(sm.load("conveyor"), ["head pulley"])
    for function in (price, sm.opportunistic.decide):
        with pytest.raises(sm.InputError, match="'line'; give one for 'opportunistic'"):
            function("bottling", [])
