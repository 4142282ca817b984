"""How the law is chosen."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.scenario_gen import PacedGammaProcess, WienerProcess, fit_gamma
from tests.fitting.tables import LAWS, long, read
from tests.scenario_gen.laws import OwnGamma

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")


def medians(fit, at):
    return fit.forecast(at=at, quantiles=0.5)["level"].to_numpy()


@pytest.mark.parametrize(
    ("name", "found"), [("gamma+power+pace", "+power+pace"), ("wiener+power+pace+noise", "wiener+")]
)
def test_auto_forecasts_nearly_as_well_as_the_true_law(name, found):
    levels = read(LAWS[name], 220, seed=5)
    fit = sm.fit(long(levels[:20]), process="auto")
    assert found in next(iter(fit.weights))
    assert fit.comparison["weight"].sum() == pytest.approx(1)
    assert fit.comparison["score"].is_monotonic_decreasing
    errors = []
    for law in (fit, sm.fit(long(levels[:20]), process=name)):
        table = law.forecast(long(levels[20:, :6]), at=11)
        low, median, high = table["level"].to_numpy().reshape(-1, 3).T
        errors.append(np.abs(median - levels[20:, -1]).mean())
        assert 0.82 < np.mean((low < levels[20:, -1]) & (levels[20:, -1] < high)) < 0.97
    assert errors[0] < 1.1 * errors[1]


def test_the_default_keeps_its_numbers_and_warns_of_a_better_law():
    table = long(read(PacedGammaProcess(20, 20, 0.4), 12, seed=6))
    with pytest.warns(sm.StochmaintWarning, match="pace.* clearly better"):
        fit = sm.fit(table)
    assert fit.process == fit_gamma(fit.readings).process
    assert not any("better" in text for text in sm.fit(table, process="gamma").warnings)
    with warnings.catch_warnings(action="error"):
        assert type(sm.fit(long(read(sm.GammaProcess(4, rate=4), 12, seed=6)))) is sm.Fit


def test_readings_that_gamma_refuses_go_to_auto_with_a_note():
    fit = sm.fit(long(read(LAWS["wiener"], 4, seed=7)))
    assert "some readings fall, so the law was chosen by auto" in fit.notes[0]
    assert all(law.startswith("wiener") for law in fit.comparison["law"])


BASE = read(LAWS["wiener+power+pace+noise"], 4, range(8), seed=8)


@pytest.fixture(scope="module")
def base():
    return sm.fit(long(BASE), process="auto")


@settings(max_examples=4)
@given(st.floats(-12, 12), st.floats(-7, 9), st.sampled_from([1, -1]))
def test_units_and_sign_do_not_matter(base, gauge, clock, sign):
    gauge, clock = sign * 10**gauge, 10**clock
    fit = sm.fit(long(gauge * (BASE + 50), clock * np.arange(8)), process="auto")
    assert medians(fit, 12 * clock) / gauge - 50 == pytest.approx(medians(base, 12), rel=5e-3)
    lives = fit.rul(failure_threshold=gauge * 65, quantiles=0.1)["rul"].to_numpy() / clock
    assert lives == pytest.approx(base.rul(failure_threshold=15, quantiles=0.1)["rul"], rel=5e-3)


def test_units_that_start_later_are_aged_from_their_own_start():
    levels, times = read(PacedGammaProcess(2, 4, exponent=2), 20, seed=9), np.arange(12)
    fit = sm.fit(long(levels, times + 5 * np.arange(20)[:, None]), process="gamma+power")
    assert fit.parameters["estimate"].iloc[-1] == pytest.approx(2, rel=0.05)
    assert fit.new_level == 0
    assert any("new at its first reading" in note for note in fit.notes)
    # Units that were merely first read later are worn by then, and keep their ages.
    table = long(levels)
    late = sm.fit(table[table["time"] >= np.repeat(np.arange(20) % 8, 12)], process="gamma+power")
    assert late.parameters["estimate"].iloc[-1] == pytest.approx(2, rel=0.05)


def test_ripples_in_dense_readings_do_not_narrow_far_forecasts():
    """Smooth between its kinks, a path looks far steadier from close by than it is."""
    kinks = read(WienerProcess(1, 1), 208, range(21), seed=10)
    times = np.linspace(0, 20, 81)
    levels = np.array([np.interp(times, np.arange(21), path) for path in kinks])
    held = {}
    for process in ("auto", "wiener"):
        fit = sm.fit(long(levels[:8], times), process=process, largest_fall=100)
        table = fit.forecast(long(levels[8:, :41], times[:41]), at=20, quantiles=[0.05, 0.95])
        low, high = table["level"].to_numpy().reshape(-1, 2).T
        held[process] = np.mean((low < levels[8:, -1]) & (levels[8:, -1] < high))
    assert held["wiener"] < 0.7 < 0.82 < held["auto"]


def test_a_curve_that_no_law_follows_widens_forecasts_beyond_the_readings(tmp_path):
    ages = np.arange(16.0)
    clock = 40 * -np.log(1 - ages / 17)  # Ever steeper than an exponential, as a crack is.
    levels = read(PacedGammaProcess(20, 20, 0.1), 20, clock, seed=11)
    fit = sm.fit(long(levels[:, :14]), process="auto")
    assert any("Beyond the age 13" in note for note in fit.notes)
    fit.save(tmp_path / "fit.json")
    law = sm.load_fit(tmp_path / "fit.json").units()["u0"].law
    trusting = law.changed(parts=tuple(part.changed(later_speed=1.0) for part in law.parts))
    assert law.variance(2) > 1.5 * trusting.variance(2)
    assert law.new().variance(13) == pytest.approx(trusting.new().variance(13))


def test_a_law_of_ones_own_forecasts_and_is_compared():
    table = long(read(sm.GammaProcess(3, rate=3), 6, seed=12))
    fit, twin = (sm.fit(table, process=law) for law in (OwnGamma(3, 3), PacedGammaProcess(3, 3)))
    assert medians(fit, 20) == pytest.approx(medians(twin, 20))
    lives = [law.rul(failure_threshold=30)["rul"].to_numpy() for law in (fit, twin)]
    assert lives[0] == pytest.approx(lives[1])
    assert 0.75 < fit.backtest().coverage.value <= 1
    wrong = sm.fit(table, process=OwnGamma(30, 20)).comparison.iloc[-1]
    assert (wrong["law"], wrong["weight"]) == ("given OwnGamma", 0)


class FittedGamma(OwnGamma):
    to_fit = ("shape", "rate")


def test_a_law_of_ones_own_is_fitted(tmp_path):
    table = long(read(sm.GammaProcess(3, rate=3), 4, seed=13))
    fit, twin = sm.fit(table, process=FittedGamma(1, 1)), sm.fit(table, process="gamma")
    assert fit.log_likelihood == pytest.approx(twin.log_likelihood)
    found, expected = (law.parameters.iloc[:2, 2:].to_numpy() for law in (fit, twin))
    assert found[:, 0] == pytest.approx(expected[:, 0], rel=1e-3)
    assert found == pytest.approx(expected, rel=0.05)
    fit.save(tmp_path / "fit.json")
    lives = [
        law.rul(failure_threshold=40)["rul"] for law in (sm.load_fit(tmp_path / "fit.json"), twin)
    ]
    assert lives[0].tolist() == pytest.approx(lives[1].tolist(), rel=0.03)
    assert fit.backtest(folds=2).error == pytest.approx(twin.backtest(folds=2).error, rel=0.02)
    with pytest.raises(sm.InputError, match="gives no chance"):
        sm.fit(table, process=FittedGamma(1e-3, 1e9))


def test_few_or_degenerate_readings():
    few = sm.fit(long([[0, 1.2, 1.1]]), process="auto")
    assert "too few readings to compare" in few.warnings[-1]
    with pytest.raises(sm.InputError, match="no scatter to fit"):
        sm.fit(long([range(9), range(9)]), process="auto")
    flat = sm.fit(long(np.random.default_rng(0).normal(size=(4, 10))), process="auto")
    assert np.isinf(flat.rul(failure_threshold=1000, quantiles=0.95)["rul"]).all()


def test_the_lasers_at_half_time(shared):
    """Three of them failed by 4,000 hours."""
    expected = {}
    for process in ("gamma", "gamma+pace", "auto"):
        units = sm.fit(shared / "data" / "laser.csv", until=2000, process=process).units().values()
        expected[process] = sum(u.law.failure_probability(2000, u.margin(10)) for u in units)
    assert expected.pop("auto") == pytest.approx(3, abs=0.5)
    assert expected == pytest.approx({"gamma": 1.3, "gamma+pace": 2.9}, abs=0.1)
