"""Histories as they come: guessed columns, repairs, conditions, crossings and lifetimes."""

import warnings
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.cli.reading_options import _FLAGS
from stochmaint.files.readings import (
    ReadingsOptions,
    read_data,
    read_history,
    read_readings,
    time_of,
)
from stochmaint.scenario_gen.readings import Lifetimes, Readings

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")

WEAR = pd.DataFrame(
    {
        "unit": np.repeat([1, 2, 3], 4),
        "time": np.tile([0, 10, 20, 30], 3),
        "level": [0.1, 1.2, 2.6, 3.1, 0.2, 0.7, 1.1, 1.9, 0.3, 1.4, 2.9, 4.4],
    }
)
CLEAN = Readings(WEAR["unit"], WEAR["time"], WEAR["level"])


def headed(*headings, order=("unit", "time", "level")):
    return WEAR[list(order)].set_axis(headings, axis="columns")


def test_every_option_has_a_flag():
    assert set(_FLAGS) == set(ReadingsOptions.model_fields)


@pytest.mark.parametrize(
    "table",
    [
        headed("a", "b", "c"),
        headed("mm", "Specimen", "kilocycles", order=("level", "unit", "time")),
        headed("hours", "x", "AssetID", order=("time", "level", "unit")),
        headed("pump", "days", "x").assign(celsius=80, remark="fine"),
        WEAR.rename(columns={"unit": "x"}).assign(y=np.linspace(0, 1, 12)),
    ],
)
def test_columns_are_guessed_with_a_warning(table):
    with pytest.warns(sm.StochmaintWarning, match="took .* as (unit|time)"):
        assert read_readings(table) == CLEAN


@pytest.mark.parametrize(
    "table",
    [
        headed("a", "b", "c", order=("level", "unit", "time")),
        headed("a", "b", "c", order=("unit", "level", "time")),
        headed("a", "b", "c", order=("time", "unit", "level")),
        headed("pump", "days", "x").assign(y=WEAR["level"] ** 2),
    ],
)
def test_a_doubtful_guess_is_refused(table):
    with pytest.raises(sm.InputError, match=r"several guesses fit the data.*--level \d"):
        read_readings(table)


def test_columns_by_number(write):
    table = headed("a", "b", "c", order=("level", "unit", "time")).assign(d=7)
    numbers = {"level": 1, "unit": "2", "time": 3}
    assert read_readings(table, **numbers) == CLEAN
    assert read_readings(write(table.to_csv(index=False)), **numbers) == CLEAN
    bare = write(table.to_csv(index=False, header=False))
    assert read_readings(bare, **numbers) == CLEAN
    with pytest.raises(sm.InputError, match="choose the columns by number"):
        read_readings(bare)
    assert read_readings(headed(0, 1, 2), unit=0, time=1, level=2) == CLEAN
    with pytest.raises(sm.InputError, match="no column 9; they are numbered from 1 to 4"):
        read_readings(table, level=9)
    with pytest.raises(sm.InputError, match="name the same column"):
        read_readings(table, level=1, time="a")


@pytest.mark.parametrize("extra", [[20, 21, 20, 21], ["Ann", "Bo", "Ann", "Bo"], [0.5, 3, 1, 2]])
def test_one_unit_with_extra_columns(extra):
    table = pd.DataFrame({"time": [0, 1, 2, 3], "wear": [0, 2, 5, 6], "other": extra})
    for options in ({}, {"level": "wear"}):
        (history,) = read_readings(table, **options).values()
        assert history.levels.tolist() == [0, 2, 5, 6]


def test_units_read_at_different_times_are_not_taken_for_one():
    table = WEAR.assign(time=WEAR["time"] + WEAR["unit"]).rename(columns={"unit": "x"})
    assert list(read_readings(table)) == ["1", "2", "3"]


@pytest.mark.parametrize(
    "marks", [("", "x"), ("0", "1"), ("no", "Yes"), ("FALSE", "TRUE"), ("inspection", "Replaced")]
)
def test_repairs_are_marked_in_words_or_numbers(write, marks):
    rows = [f"A,{t},{level},{marks[t == 3]}" for t, level in enumerate([0, 4, 9, 1, 5])]
    path = write("\n".join(["unit,time,level,action", *rows]))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        readings = read_readings(path, repairs="action")
    assert [life.wear.tolist() for life in readings.lives] == [[0, 4, 9], [1, 5]]
    assert read_readings(readings.to_frame(), repairs="repairs") == readings
    with pytest.warns(sm.StochmaintWarning, match="table.csv: row 5: .*falls from 9.*repairs"):
        read_readings(path)


def test_an_unmarked_recovery_keeps_the_age_and_a_renewal_does_not():
    wear = np.arange(40.0) - np.repeat([0, 0, 8, 29], 10)
    lives = Readings("A" * 40, range(40), wear).lives
    assert [(life.times[0], life.ages[0]) for life in lives] == [(0, 0), (20, 20), (30, 0)]


def test_a_repair_that_noise_hides_in_one_step_shows_in_the_readings_around_it():
    named = {"noise alone": 0, "repaired": 0}
    for seed in range(50):
        rng = np.random.default_rng(seed)
        wear = rng.gamma(2, 0.5, (5, 20)).cumsum(axis=1)
        read = wear + rng.normal(0, 2, wear.shape)
        for case in named:
            lives = Readings(np.repeat(range(5), 20), np.tile(range(20), 5), read.ravel()).lives
            named[case] += len(lives) > 5
            read[0, 15:] -= wear[0, 14]
    assert named["noise alone"] <= 1
    assert named["repaired"] >= 40


@given(st.integers(-13, 12), st.integers(-9, 9), st.sampled_from([1, -1]))
def test_columns_noise_and_repairs_are_found_in_any_unit(level_power, time_power, sign):
    wear = np.arange(30.0) % 20 + np.random.default_rng(1).normal(0, 0.6, (2, 30))
    table = pd.DataFrame({"a": np.repeat(["A", "B"], 30), "b": np.tile(np.arange(30.0), 2)})
    table["b"] *= 10.0**time_power
    readings = read_readings(table.assign(c=sign * 10.0**level_power * wear.ravel()))
    assert (readings.sign, [len(life.times) for life in readings.lives]) == (sign, [20, 10] * 2)


def test_an_unused_column_of_conditions_is_pointed_out():
    table = pd.concat([WEAR.assign(load=5), WEAR.assign(unit=WEAR["unit"] + 3, load=9)])
    assert "'load' sorts the units into 2 classes" in read_readings(table).notes[0]
    assert read_readings(table, stress="load").notes == ()


def test_an_unknown_mark_is_refused(write):
    with pytest.raises(sm.InputError, match="row 3, column 'done': 'oiled' does not say"):
        read_readings(write("unit,time,level,done\nA,0,0,\nA,1,2,oiled"), repairs="done")


def test_groups_and_stresses_in_long_and_wide_tables():
    long = WEAR.assign(make=WEAR["unit"].map({1: "x", 2: "x", 3: "y"}), load=10 * WEAR["unit"])
    wide = long.pivot_table("level", ["unit", "make", "load"], "time").reset_index()
    for table in (long, wide):
        found = read_readings(table, group="make", stress="load").lives
        assert [(life.group, life.stress) for life in found] == [("x", 10), ("x", 20), ("y", 30)]
    with pytest.warns(sm.StochmaintWarning, match="'x' and 'X' look alike .* different groups"):
        read_readings(long.replace("y", "X"), group="make")
    with pytest.raises(sm.InputError, match="repairs: needs a long table"):
        read_readings(wide, repairs="load")


@pytest.mark.parametrize(
    "content",
    [
        "9,0,0\n10,50,70\n11,80,",
        "mm,1,2\n9,0,0\n10,50,70\n11,80,NA",
        "2,1,crack length,remark\n0,0,9,new\n70,50,10,\n,80,11,",
        "specimen,9,10,11\n1,0,50,80\n2,0,70,",
        "unit,time,level\n1,0,9\n1,50,10\n1,80,11\n2,0,9\n2,70,10",
    ],
)
def test_times_at_fixed_levels(write, content):
    readings = read_readings(write(content), layout="crossings")
    assert readings == Readings("11122", [0, 50, 80, 0, 70], [9, 10, 11, 9, 10])
    assert readings.fixed_levels


def test_fixed_levels_in_an_unexpected_column_are_not_taken_for_times(write):
    path = write("A,B,mm\n0,0,9\n5000,7000,10")
    with pytest.raises(sm.InputError, match="name the column of levels"):
        read_readings(path, layout="crossings")
    assert read_readings(path, layout="crossings", level="mm")["B"].times.tolist() == [0, 7000]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,event,entry\n5,1,0\n7,0,2", {}),
        ("Age (years);Censored;entry\n5;0;\n7;1;2", {}),
        ("years,state,since\n5,failed,0\n7,running,2", {"event": "state", "entry": 3}),
        ("time,event,entry\n-,-,-\n5,1,0\n7,0,2", {}),
        ("5,1,0\n7,0,2", {"time": 1, "event": 2, "entry": 3}),
    ],
)
def test_lifetimes(write, content, options):
    assert read_data(write(content), **options) == Lifetimes([5, 7], [1, 0], [0, 2])


def test_a_unit_with_several_lives_is_not_taken_for_readings_of_its_events(write):
    assert len(read_data(write("unit,age,event\nA,5,1\nA,3,0\nB,9,1")).time) == 3
    assert list(read_data(write("unit,time,x,event\nA,0,1,0\nA,3,2,0\nA,5,4,0"), level="x")) == [
        "A"
    ]


def test_bad_lifetimes(write):
    with pytest.raises(sm.InputError, match="row 3, column 'event': '2' does not say"):
        read_data(write("time,event\n5,1\n7,2"))
    with pytest.raises(sm.InputError, match="row 3: the entry is after the time"):
        read_data(write("time,event,entry\n5,1,0\n7,1,9"))
    with pytest.raises(sm.InputError, match="start_level: is for readings of wear"):
        read_data(write("time,event\n5,1"), start_level=0)
    assert read_data(WEAR.assign(event=0)) == CLEAN


@pytest.mark.parametrize("form", ["2024-{:02}", "{}/2024", "2024-{:02}-15", "15.{}.2024"])
def test_months(form):
    table = pd.DataFrame({"time": [form.format(n) for n in (1, 4, 11)], "level": [0, 1, 2]})
    assert read_readings(table, time_unit="months")["1"].times.tolist() == [0, 3, 10]


def test_a_start_level_on_dates_needs_their_start():
    table = pd.DataFrame({"time": ["Apr 2024", "Nov 2024"], "level": [1, 2]})
    with pytest.raises(sm.InputError, match="start_time: the times are dates"):
        read_readings(table, start_level=0)
    readings = read_readings(table, start_level=0, start_time="2024-01-01", time_unit="months")
    assert readings["1"].times.tolist() == [0, 3, 10]


def test_a_history_is_read_as_the_fitted_table_was():
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(WEAR["time"], "D")
    fitted = read_readings(WEAR.assign(time=days, level=-WEAR["level"]).set_axis([*"abc"], axis=1))
    later = pd.DataFrame({"c": [-1.0, -0.9], "b": ["2024-02-01", "2024-02-03"], "a": 9})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        life = read_history(later, fitted).current("9")
        plain = read_history(pd.DataFrame({"time": [31], "level": [-1]}), fitted)
    assert (life.times.tolist(), life.wear.tolist()) == ([31, 33], [1, 0.9])
    assert plain.current("1").wear.tolist() == [1]
    assert time_of(date(2024, 3, 1), fitted) == time_of("60", fitted) == 60
    with pytest.raises(sm.InputError, match="holds dates, but"):
        read_history(later.set_axis(["level", "time", "unit"], axis=1), CLEAN)


PUBLIC = {
    "alloya": ({}, 21, 262, 1),
    "batteries": ({}, 4, 636, -1),
    "belt": ({}, 20, 180, 1),
    "coatingout": ({"group": "GROUP"}, 36, 930, -1),
    "deviceb": ({"stress": "celsius"}, 34, 570, -1),
    "diskber": ({}, 16, 80, 1),
    "fatigue-crack-wide": ({}, 10, 100, 1),
    "hse_filter": ({}, 10, 8964, 1),
    "laser": ({}, 15, 255, 1),
    "laser-wide": ({}, 15, 255, 1),
    "liner": ({}, 32, 64, 1),
    "luminosity": ({}, 75, 2175, -1),
    "metalwear": ({}, 12, 96, 1),
    "nasa_B0005": ({"time": 1, "level": 5}, 1, 168, -1),
    "virkler": ({}, 68, 749, 1),
    "wafo_virkler": ({"layout": "crossings"}, 68, 11_152, 1),
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_data_are_read_whole(shared, name):
    options, *expected = PUBLIC[name]
    readings = read_readings(shared / "data" / f"{name}.csv", **options)
    assert [len(readings.lives), readings.count, readings.sign] == expected
    assert readings.warnings == ()
