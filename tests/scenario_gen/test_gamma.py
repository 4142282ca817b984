import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from stochmaint import GammaProcess, InputError
from stochmaint.base.intervals import mean_estimate, proportion_estimate


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def test_rate_and_scale_are_named_and_never_guessed():
    assert GammaProcess(2, rate=4) == GammaProcess(2, scale=0.25)
    with pytest.raises(TypeError):
        GammaProcess(2, 4)
    for keys in ({}, {"rate": 1, "scale": 1}):
        with pytest.raises(InputError, match="exactly one"):
            GammaProcess(2, **keys)


@pytest.mark.parametrize("shape", [0, -1, float("nan"), float("inf"), "2", True])
def test_a_bad_shape_is_named(shape):
    with pytest.raises(InputError, match="shape"):
        GammaProcess(shape, rate=1)


@given(powers_of_ten(-2, 2), powers_of_ten(-2, 2), powers_of_ten(-1, 1.5), powers_of_ten(-4, 1))
def test_expected_downtime_integrates_the_failure_probability(shape, rate, time, share):
    process = GammaProcess(shape, rate=rate)
    margin = share * shape * time / rate

    def failed(t):
        return stats.gamma.sf(margin, shape * t, scale=1 / rate)

    expected, _ = integrate.quad(failed, 0, time, points=[min(share, 1) * time], limit=200)
    assert process.failure_probability(time, margin) == pytest.approx(failed(time))
    assert process.expected_downtime(time, margin) == pytest.approx(expected, abs=1e-7 * time)


def test_a_used_up_margin_is_failed_throughout():
    process = GammaProcess(1, rate=1)
    assert process.failure_probability([0, 2], [0, -1]).tolist() == [1, 1]
    assert process.expected_downtime(2, [0, -1]).tolist() == [2, 2]
    assert process.rul_mean(0) == process.rul_quantile(0.5, -1) == 0


def test_sampled_paths_follow_the_rul_distribution():
    process, times = GammaProcess(0.5, scale=2), np.arange(0.05, 60, 0.05)
    paths = process.sample_paths(times, 4000, seed=1, level=3)
    lives = times[np.argmax(paths >= 13, axis=1)] - 0.025
    life = mean_estimate(lives, 0.999)
    assert life.low < process.rul_mean(10) < life.high
    early = proportion_estimate(int(np.sum(lives < process.rul_quantile(0.2, 10))), 4000, 0.999)
    assert early.low < 0.2 < early.high
    assert np.array_equal(paths, process.sample_paths(times, 4000, seed=1, level=3))


def test_intervals_agree_with_scipy():
    sample = np.random.default_rng(0).normal(size=12)
    found, known = mean_estimate(sample), stats.ttest_1samp(sample, 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(known)
    for events in (0, 3, 20):
        found, known = proportion_estimate(events, 20), stats.binomtest(events, 20).proportion_ci()
        assert (found.low, found.high) == pytest.approx(known)
