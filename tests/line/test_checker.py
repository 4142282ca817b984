import json

import pytest

import stochmaint as sm
from tests.line.lines import line, stage

PROBLEM = line(
    stage("A", (6, 9, 1), (20, 20, 1)), stage("B", (20, 20, 1)), periods=4, demand=[5, 6, 8, 9]
)
WORKING = [("A", 1, 1), ("A", 1, 2), ("A", 2, 3), *[("B", 1, period) for period in (1, 2, 3)]]
PRODUCTION = [(1, 7, 2), (2, 8, 4), (3, 8, 4), (4, 0, -5)]


def evaluate(problem=PROBLEM, **changes):
    parts = {"working": WORKING, "maintenance": [("A", 1, 3)], "production": PRODUCTION}
    return sm.evaluate(problem, parts | changes)


def test_a_plan_is_priced_term_by_term():
    result = evaluate()
    assert result.objective == 38 + 7 + (2 + 4 + 4) + 7 * 5
    assert result.metrics["shortage_spend"] == 35
    rul = result.tables["rul"].query("stage == 'A' and component == 1")
    assert rul["rul"].tolist() == [6, 5, 4, 9]
    assert rul["state"].tolist() == ["working", "working", "maintenance", "maintenance"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"maintenance": []}, "A component 1 is due but starts no maintenance in period 3"),
        ({"maintenance": [("A", 1, 3), ("B", 1, 4)]}, "B component 1 starts maintenance before"),
        ({"working": [*WORKING, ("A", 1, 4)]}, "works in period 4, during its maintenance"),
        ({"working": [*WORKING, ("A", 2, 1)]}, "A has 2 components working in period 1"),
        ({"working": WORKING[:-1]}, "B has 0 components working in period 3"),
        ({"production": [(1, 9, None)]}, "makes 9 units in period 1, but a running line"),
        ({"production": PRODUCTION[:2]}, "makes 0 units in period 3, but a running line"),
        ({"production": [*PRODUCTION[:3], (4, 1, -4)]}, "in period 4, when it does not run"),
        ({"problem": PROBLEM.replace(budget=37)}, "above the budget of 37"),
    ],
)
def test_each_broken_rule_is_named(changes, cause):
    result = evaluate(**changes)
    assert result.status == "infeasible"
    assert cause in result.cause


def test_inventory_follows_the_demand_that_a_plan_is_evaluated_under():
    stated = evaluate()
    result = sm.evaluate(PROBLEM.replace(demand=6), stated)
    assert result.plan.production["inventory"].tolist() == [1, 3, 5, -1]
    assert (stated.notes, len(result.notes)) == ((), 1)
    assert "inventory was recomputed" in result.notes[0]
    table = sm.sweep(PROBLEM, {"demand": [6, 7]}, plan=stated.plan)
    assert table["objective"].tolist() == [38 + 7 + 9 + 7, 38 + 7 + 3 + 7 * 5]


def test_an_inventory_left_out_is_worked_out():
    production = [(period, quantity, None) for period, quantity, _ in PRODUCTION]
    assert evaluate(PROBLEM.replace(demand=6), production=production).metrics["holding_spend"] == 9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"working": [("C", 1, 1)]}, r"working\[1\].stage: the line has no 'C'"),
        ({"working": [("B", 2, 1)]}, "component: is 2; use 1 to 1"),
        ({"maintenance": [("B", 1, 5)]}, "period: is 5; use 1 to 4"),
        ({"production": [(1, 1, None)] * 2}, "repeats an earlier row"),
    ],
)
def test_a_plan_for_another_line_is_refused(changes, message):
    with pytest.raises(sm.InputError, match=message):
        evaluate(**changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: line(demand=[1, 2]), "demand: has 2 values for 7 periods"),
        (lambda: line(capacity=2.5), "capacity: must be a whole number"),
        (lambda: line(stage("A", (9, 4, 1))), r"components\[1\].restored_rul: 4 is not above"),
        (lambda: line(stage("A", (9, 9, 1), required=2)), "required: is 2, but the stage has 1"),
        (lambda: line(stage("A", (9, 9, 1)), stage("A", (9, 9, 1))), "'A' is used 2 times"),
        (lambda: sm.line.generate(100, 1000), "component-periods"),
        (lambda: sm.line.generate(components=(3, 2)), "the fewest and then the most"),
    ],
)
def test_bad_data_is_refused(make, message):
    with pytest.raises(sm.InputError, match=message):
        make()


def test_a_stop_is_blamed_on_the_stage_that_causes_it():
    states = sm.solve("bottling").tables["stages"].query("period == 8").set_index("stage")["state"]
    assert states["labeller"] == "down for maintenance"
    assert states["filler"] == "stopped by another stage"
    assert evaluate().tables["stages"]["state"].iloc[-1] == "stopped by choice"


def test_a_seed_gives_one_line_at_every_horizon():
    short, long = (sm.line.generate(periods=periods, seed=3) for periods in (12, 52))
    assert (short.stages, short.demand) == (long.stages, long.demand[:12])
    assert short.stages != sm.line.generate(seed=4).stages


def test_components_can_come_from_a_table(tmp_path):
    document = line().to_dict()
    document["stages"][1]["components"] = "spares.csv"
    (tmp_path / "line.json").write_text(json.dumps(document))
    (tmp_path / "spares.csv").write_text("Initial RUL;Restored RUL;Wear\n3;8;3\n9;12;2\n")
    assert sm.load(tmp_path / "line.json") == line()


def test_a_saved_result_evaluates_to_its_own_cost(cli, tmp_path):
    saved = tmp_path / "result.json"
    assert "It stands still in periods 8-9." in cli("solve", "bottling", "--output", saved).stdout
    again = json.loads(cli("evaluate", "bottling", "--plan", saved, "--json").stdout)
    assert again["objective"] == sm.load_result(saved).objective == 970
    assert list(again["plan"]["production"][0]) == ["period", "quantity", "inventory"]
