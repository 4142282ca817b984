import math
import warnings

import numpy as np
import pytest
from scipy import optimize, stats

from stochmaint import InputError, StochmaintWarning
from stochmaint.scenario_gen import Readings, fit_gamma
from stochmaint.scenario_gen import fit_likelihoods as likelihoods


def from_rises(rises, durations=1.0, resolution=None):
    rises = np.atleast_2d(rises)
    start = np.zeros((len(rises), 1))
    times = np.hstack([start, np.cumsum(np.broadcast_to(durations, rises.shape), axis=1)])
    levels = np.hstack([start, np.cumsum(rises, axis=1)])
    if resolution:
        levels = np.round(levels / resolution) * resolution
    return Readings(np.repeat(range(len(rises)), times.shape[1]), times.ravel(), levels.ravel())


def simulate(seed, shape, units, inspections, *, uneven=False, resolution=None):
    """Readings of a process whose rate equals its shape, so that the mean rise is 1."""
    random = np.random.default_rng(seed)
    size = (units, inspections)
    durations = random.uniform(0.2, 1.8, size) if uneven else np.ones(size)
    return from_rises(random.gamma(shape * durations, 1 / shape), durations, resolution)


def quietly(readings, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StochmaintWarning)
        return fit_gamma(readings, **options)


def covers(interval, truth):
    return interval[0] < truth < interval[1]


def test_even_inspections_agree_with_scipy():
    rises = np.random.default_rng(0).gamma(3, 0.2, (5, 12))
    fit = fit_gamma(from_rises(rises, 250.0))
    shape, _, scale = stats.gamma.fit(rises.ravel(), floc=0)
    assert (fit.shape, fit.scale) == pytest.approx((shape / 250, scale), rel=1e-8)
    assert fit.log_likelihood == pytest.approx(stats.gamma.logpdf(rises, shape, scale=scale).sum())


def test_uneven_inspections_maximise_the_likelihood_and_profile_it():
    readings = simulate(1, 2.0, 6, 8, uneven=True)
    steps, fit = readings.increments(), fit_gamma(readings)

    def loss(shape, rate):
        return -stats.gamma.logpdf(steps.rise, shape * steps.duration, scale=1 / rate).sum()

    best = optimize.minimize(lambda x: loss(*np.exp(x)), [0, 0])
    assert (fit.shape, fit.rate) == pytest.approx(np.exp(best.x), rel=1e-4)
    for rate in fit.rate_interval:
        edge = optimize.minimize_scalar(loss, bounds=(0.1, 20), args=(rate,))
        assert 2 * (edge.fun - best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.01)


@pytest.mark.parametrize(("time_unit", "level_unit"), [(1e6, 1e-9), (1e-4, 1e8)])
@pytest.mark.parametrize("resolution", [None, 1.0])
def test_the_units_of_measure_do_not_matter(time_unit, level_unit, resolution):
    readings = simulate(2, 1.5, 5, 8, resolution=resolution)
    table = readings.to_frame()
    plain = fit_gamma(readings)
    scaled = fit_gamma(Readings(table.unit, table.time * time_unit, table.level * level_unit))
    assert scaled.shape * time_unit == pytest.approx(plain.shape, rel=1e-4)
    assert scaled.rate * level_unit == pytest.approx(plain.rate, rel=1e-4)


@pytest.mark.parametrize("shape", [0.08, 4.0])
def test_true_gamma_data_are_covered_and_rarely_alarm(shape):
    fits = [quietly(simulate(seed, shape, 8, 12, uneven=True)) for seed in range(150)]
    assert 0.9 <= np.mean([covers(fit.shape_interval, shape) for fit in fits]) < 1
    assert 0.9 <= np.mean([covers(fit.rate_interval, shape) for fit in fits]) < 1
    assert 0.9 <= np.mean([covers(fit.mean_rate_interval, 1) for fit in fits]) < 1
    assert sum(bool(fit.warnings) for fit in fits) <= 3


def test_a_coarse_gauge_gives_no_bias_and_honest_intervals():
    samples = [simulate(seed, 2.0, 20, 10, resolution=1.5) for seed in range(40)]
    fits = [quietly(readings) for readings in samples]
    assert {fit.resolution for fit in fits} == {1.5}
    assert np.mean([fit.shape for fit in fits]) == pytest.approx(2, rel=0.08)
    assert np.mean([fit.mean_rate for fit in fits]) == pytest.approx(1, rel=0.02)
    assert sum(covers(fit.shape_interval, 2) for fit in fits) >= 35
    assert sum(covers(fit.rate_interval, 2) for fit in fits) >= 35
    assert sum(bool(fit.warnings) for fit in fits) <= 1
    rises = np.concatenate([readings.increments().rise for readings in samples])
    assert stats.gamma.fit(rises[rises > 0], floc=0)[0] > 6, "dropping the zeros would be far out"


@pytest.mark.parametrize("gauge", [np.round, np.floor])
def test_short_histories_from_new_suit_either_way_of_rounding(gauge):
    table = simulate(10, 4.0, 1500, 4).to_frame()
    fit = fit_gamma(Readings(table.unit, table.time, gauge(table.level)))
    assert fit.shape == pytest.approx(4, rel=0.07)
    assert fit.mean_rate == pytest.approx(1, rel=0.02)
    assert not fit.warnings


def test_many_rounded_readings_recover_the_process():
    fit = fit_gamma(simulate(3, 0.7, 6, 600, resolution=2.0))
    assert covers(fit.shape_interval, 0.7)
    assert fit.shape_interval[1] / fit.shape_interval[0] < 1.25


@pytest.mark.parametrize("steps", [(0, 0, 1), (1, 0, 1), (2, 1, 0)])
def test_the_rounded_likelihood_is_the_chance_of_the_readings(steps):
    random = np.random.default_rng(4)
    paths = random.random((400_000, 1)) + np.cumsum(random.gamma(1.5, 0.5, (400_000, 3)), axis=1)
    share = np.mean(np.all(np.floor(paths) == np.cumsum(steps), axis=1))
    readings = Readings("aaaa", range(4), np.cumsum([5, *steps]))
    log_likelihood = likelihoods.rounded(readings.increments(), 1.0)
    assert math.exp(log_likelihood(1.5, 2.0)) == pytest.approx(share, rel=0.03)


def test_a_fine_gauge_gives_the_exact_fit():
    readings = simulate(5, 5.0, 5, 10, resolution=1e-6)
    exact, rounded = fit_gamma(readings), fit_gamma(readings, resolution=1e-6)
    assert exact.resolution is None
    assert rounded.shape_interval == pytest.approx(exact.shape_interval, rel=1e-3)


def test_zeros_off_any_grid_are_censored():
    rises = np.random.default_rng(6).gamma(0.8, 1, (20, 20))
    fit = fit_gamma(from_rises(np.where(rises < 0.1, 0, rises)))
    assert fit.resolution == pytest.approx(0.1, rel=0.1)
    assert covers(fit.shape_interval, 0.8)


def test_a_gauge_that_hides_all_scatter_says_so():
    with pytest.warns(StochmaintWarning, match="too coarse"):
        fit = fit_gamma(from_rises([[0, 1] * 6]))
    assert fit.mean_rate == pytest.approx(0.5, rel=0.05)
    assert fit.shape_interval[1] == math.inf


def test_a_coarse_gauge_without_zeros_suggests_the_resolution():
    with pytest.warns(StochmaintWarning, match="resolution to 0.5"):
        fit_gamma(from_rises([[1, 1.5, 1, 1, 0.5, 1, 1.5, 1, 0.5, 1, 1, 1.5]]))


@pytest.mark.parametrize(("growth", "words"), [(1.1, "speeds up"), (0.9, "slows down")])
def test_a_changing_pace_is_a_bad_fit(growth, words):
    rises = np.random.default_rng(7).gamma(4 * growth ** np.arange(10), 1, (10, 10))
    with pytest.warns(StochmaintWarning, match=f"fits these readings badly.*{words}"):
        fit_gamma(from_rises(rises))


def test_wild_readings_are_a_bad_fit():
    rises = np.random.default_rng(8).gamma(30, 1, (6, 10))
    rises[2, 4] = rises[4, 7] = 400
    with pytest.warns(StochmaintWarning, match="depart from a gamma"):
        fit_gamma(from_rises(rises))


def test_unlike_units_are_noted_and_are_no_trend():
    pace = np.linspace(0.7, 1.4, 10)[:, None]
    fit = fit_gamma(from_rises(np.random.default_rng(9).gamma(8, pace, (10, 12))))
    assert [test.name for test in fit.diagnostics if test.failed] == ["units"]
    assert not fit.warnings
    assert "differ in pace" in fit.notes[0]


@pytest.mark.parametrize(
    ("rises", "options", "message"),
    [
        ([1.0], {}, "at least 2 increments"),
        ([0, 0, 0], {}, "no level ever rises"),
        ([0.1, 0.1, 0.1], {}, "no scatter"),
        ([1, 2, 1], {"resolution": 10}, "resolution: 10 does not suit"),
        ([1, 2, 1], {"resolution": -1}, "resolution: must be"),
        ([1, 2, 1], {"confidence_level": 95}, "must be below 1"),
    ],
)
def test_readings_that_cannot_be_fitted(rises, options, message):
    with pytest.raises(InputError, match=message):
        fit_gamma(from_rises(rises), **options)
