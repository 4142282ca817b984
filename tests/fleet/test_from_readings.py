import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stochmaint as sm
from stochmaint.models.fleet.arrays import FleetArrays

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")

TIMES = np.arange(8) * 2.0
PATHS = sm.GammaProcess(2, rate=2).sample_paths(TIMES, 3, seed=3) * [[0.6], [1], [1.3]]
WEAR = pd.DataFrame(PATHS, pd.Index(["T1", "T2", "T3"], name="unit"), TIMES)
LIMIT = 22
GEARBOX = {"name": "gearbox", "threshold": 1, "repair_time": 0.5, "spare_cost": 20}
BEARING = GEARBOX | {"name": "bearing", "design_life": 60}
PRICES = {"unbooked_startup_cost": 250, "overdue_cost": 150}


@pytest.fixture
def load(write):
    def load(table=WEAR, readings=None, **keys):
        write(table if isinstance(table, str) else table.to_csv())
        source = {"file": "table.csv", "failure_threshold": LIMIT, "process": "gamma"}
        problem = {"model": "fleet", "periods": 4, "period_length": 2, "startup_cost": 100}
        problem |= {"output_price": 0.05, "facility_defaults": {"output": 100}}
        readings = readings if isinstance(readings, list) else source | (readings or {})
        problem |= {"component_types": [GEARBOX], "readings": readings}
        return sm.load(write(json.dumps(problem | keys), "fleet.json"))

    return load


def fails_by(time, margin):
    process = sm.fit(WEAR, process="gamma").process
    return stats.gamma.sf(margin, process.shape * np.asarray(time), scale=process.scale)


@pytest.mark.parametrize("quantile", [None, 0.1])
def test_ruls_and_the_design_life_are_quantiles_of_the_law(load, quantile):
    problem = load(readings={"rul_quantile": quantile})
    lives = [*(f.rul[0] for f in problem.facilities), problem.component_types[0].design_life]
    margins = np.append(LIMIT - PATHS[:, -1], LIMIT)
    assert fails_by(lives, margins) == pytest.approx(quantile or 0.5)
    result = sm.solve(problem)
    assert result.status == "optimal"
    assert any("the law's spread is not used" in note for note in result.notes)


def test_each_unit_keeps_its_own_pace_on_a_falling_gauge(load):
    problem = load(50 - WEAR, {"process": "wiener+pace", "failure_threshold": 50 - LIMIT})
    fit = sm.fit(50 - WEAR, process="wiener+pace")
    medians = fit.rul(failure_threshold=50 - LIMIT, quantiles=0.5)["rul"].tolist()
    assert [facility.rul[0] for facility in problem.facilities] == pytest.approx(medians)


def test_outcomes_give_each_due_date_its_chance_under_the_law(load):
    problem = load(uncertainty=PRICES, component_types=[GEARBOX | {"design_life": 80}])
    fleet, grid = FleetArrays.of(problem), np.linspace(0, 80, 8001)
    for unit, margin in zip(problem.uncertainty.components, LIMIT - PATHS[:, -1], strict=True):
        due = np.minimum(np.maximum(np.array(unit.rul) - 1, 0) // 2, fleet.periods).astype(int)
        chances = np.bincount(due, unit.probabilities, fleet.periods + 1)
        assert chances.cumsum()[:-1] == pytest.approx(fails_by([3, 5, 7, 9], margin), abs=1e-5)
        mean = np.trapezoid(np.append(1, 1 - fails_by(grid[1:], margin)), grid)
        assert np.dot(unit.rul, unit.probabilities) == pytest.approx(mean, rel=1e-4)
    assert any("all known before period 1" in note for note in problem.notes)


@settings(max_examples=6)
@given(st.integers(-9, 9), st.integers(-9, 9))
def test_the_outcomes_do_not_depend_on_units(load, level_power, time_power):
    def outcomes(level, time):
        problem = load(
            (WEAR * level).set_axis(TIMES * time, axis="columns"),
            {"failure_threshold": LIMIT * level},
            period_length=2 * time,
            component_types=[GEARBOX | {"threshold": time, "repair_time": time / 2}],
            uncertainty=PRICES,
        )
        units = problem.uncertainty.components
        return np.hstack([[np.divide(unit.rul, time), unit.probabilities] for unit in units])

    scaled = outcomes(10.0**level_power, 10.0**time_power)
    assert scaled == pytest.approx(outcomes(1, 1), rel=1e-4)


def test_a_booking_is_planned_from_readings(load):
    result = sm.solve(load(readings={"units": ["T3"]}, uncertainty=PRICES))
    assert result.status == "optimal"
    assert result.values.ws <= result.values.rp <= result.values.eev


def test_a_unit_past_its_threshold_is_due_at_once(load):
    problem = load(readings={"failure_threshold": PATHS[:, -1].max() - 0.1}, uncertainty=PRICES)
    worst = PATHS[:, -1].argmax()
    assert problem.facilities[worst].rul == problem.uncertainty.components[worst].rul == (0,)


def test_types_mix_readings_lifetimes_and_stated_ruls(load, write):
    write("unit,time,event\nT1,30,1\nT1,5,0\nT2,41,1\nT2,20,0\nT3,35,0\nT4,25,1", "seals.csv")
    write("turbine,bearing\nT3,3\nT2,2\nT1,1", "ruls.csv")
    wear = {"file": "table.csv", "component": "gearbox", "failure_threshold": LIMIT}
    problem = load(
        readings=[{"file": "seals.csv", "component": "seal"}, wear],
        component_types=[GEARBOX, BEARING, GEARBOX | {"name": "seal"}],
        facilities=[{"name": name} for name in ("T3", "T1", "T2")],
        rul_table="ruls.csv",
    )
    gearbox, bearing, seal = np.array([facility.rul for facility in problem.facilities]).T
    assert fails_by(gearbox, LIMIT - PATHS[[2, 0, 1], -1]) == pytest.approx(0.5)
    assert bearing.tolist() == [3, 1, 2]
    assert seal[0] < seal[2] < seal[1]


def test_the_shortest_lived_group_gives_the_design_life(load):
    long = WEAR.melt(ignore_index=False, var_name="time", value_name="level")
    long["make"] = np.where(long.index == "T3", "fast", "slow")
    problem = load(long, {"group": "make"})
    fast = sm.fit(long, group="make", process="gamma").new_law("fast")
    life = problem.component_types[0].design_life
    assert fast.failure_probability(life, LIMIT) == pytest.approx(0.5)
    assert any("shortest-lived stands for all" in note for note in problem.notes)


def test_a_design_life_that_the_law_does_not_bear_out_is_warned_of(load):
    with pytest.warns(sm.StochmaintWarning, match=r"design_life of 90 for certain.*% fail"):
        load(periods=12, component_types=[GEARBOX | {"design_life": 90}])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"readings": {"failure_threshold": None}}, "readings: failure_threshold: is missing"),
        ({"readings": {"failure_threshold": -1}}, "readings: failure_threshold: must be above 0"),
        ({"readings": {"failure_threshold": 0.1}}, "the life of a new 'gearbox' is only"),
        ({"readings": {"component": "gearbx"}}, "did you mean 'gearbox'"),
        ({"readings": []}, "readings: is empty"),
        ({"component_types": [GEARBOX, BEARING]}, "readings: component: is missing"),
        ({"facilities": [{"name": "T9"}]}, "has no readings of 'T9'"),
        ({"facilities": [{"name": "T1", "rul": [4]}]}, "'T1': rul: is for the types with no"),
        (
            {"table": "unit,time,event\nT1,3,1\nT2,5,1\nT1,4,0", "readings": {"process": None}},
            "failure_threshold: is for readings of wear",
        ),
    ],
)
def test_mistakes_are_named(load, keys, message):
    with pytest.raises(sm.InputError, match=message):
        load(**keys)
