"""The manual's examples take public histories, as published, to a plan in one command."""

import json
import shutil

import pytest

import stochmaint as sm
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")

DATA = {"batteries": "batteries.csv", "filters": "hse_filter.csv", "lasers": "laser.csv"}


@pytest.fixture
def example(shared, tmp_path):
    def beside_its_data(name):
        shutil.copy(shared / "data" / DATA[name], tmp_path)
        return shutil.copy(ROOT / "docs" / "examples" / f"{name}.toml", tmp_path)

    return beside_its_data


def solved(cli, file, units):
    outcome = cli("solve", file, "--json")
    result = json.loads(outcome.stdout)
    values = result["values"]
    assert (outcome.exit_code, result["status"]) == (0, "optimal")
    assert values["EV"] > 0
    assert values["VSS"] == pytest.approx(values["EEV"] - values["RP"], abs=1e-6)
    assert values["WS"] <= values["RP"] <= values["EEV"]
    assert "continuous_VSS" in result["metrics"]
    assert len({json.dumps(part["law"]) for part in result["problem"]["components"]}) == units
    return result


def test_batteries_whose_capacity_falls(example, cli):
    result = solved(cli, example("batteries"), units=4)
    assert {part["direction"] for part in result["problem"]["components"]} == {"falling"}


def test_the_filter_nearest_to_clogging_is_prepared_for(example, cli):
    result = solved(cli, example("filters"), units=10)
    decisions = {row["component"]: row["decision"] for row in result["plan"]["first_stage"]}
    assert decisions["8"] != "defer"


def test_fast_and_slow_lasers_are_treated_differently(example, cli):
    result = solved(cli, example("lasers"), units=15)
    decisions = {row["component"]: row["decision"] for row in result["plan"]["first_stage"]}
    assert "defer" not in {decisions[name] for name in ("101", "106", "110")}  # These failed.
    assert {decisions[name] for name in ("105", "107", "108", "114", "115")} == {"defer"}
    assert result["values"]["VSS"] > 0

    # At one level, the pace alone tells them apart.
    problem = sm.grouping.GroupingProblem.from_dict(result["problem"])
    pair = [part.replace(level=5.0) for part in problem.components if part.name in ("108", "110")]
    timing = sm.solve(problem.replace(components=pair, setup_cost=10)).tables["timing"]
    slow, fast = timing.filter(like="window_").to_numpy() @ [1, 2, 3]
    assert fast < slow - 0.3


def test_opportunistic_takes_its_laws_from_the_lasers(shared, write):
    costs = dict.fromkeys(["setup_cost", "downtime_cost", "inspection_cost"], 50)
    document = costs | {
        "model": "opportunistic",
        "lost_production_cost": 20,
        "policy": {"interval": 1000, "preventive": 0.9, "economic": 0.9, "structural": 0.9},
        "readings": {"file": str(shared / "data" / "laser.csv"), "process": "auto", "until": 2750},
        "component_defaults": {
            "failure_threshold": 10,
            "replace_time": 1,
            "disassembly_time": 0,
            "preventive_cost": 900,
            "corrective_cost": 2400,
        },
    }
    result = sm.evaluate(write(json.dumps(document), "lasers.json"), samples=8)
    actions = result.tables["decision"].set_index("component").action
    assert (actions["110"], actions["108"]) == ("preventive", "none")
    assert any("acts on levels alone" in note for note in result.notes)
