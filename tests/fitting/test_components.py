"""Components from the `readings` key of a problem file."""

import inspect
import json

import numpy as np
import pandas as pd
import pytest

import stochmaint as sm
from stochmaint.files.readings import ReadingsSource

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")

TIMES = np.arange(8) * 3.0
PATHS = sm.GammaProcess(2, rate=2).sample_paths(TIMES, 4, seed=3) * [[0.5], [1], [1], [2]]
WEAR = pd.DataFrame(PATHS, pd.Index([*"ABCD"], name="unit"), TIMES)
LIVES = "unit,time,event\nA,5,1\nA,3,0\nB,9,1\nC,7,0\nD,12,1\nE,8,1"
COSTS = {
    "failure_threshold": 60,
    "repair_cost": 10,
    "preparation_cost": 2,
    "breakdown_cost": 30,
    "downtime_cost": 60,
    "inspection_cost": 0.5,
}


@pytest.fixture
def load(write):
    def load(table=WEAR, defaults=None, more=None, **readings):
        write(table if isinstance(table, str) else table.to_csv())
        problem = {"model": "grouping", "setup_cost": 40, "window_length": 3, "windows": 3}
        problem |= {"horizon": 60, "component_defaults": COSTS | (defaults or {})}
        problem |= {"readings": {"file": "table.csv", **readings}, **(more or {})}
        return sm.load(write(json.dumps(problem), "problem.json"))

    return load


def test_readings_take_every_option_of_fit():
    options = inspect.signature(sm.fit).parameters.keys() - {"readings", "options"}
    assert options <= ReadingsSource.model_fields.keys()


def test_units_pick_components_but_all_are_fitted(load):
    (component,) = load(until=15, units=["B"], process="gamma", resolution=1e-3).components
    assert component.process == sm.fit(WEAR, until=15, process="gamma", resolution=1e-3).process
    assert component.level == pytest.approx(PATHS[1, 5])


def test_each_unit_gets_its_own_law_in_the_users_sign(load, tmp_path):
    problem = load(100 - WEAR, {"failure_threshold": 40}, process="gamma+pace")
    fit = sm.fit(100 - WEAR, process="gamma+pace")
    lives = [float(c.process.rul_quantile(0.5, c.margin)) for c in problem.components]
    assert lives == pytest.approx(fit.rul(failure_threshold=40, quantiles=0.5)["rul"].tolist())
    slow, *_, fast = problem.components
    assert fast.process.mean(3) > 2 * slow.process.mean(3)
    assert (slow.direction, slow.new_level) == ("falling", pytest.approx(100))
    assert "the law is gamma+pace. The level is falling, from about 100" in problem.notes[-1]
    sm.save(problem, tmp_path / "alone.toml")
    assert sm.load(tmp_path / "alone.toml").to_dict() == problem.to_dict()


def test_a_stated_law_is_followed_and_not_fitted(load):
    law = {"process": "wiener", "drift": 1.5, "volatility": 0.3}
    assert load(process=law).components[0].process.mean(2) == pytest.approx(3)


def test_lifetimes_give_the_working_units_their_ages(load):
    problem = load(LIVES, process="weibull")
    assert [(c.name, c.age) for c in problem.components] == [("A", 3), ("C", 7)]
    assert problem.components[0].lifetime.to_dict()["law"] == "weibull"


def test_a_new_level_that_is_not_zero_is_asked_for(load):
    assert "started below 20; set new_level" in load(WEAR + 20, process="gamma").notes[-1]
    problem = load(WEAR + 20, {"new_level": 20, "failure_threshold": 80}, process="gamma")
    assert problem.components[0].wear_now == pytest.approx(PATHS[0, -1])
    assert not any("new_level" in note for note in problem.notes)


def test_warnings_from_loading_stay_in_the_result(load, tmp_path):
    stale = WEAR.copy()
    stale.iloc[0, -1] = None
    with pytest.warns(sm.StochmaintWarning, match="'A' at 18 and 'B' at 21"):
        problem = load(stale, process="gamma", units=["A", "B"])
    sm.solve(problem.replace(setup_cost=30)).save(tmp_path / "result.json")
    assert any("'A' at 18" in note for note in sm.load_result(tmp_path / "result.json").notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"units": ["Z"]}, "readings: units: table.csv has no readings of 'Z'"),
        ({"untill": 1}, "readings: unknown key 'untill'; did you mean 'until'"),
        ({"process": "gama"}, "readings: table.csv: process: .*did you mean 'gamma'"),
        ({"process": {"process": "wiener"}}, "readings: process: drift: is missing"),
        ({"defaults": {"level": 1}}, "component_defaults.level: comes from the readings"),
        ({"defaults": {"direction": "falling"}}, "direction: .* move it to readings"),
        ({"table": LIVES, "units": ["B"]}, "units: 'B' has failed"),
        ({"table": LIVES + "\nC,2,0"}, "units that still work: .*'C'"),
        ({"table": "time,event\n1,1\n2,1"}, "every unit has failed"),
    ],
)
def test_a_mistake_is_named_where_it_was_typed(load, arguments, message):
    with pytest.raises(sm.InputError, match=message):
        load(**arguments)
