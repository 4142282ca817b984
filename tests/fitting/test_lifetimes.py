"""Laws of life, from censored and left-truncated tables."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stochmaint as sm
from stochmaint.scenario_gen.readings import Lifetimes

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")

WEIBULL = stats.weibull_min(3, scale=50)


def records(law, count, seed):
    """Units that failed before the records began are missing, and some outlast the records."""
    rng = np.random.default_rng(seed)
    lives, entry = law.rvs(count, random_state=rng), np.maximum(rng.uniform(-15, 45, count), 0)
    time = np.minimum(lives, entry + 30)
    return pd.DataFrame({"time": time, "event": 1 * (time == lives), "entry": entry})[lives > entry]


@pytest.mark.parametrize(
    ("process", "law", "true"),
    [
        ("auto", WEIBULL, [3, 50]),
        (None, stats.lognorm(0.5, scale=40), [0.5, 40]),
        (stats.gamma(2), stats.gamma(5, scale=9), [5, 9]),
        ("norm", stats.norm(40, 20), [40, 20]),
    ],
)
def test_parameters_are_recovered(process, law, true, tmp_path):
    fit = sm.fit(records(law, 2000, 1), process=process)
    assert fit.parameters["estimate"].tolist() == pytest.approx(true, rel=0.1)
    assert fit.comparison["weight"][0] == 1
    fit.save(tmp_path / "fit.json")
    opened = sm.load_fit(tmp_path / "fit.json")
    assert opened.lifetime.rul_mean() == pytest.approx(fit.lifetime.rul_mean(), rel=1e-4)


def test_censored_lives_agree_with_scipy():
    table = records(WEIBULL, 300, 2).assign(entry=0)
    censored = stats.CensoredData.right_censored(table["time"], table["event"] == 0)
    shape, _, scale = stats.weibull_min.fit(censored, floc=0)
    found = sm.fit(table, process="weibull").parameters["estimate"]
    assert found.tolist() == pytest.approx([shape, scale], rel=1e-3)


def test_intervals_cover_at_their_rate():
    held, lives = [], []
    for seed in range(80):
        table = Lifetimes(*records(WEIBULL, 60, seed).to_numpy().T)
        fit = sm.fit(table, process="weibull", confidence_level=0.9)
        held += list((fit.parameters["low"] < [3, 50]) & (fit.parameters["high"] > [3, 50]))
        ends = fit.rul(Lifetimes([30], [0]), quantiles=[0.05, 0.95])["rul"]
        lives.append(np.ptp(WEIBULL.sf(30 + ends)) / WEIBULL.sf(30))
    assert np.mean(held) == pytest.approx(0.9, abs=0.06)
    assert np.mean(lives) == pytest.approx(0.9, abs=0.02)


def test_groups_have_their_own_lives():
    slow, fast = (records(stats.weibull_min(3, scale=s), 600, s) for s in (50, 25))
    fit = sm.fit(pd.concat([slow.assign(make="A"), fast.assign(make="B")]), group="make")
    assert fit.new_law("A").rul_mean() / fit.new_law("B").rul_mean() == pytest.approx(2, rel=0.06)
    assert len(fit.units()) == (slow["event"] == 0).sum() + (fast["event"] == 0).sum()
    fit.plot().savefig(io.BytesIO(), dpi=20)


@pytest.mark.parametrize(
    ("process", "message"),
    [("wiener", "no family"), ("uniform", "greatest life"), (stats.gamma(2, loc=3), "leave loc")],
)
def test_a_family_that_cannot_be_fitted_is_named(process, message):
    with pytest.raises(sm.InputError, match=message):
        sm.fit(records(WEIBULL, 30, 3), process=process)


def test_too_few_failures():
    with pytest.raises(sm.InputError, match="two or more different ages"):
        sm.fit(Lifetimes([3, 4, 5], [1, 0, 0]))
    assert "only 2 failures" in sm.fit(Lifetimes([3, 4, 5], [1, 1, 0])).warnings[0]


def test_the_commands(cli, tmp_path):
    records(WEIBULL, 100, 4).to_csv(table := tmp_path / "lives.csv", index=False)
    assert "Weibull lifetime" in cli("fit", table, "--process", "weibull").stdout
    assert "Remaining useful life" in cli("forecast", table).stdout
    assert "have no level" in cli("forecast", table, "--at", 3).stderr
    assert "have no backtest" in cli("backtest", table).stderr
