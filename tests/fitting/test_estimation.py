"""Each law, fitted to its own paths."""

import numpy as np
import pytest
from scipy import stats

import stochmaint as sm
from stochmaint.scenario_gen import PacedGammaProcess, Readings, WienerProcess
from tests.fitting.tables import LAWS, long, read

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")


def readings(levels):
    """Without the reader of tables, which would take most of the time."""
    return Readings(*long(levels).to_numpy().T, direction="rising", largest_fall=np.inf)


def estimates(fit):
    return fit.parameters.set_index("name")


@pytest.mark.parametrize("name", LAWS)
def test_parameters_are_recovered(name):
    law, times = LAWS[name], np.array([0, 0.5, 1, 2, 3, 4.5, 6, 7, 9, 10, 11, 12])
    table = long(read(law, 300, times, seed=1), times)
    found = estimates(sm.fit(table, process=name, confidence_level=0.999))
    assert len(found) == 2 + name.count("+")
    for parameter, (_, estimate, low, high) in found.iterrows():
        assert low < getattr(law, parameter) < high
        assert estimate == pytest.approx(getattr(law, parameter), rel=0.15)


def test_differences_in_scatter_are_recovered():
    factors = np.exp(0.4 * np.random.default_rng(2).standard_normal(200))
    levels = [read(WienerProcess(1, 0.3 * f), 1, seed=n)[0] for n, f in enumerate(factors)]
    found = estimates(sm.fit(long(levels), process="wiener+scatter"))["estimate"]
    assert found.to_dict() == pytest.approx(
        {"drift": 1, "volatility": 0.3, "scatter_spread": 0.4}, rel=0.15
    )


def test_differences_in_clocks_are_recovered():
    law = PacedGammaProcess(2, 2, growth=0.15)
    speeds = np.exp(0.25 * np.random.default_rng(3).standard_normal(200))
    levels = [read(law, 1, speed * np.arange(12), seed=n)[0] for n, speed in enumerate(speeds)]
    found = estimates(sm.fit(long(levels), process="gamma+exponential+pace+clock"))["estimate"]
    assert found[["growth", "clock_spread"]].tolist() == pytest.approx([0.15, 0.25], rel=0.2)


@pytest.mark.parametrize(
    "name", ["gamma+power+pace", "inverse_gaussian+power+pace", "wiener+power+pace+noise"]
)
def test_intervals_from_five_units_cover_at_their_rate(name):
    """Of parameters, of other units' readings, and of their true remaining lives."""
    law, held, forecasts, lives = LAWS[name], [], [], []
    fine, limit = np.arange(0, 60, 0.05), float(law.mean(12))
    for seed in range(40):
        rng = np.random.default_rng(seed)
        true = law.sample_paths(fine, 25, seed=rng)
        gauge = rng.normal(true[:, :221:20], getattr(law, "noise", 0.0))
        fit = sm.fit(readings(gauge[:5]), process=name, confidence_level=0.9)
        held += [low < getattr(law, p) < high for p, (*_, low, high) in estimates(fit).iterrows()]
        others, ends = readings(gauge[5:, :5]), [0.05, 0.95]
        low, high = fit.forecast(others, at=11, quantiles=ends)["level"].to_numpy().reshape(-1, 2).T
        forecasts += list((low < gauge[5:, -1]) & (gauge[5:, -1] < high))
        rul = fit.rul(others, failure_threshold=limit, quantiles=ends)["rul"]
        low, high = rul.to_numpy().reshape(-1, 2).T
        failure = np.where(true[5:].max(axis=1) >= limit, fine[(true[5:] >= limit).argmax(1)], 60)
        lives += list((low < failure - 4) & (failure - 4 < high))
    assert 0.83 < np.mean(held) < 0.98
    assert np.mean(forecasts) == pytest.approx(0.9, abs=0.045)
    assert np.mean(lives) == pytest.approx(0.9, abs=0.045)


def test_the_likelihood_is_that_of_the_stated_law():
    levels = read(LAWS["inverse_gaussian"], 4, seed=4)
    fit = sm.fit(long(levels), process="inverse_gaussian")
    mean, shape = estimates(fit)["estimate"]
    twin = stats.invgauss(mean / shape, scale=shape)
    assert fit.log_likelihood == pytest.approx(twin.logpdf(np.diff(levels)).sum())


@pytest.mark.parametrize("name", ["gamma+pace", "inverse_gaussian", "wiener"])
def test_groups_and_stress_speed_up_the_clock(name):
    makes, loads = np.tile(["A", "B"], 60), np.repeat([10.0, 20, 30], 40)
    speeds = np.where(makes == "B", 2, 1) * np.exp(0.05 * (loads - 20))
    levels = [read(LAWS[name], 1, s * np.arange(8), seed=n)[0] for n, s in enumerate(speeds)]
    table = long(levels, make=makes, load=loads)
    columns = {"unit": "unit", "group": "make", "stress": "load", "largest_fall": 100}
    fit = sm.fit(table, process=name, **columns)
    found = estimates(fit)["estimate"][["speed of B", "log speed per stress"]]
    assert found.tolist() == pytest.approx([2, 0.05], rel=0.12)
    assert fit.new_law("B", 30).mean(1) == pytest.approx(2 * np.exp(0.5), rel=0.12)
    new = long([[0.0], [0.0]], make=["A", "B"], load=[20, 20])
    slow, fast = fit.forecast(new, at=20, quantiles=0.5)["level"]
    assert fast / slow == pytest.approx(2, rel=0.12)
    with pytest.raises(sm.InputError, match="group: 'C' was not fitted"):
        fit.new_law("C", 10)
    with pytest.raises(sm.InputError, match="stress: is missing"):
        fit.new_law("A")


@pytest.mark.parametrize(
    ("process", "message"),
    [
        ("gama", "did you mean 'gamma'"),
        ("gamma+paces", "did you mean 'pace'"),
        ("gamma+noise", "only with wiener"),
        ("wiener+power+exponential", "one time scale"),
        ("wiener+clock", "goes with .exponential"),
        ("gamma+pace", "falls from .* never turns back"),
        ("weibull", "no law of wear"),
        (3, "no law of wear"),
    ],
)
def test_a_law_that_does_not_suit_is_refused(process, message):
    with pytest.raises(sm.InputError, match=message):
        sm.fit(long(read(LAWS["wiener"], 3, seed=0)), process=process)
