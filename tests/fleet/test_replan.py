import json

import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import stochmaint as sm
from tests.fleet.fleets import fleet, kind, optimum, plan, small_fleets


@pytest.fixture(scope="module")
def subsea():
    return sm.solve("subsea")


@pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")
@given(small_fleets(), st.integers(0, 2), st.sampled_from([0, 3, 5, 30]))
def test_replanning_agrees_with_enumeration(problem, passed, reading):
    first = sm.solve(problem)
    assume(first.plan is not None)
    for method in ("fast", "paper"):
        result = sm.fleet.replan(problem, first, passed, {("F0", "K0"): reading}, method)
        expected = optimum(result.problem)
        assert result.objective == (None if expected is None else pytest.approx(expected))
        if expected is not None:
            past = [r.plan.maintenance.query(f"period <= {passed}").values for r in (first, result)]
            assert past[0].tolist() == past[1].tolist()


def test_with_no_news_nothing_changes(subsea):
    result = sm.fleet.replan("subsea", subsea, 2)
    assert result.plan == subsea.plan
    assert result.objective == pytest.approx(subsea.objective)
    assert "Nothing changes" in result.summary()


def test_a_component_below_its_threshold_is_repaired_at_once_and_flagged(subsea):
    result = sm.fleet.replan("subsea", subsea, 1, {("XT5", "PMV"): 3})
    assert ("XT5", "PMV", 2) in result.plan.rows("maintenance")
    assert result.tables["overdue"].values.tolist() == [["XT5", "PMV", 3, 16]]
    assert result.tables["changes"].query("overdue")["change"].tolist() == ["added"]
    assert "Overdue components" in result.summary()
    assert sm.evaluate(result.problem, result).objective == result.objective
    assert "which has passed" in sm.evaluate(result.problem, plan()).cause


def test_a_blocked_overdue_component_is_still_flagged():
    problem = fleet([[9]], [kind(spares=[1, 0, 1, 1])])
    result = sm.fleet.replan(problem, plan(), 1, {("A", "pump"): 1})
    assert result.status == "infeasible"
    assert "Found below threshold: A pump." in result.notes


def test_equally_cheap_dates_stay_as_they_were():
    problem = fleet([[5], [5], [9]], startup_cost=0)
    followed = plan(("A", "pump", 3), ("B", "pump", 4))
    changes = sm.fleet.replan(problem, followed, 1, {("C", "pump"): 2}).tables["changes"]
    assert changes[["facility", "change", "new_period"]].values.tolist() == [["C", "added", 2]]


def test_a_repair_under_way_keeps_its_downtime_and_its_spare():
    problem = fleet([[2], [9]], [kind(repair_time=2, spare_stock=2)], min_output=10)
    readings = {("A", "pump"): 0, ("B", "pump"): 4}
    with pytest.warns(sm.StochmaintWarning, match="still being repaired"):
        result = sm.fleet.replan(problem, plan(("A", "pump", 1)), 1, readings)
    assert result.plan == plan(("A", "pump", 1), ("B", "pump", 3))
    assert result.tables["resources"]["stock_left"].tolist() == [1, 1, 0, 0]


def test_readings_may_be_wide_or_long(subsea, tmp_path):
    (tmp_path / "wide.csv").write_text("Tree,xov,Tree cap\nXT3,8,\nXT6,,99\n")
    long = pd.DataFrame({"Facility": ["XT3", "XT6"], "Component": ["XOV", 13], "RUL": [8, 99]})
    long.to_excel(tmp_path / "long.xlsx", index=False)
    sources = [tmp_path / "wide.csv", tmp_path / "long.xlsx", long]
    expected = sm.fleet.replan("subsea", subsea, 1, {("XT3", "XOV"): 8, ("XT6", "Tree cap"): 99})
    assert set(expected.tables["changes"]["change"]) == {"added", "dropped", "earlier"}
    for source in sources:
        assert sm.fleet.replan("subsea", subsea, 1, source).problem == expected.problem


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tree,XOV\nXT9,8\n", "'XT9' is not a facility"),
        ("tree,XOV,5\nXT1,8,9\n", "'XOV' twice"),
        ("tree,XOV\nXT1,-8\n", "is negative"),
        ("facility,component,rul\nXT1,XOV,8\nXT1,XOV,9\n", "row 3: XT1 XOV has two readings"),
        ("facility,component,rul\nXT1,Pump,8\n", "row 2: 'Pump' is not a component type"),
    ],
)
def test_bad_readings_name_the_file(subsea, tmp_path, text, words):
    (tmp_path / "new.csv").write_text(text)
    with pytest.raises(sm.InputError, match=rf"new\.csv.*{words}"):
        sm.fleet.replan("subsea", subsea, 1, tmp_path / "new.csv")


@pytest.mark.parametrize("passed", [-1, 12, 1.5])
def test_the_periods_passed_must_leave_some(subsea, passed):
    with pytest.raises(sm.InputError, match="periods_passed"):
        sm.fleet.replan("subsea", subsea, passed)


def test_the_command_carries_readings_from_one_replan_to_the_next(cli, subsea, tmp_path):
    first, second, readings = tmp_path / "1.json", tmp_path / "2.json", tmp_path / "new.csv"
    subsea.save(first)
    readings.write_text("tree,PMV\nXT5,20\n")
    words = ("--periods-passed", 1, "--readings", readings, "--output", second)
    ran = cli("replan", "subsea", "--plan", first, *words)
    assert ran.exit_code == 0
    assert "What changed" in ran.stdout
    later = json.loads(
        cli("replan", "subsea", "--plan", second, "--periods-passed", 2, "--json").stdout
    )
    assert later["plan"] == json.loads(second.read_text())["plan"]
    assert later["metrics"]["maintenance_actions"] == 14
    ran = cli("replan", "subsea", "--plan", second, "--periods-passed", 0)
    assert ran.exit_code == 2
    assert "before the last replan" in ran.stderr
    for source in (first, readings):
        kept = source.read_bytes()
        assert cli("replan", "subsea", "--plan", first, *words[:-1], source).exit_code == 2
        assert source.read_bytes() == kept


@pytest.mark.parametrize("name", ["plan.json", "plan.csv"])
def test_the_followed_plan_may_be_a_file(tmp_path, name):
    problem = fleet([[3], [5]])
    followed = sm.solve(problem)
    followed.save(tmp_path / name)
    expected = sm.fleet.replan(problem, followed, 1)
    assert sm.fleet.replan(problem, tmp_path / name, 1).plan == expected.plan
