"""Forecasts, backtests, plots and saved fits, in Python and as commands."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stochmaint as sm
from stochmaint.scenario_gen import PacedGammaProcess, WienerProcess
from tests.fitting.tables import LAWS, long, read

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")

NOISY = "wiener+power+pace+noise"
FALLING = long(100 - read(LAWS[NOISY], 4, seed=1))
RISING = long(read(LAWS["gamma+pace"], 4, seed=1))


@pytest.fixture(scope="module")
def falling():
    return sm.fit(FALLING, process=NOISY)


def test_a_forecast_is_of_the_gauge_and_a_life_of_the_true_level():
    """From a known start, a Wiener process has a normal level and an inverse Gaussian life."""
    fit = sm.fit(RISING, process=WienerProcess(2, 0.5, noise=3), start_level=0)
    levels = fit.forecast(long([[0.0]]), at=4, quantiles=[0.1, 0.9])
    assert levels.columns.tolist() == ["unit", "time", "quantile", "level"]
    assert levels["level"].tolist() == pytest.approx(stats.norm(8, 10**0.5).ppf([0.1, 0.9]))
    lives = fit.rul(long([[0.0]]), failure_threshold=10, quantiles=[0.1, 0.9])
    assert lives.columns.tolist() == ["unit", "quantile", "rul"]
    assert lives["rul"].tolist() == pytest.approx(
        stats.invgauss(5 / 400, scale=400).ppf([0.1, 0.9])
    )


def test_falling_levels_keep_their_sign(falling):
    table = falling.forecast(at=[15, 20]).set_index(["unit", "time", "quantile"])["level"]
    assert table["u0", 20, 0.05] < table["u0", 20, 0.95] < FALLING["level"][11]
    assert table["u0", 20, 0.5] < table["u0", 15, 0.5]
    life = falling.rul(failure_threshold=table["u0", 20, 0.5], quantiles=0.5)["rul"][0]
    assert life == pytest.approx(9, rel=0.03)
    assert not falling.rul(failure_threshold=97)["rul"].any()
    state = falling.units()["u0"]
    chance = state.law.failure_probability(life, state.margin(table["u0", 20, 0.5]))
    assert chance == pytest.approx(0.5)


def test_a_unit_is_forecast_alike_however_it_is_given(falling, tmp_path):
    own = falling.forecast(at=15).query("unit == 'u2'")["level"].tolist()
    history = FALLING.query("unit == 'u2'")
    history.to_csv(tmp_path / "u2.csv", index=False)
    for source in (history[::-1], tmp_path / "u2.csv"):
        assert falling.forecast(source, at=15)["level"].tolist() == pytest.approx(own)


def test_many_units_are_forecast_in_turns():
    table = long(read(LAWS["gamma+pace"], 120, seed=2))
    fit = sm.fit(table, process="gamma+pace")
    alone = fit.rul(table.query("unit == 'u119'"), failure_threshold=40)["rul"]
    assert fit.rul(failure_threshold=40)["rul"][-3:].tolist() == pytest.approx(alone.tolist())


def test_dates_can_be_forecast():
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(RISING["time"], "D")
    dated = sm.fit(RISING.assign(time=days), process="gamma").forecast(at="2024-01-21")
    assert dated.equals(sm.fit(RISING, process="gamma").forecast(at=20))


def test_few_readings_give_wider_forecasts_than_the_estimates_alone():
    fit = sm.fit(RISING[:8], process="gamma")
    low, high = fit.forecast(at=30, quantiles=[0.05, 0.95])["level"]
    assert high - low > 1.5 * np.ptp(fit.process.quantile(23, [0.05, 0.95]))


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("forecast", {"at": 3}, "at: 3 is before the last reading"),
        ("forecast", {"at": []}, "at: is empty"),
        ("forecast", {"at": 20, "quantiles": [5, 95]}, "between 0 and 1"),
        ("forecast", {"at": 20, "quantiles": "median"}, "quantiles: must be numbers"),
        ("forecast", {"at": 20, "until": 3}, "until: is no argument without a history"),
        ("rul", {"failure_threshold": np.nan}, "must be a finite number"),
        ("backtest", {"folds": 1}, "folds: must be a whole number"),
        ("backtest", {"ahead": 50}, "lower ahead"),
        ("plot_forecast", {"units": ["u9"]}, "no readings of 'u9'"),
    ],
)
def test_bad_arguments_are_named(falling, method, arguments, message):
    with pytest.raises(sm.InputError, match=message):
        getattr(falling, method)(**arguments)


def test_a_threshold_on_the_wrong_side_is_named(falling):
    with pytest.warns(sm.StochmaintWarning, match="check its sign"):
        falling.rul(failure_threshold=120)


def test_a_backtest_tells_a_right_law_from_a_wrong_one():
    table = long(read(PacedGammaProcess(20, 20, 0.4), 40, seed=3))
    right, wrong = (sm.fit(table, process=name).backtest() for name in ("gamma+pace", "gamma"))
    assert right.coverage.low < 0.9 < right.coverage.high
    assert "hold as stated" in right.summary()
    assert "too narrow" in wrong.summary()
    assert right.error < wrong.error
    assert right.table["inside"].equals(right.table["rank"].between(0.05, 0.95))


@pytest.mark.parametrize("later", [False, True])
def test_a_backtest_does_not_see_what_it_forecasts(later):
    changed = RISING.copy()
    changed.loc[11, "level"] += 5
    fits = (sm.fit(table, process="gamma") for table in (RISING, changed))
    one, other = (fit.backtest(later=later).table.query("unit == 'u0'") for fit in fits)
    assert one["level"].iloc[-1] != other["level"].iloc[-1]
    assert one["median"].tolist() == other["median"].tolist()


def test_figures(falling):
    fans = falling.plot_forecast(at=20, failure_threshold=80, units=["u1", "u3", "u0"])
    assert [axes.get_title("left") for axes in fans.axes] == ["u1", "u3", "u0"]
    median = falling.forecast(at=20, quantiles=0.5)["level"][1]
    assert fans.axes[0].lines[1].get_xydata()[-1] == pytest.approx([20, median])
    many = sm.fit(long(read(LAWS["gamma+pace"], 14, seed=4)), process="gamma").plot_forecast()
    assert len(many.axes) == 12
    for figure in (fans, falling.plot(), falling.backtest(folds=2).plot()):
        figure.savefig(io.BytesIO(), dpi=20)


@pytest.mark.parametrize("process", ["gamma", "auto", "wiener+pace+noise", LAWS["wiener"]], ids=str)
def test_a_saved_fit_forecasts_the_same(process, tmp_path):
    fit = sm.fit(RISING, process=process)
    fit.save(tmp_path / "fit.json")
    for opened in (sm.load_fit(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert opened.summary() == fit.summary()
        assert opened.to_dict() == fit.to_dict()
        pd.testing.assert_frame_equal(opened.forecast(at=20), fit.forecast(at=20))


def test_a_fit_of_the_first_release_opens():
    path = Path(__file__).parents[1] / "release" / "version_1" / "fit.json"
    fit, stored = sm.load_fit(path), json.loads(path.read_text())
    del stored["versions"]
    assert stored.items() <= fit.to_dict().items()
    assert fit.forecast(long([[10.0]]), at=30, quantiles=0.5)["level"][0] == pytest.approx(
        10 + 30 * fit.mean_rate, rel=0.05
    )
    with pytest.raises(sm.InputError, match="fit again"):
        fit.plot()


@pytest.mark.parametrize("key", ["population", "table", "weights", "parameters"])
@pytest.mark.parametrize("value", [None, 3, {"parts": []}])
def test_a_damaged_fit_is_named(falling, tmp_path, key, value):
    falling.save(path := tmp_path / "fit.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: value}))
    with pytest.raises(sm.InputError, match=r"fit\.json"):
        sm.load_fit(path)


def test_the_commands(cli, falling, tmp_path):
    FALLING.to_csv(table := tmp_path / "wear.csv", index=False)
    saved, tables = tmp_path / "fit.json", tmp_path / "forecast.csv"
    assert "exponent" in cli("fit", table, "--process", NOISY, "--output", saved).stdout
    ask = ("forecast", table, "--fit", saved, "--at", 20, "--failure-threshold", 80)
    shown = cli(*ask, "--output", tables, "--plot", tmp_path / "fans.svg").stdout
    assert "Levels" in shown
    assert "Remaining useful life" in shown
    assert (tmp_path / "fans.svg").stat().st_size
    expected = falling.forecast(at=20).merge(falling.rul(failure_threshold=80))
    pd.testing.assert_frame_equal(pd.read_csv(tables), expected, check_dtype=False, rtol=1e-4)
    lives = json.loads(cli(*ask, "--quantiles", "0.5", "--json").stdout)["rul"]
    assert [row["unit"] for row in lives] == ["u0", "u1", "u2", "u3"]
    assert "process auto" in " ".join(cli("forecast", table, "--at", 20).stdout.split())
    tested = json.loads(cli("backtest", table, "--process", "wiener", "--later", "--json").stdout)
    assert 0 < tested["coverage"]["low"] < tested["coverage"]["value"]
    for words, message in (
        (("--process", "wiener"), "give --at"),
        (("--at", 20, "--fit", saved, "--process", "auto"), "has its own process"),
        (("--at", 20, "--output", table), "would replace an input"),
    ):
        refused = cli("forecast", table, *words)
        assert (refused.exit_code, message in refused.stderr) == (2, True)


@pytest.mark.parametrize("stated", [None, 1e-3])
def test_only_a_stated_resolution_reaches_the_comparison_and_the_backtest(stated, tmp_path):
    rises = np.random.default_rng(3).gamma(3, 1, size=(12, 4))
    rises[5, 1] = 0
    levels = np.vstack([np.zeros(4), rises.cumsum(axis=0)])
    table = pd.DataFrame(levels if stated is None else levels.round(3), columns=list("abcd"))
    table = table.rename_axis("time")
    fitted = sm.fit(table, process="gamma", resolution=stated)
    fitted.save(tmp_path / "fit.json")
    considered = set(sm.fit(table, process="auto", resolution=stated).comparison["law"])
    rest = sm.fit(table[list("abc")], process="gamma", resolution=stated)
    for fit in (fitted, sm.load_fit(tmp_path / "fit.json")):
        assert set(fit.comparison["law"]) == considered
        refitted = fit._refit(rest.readings)
        assert pickle.dumps(refitted) == pickle.dumps(rest.population)
