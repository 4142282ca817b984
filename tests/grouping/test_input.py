import json

import pytest

import stochmaint as sm


def edited(change):
    document = sm.load("pumps").to_dict()
    change(document)
    return document


def second(document):
    return document["components"][1]


BAD = {
    "setup_cost: is missing": lambda d: d.pop("setup_cost"),
    "did you mean 'setup_cost'": lambda d: d.update(setup_cots=d.pop("setup_cost")),
    "did you mean 'readings'": lambda d: d.update(reading={}),
    "did you mean 'repair_cost'": lambda d: second(d).update(repaircost=1),
    "components[2].repair_cost (pump 2): must be 0 or more": lambda d: second(d).update(
        repair_cost=-1
    ),
    "finite": lambda d: d.update(horizon=float("nan")),
    "probabilities sum to 1.16667": lambda d: second(d)["outcomes"][0].update(probability=0.5),
    "'pump 1' is used 2 times": lambda d: second(d).update(name="pump 1"),
    "only one of 'rate' and 'scale'": lambda d: second(d).update(scale=1),
    "rate (or scale) is missing": lambda d: second(d).pop("rate"),
    "cannot fall": lambda d: second(d)["outcomes"][0].update(level=1),
    "2 values for 3 windows": lambda d: d.update(setup_cost=[1, 2]),
    "ends before the last window": lambda d: d.update(horizon=8),
    "windows: must be a whole number": lambda d: d.update(windows=2.5),
    "component_defaults: level: must be a number": lambda d: d.update(
        component_defaults={"level": "x"}
    ),
    "beside the joint scenarios": lambda d: d.update(
        scenarios=[{"probability": 1, "levels": [60, 60]}]
    ),
}


@pytest.mark.parametrize("words", BAD)
def test_bad_input_exits_2_with_one_message(words, cli, tmp_path):
    path = tmp_path / "problem.json"
    path.write_text(json.dumps(edited(BAD[words])))
    outcome = cli("solve", path)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    (message,) = outcome.stderr.splitlines()
    assert words in message
    assert str(path) in message


def test_thirds_typed_as_033_are_normalised_with_a_warning():
    def round_off(document):
        for outcome in second(document)["outcomes"]:
            outcome["probability"] = 0.33

    with pytest.warns(sm.StochmaintWarning, match="pump 2.*0.99"):
        problem = sm.grouping.GroupingProblem(**edited(round_off))
    assert sm.solve(problem).objective == pytest.approx(sm.solve("pumps").objective, rel=1e-12)


def test_problems_are_immutable_and_checked_in_python():
    problem = sm.load("pumps")
    with pytest.raises(ValueError, match="frozen"):
        problem.setup_cost = 1
    with pytest.raises(sm.InputError, match="setup_cost"):
        problem.replace(setup_cost=-1)
    with pytest.raises(sm.InputError, match="preparation_cost: is missing"):
        sm.grouping.Component(name="a")


def test_joint_levels_price_like_the_same_independent_outcomes():
    pumps = sm.load("pumps")
    first, other = (component.outcomes for component in pumps.components)
    joint = [
        {"probability": 1 / 9, "levels": [a.level, b.level], "expected": a.expected and b.expected}
        for a in first
        for b in other
    ]
    bare = [component.replace(outcomes=None) for component in pumps.components]
    values = sm.solve(pumps.replace(components=bare, scenarios=joint)).values
    assert vars(values) == pytest.approx(vars(sm.solve(pumps).values))


def test_components_come_from_a_table(tmp_path):
    (tmp_path / "parts.csv").write_text("Name;Shape;Rate;Level\nP1;0,1;0,01;50\nP2;0,15;0,015;70\n")
    document = sm.load("pumps").to_dict()
    shared = {k: v for k, v in second(document).items() if k not in ("name", "outcomes")}
    path = tmp_path / "problem.json"
    path.write_text(
        json.dumps({**document, "components": "parts.csv", "component_defaults": shared})
    )
    found = [(c.name, c.shape, c.level, c.repair_cost) for c in sm.load(path).components]
    assert found == [("P1", 0.1, 50, 0.5), ("P2", 0.15, 70, 0.5)]


def test_real_readings_become_a_plan(shared, cli):
    outcome = cli("solve", shared / "cases" / "lasers.toml", "--json")
    result = json.loads(outcome.stdout)
    assert (outcome.exit_code, result["status"]) == (0, "optimal")
    assert [row["component"] for row in result["plan"]["first_stage"]][:2] == ["101", "102"]
    assert result["values"]["VSS"] == pytest.approx(result["values"]["EEV"] - result["objective"])


@pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")
def test_all_fifteen_lasers_are_solved_exactly(shared, tmp_path):
    lines = (shared / "cases" / "lasers.toml").read_text().splitlines()
    text = "\n".join(line for line in lines if not line.startswith("units"))
    path = tmp_path / "lasers.toml"
    path.write_text(text.replace("../data", (shared / "data").as_posix()))
    result = sm.solve(path)
    assert (result.status, result.metrics["scenarios"]) == ("optimal", 3**15)


def test_the_summary_names_what_has_failed_and_what_was_given():
    pumps = sm.load("pumps")
    failed = pumps.components[0].replace(level=150, outcomes=None)
    summary = sm.solve(pumps.replace(components=[failed, pumps.components[1]])).summary()
    assert "past the failure threshold: pump 1\n" in summary
    assert "The outcomes of pump 2," in summary
    assert "given" not in sm.solve("bearings").summary()


def test_functions_take_a_case_name_and_refuse_another_model():
    assert len(sm.grouping.window_costs("pumps")) == 6
    with pytest.raises(sm.InputError, match="give one for 'grouping'"):
        sm.grouping.simulate("subsea")


def test_evaluating_the_best_plan_gives_its_values():
    result = sm.solve("bearings")
    assert sm.evaluate("bearings", result).values == result.values
