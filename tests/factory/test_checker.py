import re

import numpy as np
import pytest

import stochmaint as sm
from stochmaint.factory.reproduction import TABLE_8, replay_table_8
from stochmaint.models.factory.checker import check
from stochmaint.models.factory.plan import FactoryPlan, from_flags
from tests.factory.strategies import component_type, factory


def flags(*groups):
    """Each group as one word for each component, with "x" in the flagged periods."""
    return [np.array([[c == "x" for c in word] for word in group.split()]) for group in groups]


def replayed(problem, *working, starts=None):
    return check(problem, from_flags(problem, flags(*working), starts and flags(*starts)))


@pytest.mark.parametrize("model", TABLE_8)
def test_table_8_is_reproduced_by_replay(model):
    verdict = replay_table_8(model)
    published = [float(entry) for entry in TABLE_8[model].split()]
    assert not verdict.violations
    assert verdict.tables["rul"].rul.tolist() == pytest.approx(published, abs=0.01)


def test_long_maintenance_restores_at_once_and_then_ages_on_standby():
    problem = factory([component_type([[10]], maintenance_duration=3)], periods=5)
    verdict = replayed(problem, "x...x")
    assert verdict.tables["rul"].rul.tolist() == pytest.approx([10, 7, 20, 19.8, 19.602])
    assert verdict.tables["rul"].state.tolist() == ["working", *["maintenance"] * 3, "working"]
    assert (verdict.objective, verdict.violations) == (300, ())


ONE = factory([component_type([[10]], maintenance_duration=2)])
PAIR = factory([component_type([[10, 10, 40]], required=2)], periods=2)
UNEVEN = factory([component_type([[40]])], [component_type([[40], [40], [40]])], periods=1)


@pytest.mark.parametrize(
    ("problem", "working", "starts", "message"),
    [
        (ONE, ["x..."], ["...."], "is due but starts no maintenance in period 2, with RUL 7"),
        (ONE, ["...."], ["..x."], "before it is due in period 3"),
        (ONE, ["x.x."], None, "works in period 3, during its maintenance"),
        (PAIR, [".. .. x."], None, "has 1 components working in period 1, but needs exactly 2"),
        (PAIR, [".x .x .x"], None, "has 3 components working in period 2"),
        (PAIR.replace(budget=199), ["x. x. .."], None, "cost 200, above the budget of 199"),
        (PAIR.replace(max_maintenance_per_period=1), ["x. x. .."], None, "2 maintenance actions"),
        (UNEVEN, [".", "x", "x", "."], None, "P2 runs 2 systems in period 1"),
    ],
)
def test_each_broken_rule_is_named(problem, working, starts, message):
    (violation,) = replayed(problem, *working, starts=starts).violations
    assert message in violation


def test_a_system_with_an_idle_type_may_not_run():
    problem = factory([component_type([[40]]), component_type([[40]], name="K2")], periods=1)
    assert "K2 has 0 components working" in replayed(problem, "x", ".").violations[0]


def test_states_say_why_a_system_stands_still():
    problem = factory([component_type([[10], [40]])], [component_type([[90], [90]])], periods=3)
    verdict = replayed(problem, "x..", "xx.", "xx.", "x..")
    assert verdict.tables["systems"].state.to_numpy().reshape(4, 3).tolist() == [
        ["running", "down for maintenance", "stopped by choice"],
        ["running", "running", "stopped by choice"],
        ["running", "running", "stopped by choice"],
        ["running", "stopped by another process", "stopped by choice"],
    ]
    assert verdict.tables["periods"].output.tolist() == [100, 50, 0]


def test_within_a_band_maintenance_has_a_window_and_a_track_that_explains_it():
    levels = {"standby_sd": 0, "operating_sd": 0.1, "gamma1": 0.1, "gamma2": 0.1}
    problem = factory([component_type([[15]])], periods=6, uncertainty=levels)
    for period, allowed in ((2, False), (3, True), (5, True), (6, False)):
        before, after = period - 1, "." * (6 - period)
        verdict = replayed(problem, f"{'x' * before}.{after}", starts=[f"{'.' * before}x{after}"])
        assert (not verdict.violations) == allowed
        if allowed:
            rul = verdict.tables["rul"].rul.to_numpy()[:period]
            assert rul[-1] <= 8 < rul[-2]
            assert (abs(rul[1:] / rul[:-1] - 0.7) <= 0.12816).all()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("P9", 1, "K1", 1, 1), "process: the problem has no 'P9'"),
        (("P1", 2, "K1", 1, 1), "system: is 2; use 1 to 1"),
        (("P1", 1, "K9", 1, 1), "type: 'P1' has no 'K9'"),
        (("P1", 1, "K1", 2, 1), "component: is 2"),
        (("P1", 1, "K1", 1, 5), "period: is 5"),
        (("P1", 1, "K1", 1, 1), "repeats an earlier row"),
    ],
)
def test_a_plan_for_another_factory_is_bad_input(row, message):
    with pytest.raises(sm.InputError, match=rf"plan.working\[2\].*{re.escape(message)}"):
        sm.evaluate(ONE, FactoryPlan(working=[("P1", 1, "K1", 1, 1), row]))
