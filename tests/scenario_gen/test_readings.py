import json
import math
import pickle
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stochmaint import InputError, StochmaintWarning
from stochmaint.scenario_gen.readings import Clock, Lifetimes, Readings

pytestmark = pytest.mark.filterwarnings("error::stochmaint.StochmaintWarning")
NAN = math.nan


def one_unit(levels, times=None, **options):
    times = range(len(levels)) if times is None else times
    return Readings("a" * len(levels), times, levels, **options)


def lives(readings):
    return [(life.origin, life.ages.tolist(), life.wear.tolist()) for life in readings.lives]


def noisy_paths(seed, units=5, count=12, noise=0.03):
    random = np.random.default_rng(seed)
    wear = random.gamma(2, 0.5 / count, (units, count)).cumsum(axis=1)
    return wear, noise * random.normal(size=wear.shape)


def of_paths(paths, **options):
    units, count = paths.shape
    names, times = np.repeat(range(units), count), np.tile(range(count), units)
    return Readings(names, times, paths.ravel(), **options)


def test_readings_are_sorted_and_checked():
    readings = Readings(["u10", "u2", "u2", "u2"], [0, 5, 0, 5], [1, 0.1 + 0.2, 0.3, 0.3])
    assert list(readings) == ["u2", "u10"]
    assert readings.increments().rise.tolist() == [0]
    assert one_unit([0.1 + 0.2, 0.3, 1]).monotone
    with pytest.raises(InputError, match=r"row 2: unit 'a' has two levels at time 3.*row 1"):
        Readings("aa", [3, 3], [1, 2])
    with pytest.raises(InputError, match="levels: must be finite"):
        one_unit([1, NAN])


def test_noise_is_kept_as_read():
    readings = one_unit([0, 8, 15, 66, 65])
    assert readings["a"].levels.tolist() == [0, 8, 15, 66, 65]
    assert readings.increments().rise.tolist() == [8, 7, 51, -1]
    assert "row 5: the level of unit 'a' falls from 66" in readings.first_fall()


@given(st.integers(0, 1000), st.integers(-40, 40), st.sampled_from([1, -1]))
def test_direction_and_repairs_do_not_depend_on_unit_or_sign(seed, power, sign):
    wear, noise = noisy_paths(seed, noise=0.01)
    wear[0, 8:] -= wear[0, 7] + 0.5
    plain = of_paths(wear + noise, quiet=True)
    scaled = of_paths(sign * 2.0**power * (wear + noise), quiet=True)
    assert (plain.sign, scaled.sign) == (1, sign)
    assert [life.rows.tolist() for life in scaled.lives] == [x.rows.tolist() for x in plain.lives]
    assert scaled["1"].levels.tolist() == (sign * 2.0**power * plain["1"].levels).tolist()


def test_noise_is_not_named_but_a_renewal_is():
    named = 0
    for seed in range(40):
        wear, noise = noisy_paths(seed)
        assert len(of_paths(wear + noise).lives) == 5
        wear[0, 9:] -= wear[0, 9]
        named += of_paths(wear + noise, quiet=True).current("0").origin == 9
    assert named >= 38


@pytest.mark.parametrize(("sign", "verb"), [(1, "falls"), (-1, "rises")])
def test_a_large_unmarked_drop_is_named_and_starts_a_life(sign, verb):
    levels = sign * np.array([0, 10, 22, 21, 40, 51, 3, 12, 25])
    with pytest.warns(
        StochmaintWarning, match=f"row 7: the level of unit 'a' {verb} from .*repair"
    ):
        readings = one_unit(levels)
    assert lives(readings)[1] == (6, [0, 1, 2], [3, 12, 25])
    assert readings.increments().rise.min() == -1
    assert len(one_unit(levels, largest_fall=50, direction=readings.direction).lives) == 1


def test_frequent_repairs_are_not_taken_for_noise():
    with pytest.warns(StochmaintWarning, match="taken as a repair"):
        assert len(one_unit([0, 10, 21, 30] * 4).lives) == 4


@pytest.mark.parametrize("typed", [5.1, 510])
def test_a_stray_reading_is_named_and_left_out(typed):
    with pytest.warns(
        StochmaintWarning, match=f"row 6: unit 'a' reads {typed} at time 5.*left out"
    ):
        readings = one_unit([0, 10, 22, 30, 40, typed, 60, 72, 80])
    assert readings["a"].levels.tolist() == [0, 10, 22, 30, 40, 60, 72, 80]


def test_no_trend_is_warned_of():
    with pytest.warns(StochmaintWarning, match="no clear trend.*direction"):
        one_unit([5, 6, 4, 6, 4, 6, 5])
    assert one_unit([5, 6, 4, 6, 4, 6, 5], direction="falling").sign == -1


FIRST = (0, [0, 1, 2], [0, 4, 9])


@pytest.mark.parametrize(
    ("times", "levels", "repairs", "second"),
    [
        ([0, 1, 2, 3, 4], [0, 4, 9, 1, 5], [0, 0, 0, 1, 0], (3, [0, 1], [1, 5])),
        ([0, 1, 2, 3, 4], [0, 4, 9, 1, 5], [0, 0, 1, 0, 0], (2, [1, 2], [1, 5])),
        ([0, 1, 2, 3, 4], [0, 4, 9, 1, 5], [0, 0, 0, 1, 1], (3, [0, 1], [1, 5])),
        ([0, 1, 2, 3, 4], [0, 4, 9, 1, 5], [1, 1, 1, 2, 2], (3, [0, 1], [1, 5])),
        ([0, 1, 2, 2, 4], [0, 4, 1, 9, 5], [0, 0, 1, 0, 0], (2, [0, 2], [1, 5])),
        ([0, 1, 2, 2.5, 3], [0, 4, 9, NAN, 1], [0, 0, 0, 1, 0], (2.5, [0.5], [1])),
        ([0, 1, 2, 2, 3], [0, 4, 9, NAN, 1], [0, 0, 0, 1, 0], (2, [1], [1])),
    ],
    ids=["after", "before", "count", "life", "both", "own row", "own row at a reading"],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_marked_repairs_divide_a_history(times, levels, repairs, second, sign):
    readings = one_unit(sign * np.array(levels), times, repairs=repairs)
    assert lives(readings) == [FIRST, second]
    assert readings.monotone
    assert readings["a"].levels[-1] == sign * second[2][-1]


def test_a_start_level_begins_every_life():
    readings = one_unit([96, 91, 99], [1, 2, 3], repairs=[0, 1, 0], start_level=100)
    assert lives(readings) == [(0, [0, 1, 2], [-100, -96, -91]), (2, [0, 1], [-100, -99])]
    assert all(life.known_start for life in readings.lives)
    assert not one_unit([0.3, 2], start_level=0).lives[0].known_start
    assert one_unit([7], [4], start_level=9).direction == "falling"
    with pytest.raises(InputError, match="row 1: unit 'a' is read at -1, before its start"):
        one_unit([1, 2], [-1, 2], start_level=0)


def test_a_unit_repaired_at_its_last_reading_is_not_left_worn():
    with pytest.warns(StochmaintWarning, match=r"not read since their repair \('a'\)"):
        assert one_unit([1, 4, 9], repairs=[0, 0, 1])["a"].levels.tolist() == [1]
    assert one_unit([1, 4, 9], repairs=[0, 0, 1], start_level=0)["a"].levels.tolist() == [0]


def test_a_life_keeps_one_group_and_stress():
    repaired = {"levels": [0, 5, 0, 4], "repairs": [0, 0, 1, 0]}
    readings = one_unit(**repaired, groups=["x", "", "y", "y"], stresses=[80, NAN, NAN, NAN])
    assert [(life.group, life.stress) for life in readings.lives] == [("x", 80), ("y", 80)]
    with pytest.raises(InputError, match=r"row 2: unit 'a' has the stress 90.0 here and 80.0"):
        one_unit([0, 1], stresses=[80, 90])
    with pytest.raises(InputError, match="row 1: unit 'a' has no group"):
        one_unit([0, 1], groups=["", None])


def test_names_that_look_alike_are_named():
    with pytest.warns(StochmaintWarning, match="'P-1' and 'p 01'"):
        Readings(["P-1", "p 01", "P-2"], [0] * 3, [0] * 3)
    assert len(Readings(["1-11", "11-1", "1.05", "1.5", "10", "100"], [0] * 6, [0] * 6)) == 6


def test_parts_and_copies():
    readings = Readings("aaaabb", [0, 1, 2, 3, 2, 3], [9, 5, 9, 6, 9, 7], repairs=np.eye(6)[2])
    readings.clock = Clock(datetime(2024, 1, 31), "months")
    assert readings.subset(["b"]).count == 2
    assert readings.until(1)["a"].levels.tolist() == [9, 5]
    saved = json.loads(json.dumps(readings.to_dict(), allow_nan=False))
    for again in (Readings.from_dict(saved), pickle.loads(pickle.dumps(readings))):
        assert (lives(again), again.sign, again.clock) == (lives(readings), -1, readings.clock)
        assert again.to_dict() == saved
    saved["lives"][0]["wear"].pop()
    for damaged in (saved, {}, 3):
        with pytest.raises(InputError, match="damaged"):
            Readings.from_dict(damaged)


def test_months_are_the_calendars():
    clock = Clock(datetime(2024, 1, 31), "months")
    days = [(2024, 2, 29), (2024, 3, 31), (2025, 1, 31), (2024, 4, 15), (2023, 12, 31)]
    assert [clock.time_of(datetime(*day)) for day in days] == [1, 2, 12, 2.5, -1]


def test_lifetimes_are_checked_and_saved():
    table = Lifetimes([3, 5], [1, 0], [0, 2], groups="xy", notes=["A note."])
    again = Lifetimes.from_dict(json.loads(json.dumps(table.to_dict())))
    assert (again, again.notes) == (table, table.notes)
    for columns, cause in (
        (([3, 5], [1, 2]), "row 2: the event"),
        (([3, 5], None, [4, 0]), "row 1: the entry is after"),
        (([3, -5],), "row 2: an age is negative"),
    ):
        with pytest.raises(InputError, match=cause):
            Lifetimes(*columns)
