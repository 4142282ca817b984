import numba
import numpy as np
import pytest
from scipy import special, stats

from stochmaint.opportunistic.simulation import draws
from stochmaint.opportunistic.simulation.kernel import failure_moment

KEY = np.uint64(20220217)


@numba.njit
def sample(kind, first, second, count):
    values = np.empty(count)
    centre, spread = draws.gamma_constants(first)
    for place in range(count):
        bits = draws.bits_at(KEY, place)
        if kind == 0:
            values[place] = draws.normal(bits)[0]
        elif kind == 1:
            values[place] = draws.gamma(first, bits)
        elif kind == 2:
            values[place] = draws.quick_gamma(centre, spread, bits)
        elif kind == 3:
            values[place] = draws.beta(first, second, bits)[0]
        else:
            values[place] = failure_moment(first, 1.0, 1 - second, KEY, place, 0)
    return values


NORMAL, GAMMA, QUICK_GAMMA, BETA, MOMENT = range(5)


def assert_follows(values, law):
    """A chi-square test on cells that reach far into both tails."""
    tails = np.geomspace(20 / values.size, 0.01, 8)[:-1]
    edges = np.concatenate([[0], tails, np.linspace(0.01, 0.99, 99), 1 - tails[::-1], [1]])
    cells = np.searchsorted(law.ppf(edges[1:-1]), values)
    counts = np.bincount(cells, minlength=edges.size - 1)
    assert stats.chisquare(counts, np.diff(edges) * values.size).pvalue > 1e-3


def test_bits_are_those_of_splitmix64():
    """The generator's widely reprinted first outputs from the seed 1234567."""
    outputs = [draws.bits_at(np.uint64(1234567), place) for place in range(3)]
    assert outputs == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_normal_variates_have_the_law_and_no_memory():
    values = sample(NORMAL, 1.0, 0.0, 4_000_000)
    assert_follows(values, stats.norm)
    for lag in (1, 15):
        assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < 4 / np.sqrt(values.size)


@pytest.mark.parametrize("shape", [0.05, 0.7, 1.0, 2.3, 11.8, 85.0, 1e6])
def test_gamma_variates_have_the_law_by_either_route(shape):
    values = sample(GAMMA, shape, 0.0, 500_000)
    assert_follows(values, stats.gamma(shape))
    if shape >= 1:
        quick = sample(QUICK_GAMMA, shape, 0.0, values.size)
        assert np.mean(quick >= 0) > 0.85
        np.testing.assert_array_equal(quick[quick >= 0], values[quick >= 0])


def test_nearby_shapes_share_their_luck():
    assert np.corrcoef(*(sample(GAMMA, shape, 0.0, 10_000) for shape in (20.0, 24.0)))[0, 1] > 0.99


@pytest.mark.parametrize("shapes", [(0.1, 0.6), (0.4, 3.0), (40.0, 40.0)])
def test_beta_variates_have_the_law(shapes):
    assert_follows(sample(BETA, *shapes, 200_000), stats.beta(*shapes))


@pytest.mark.parametrize(("shape", "margin"), [(1e-4, 0.9), (0.8, 0.2), (6.0, 0.97), (100.0, 0.95)])
def test_failure_moments_have_the_mean_of_the_gamma_bridge(shape, margin):
    moments = sample(MOMENT, shape, margin, 200_000)
    times = (np.arange(4000) + 0.5) / 4000
    mean = special.betainc(shape * times, shape * (1 - times), margin).mean()
    assert moments.mean() == pytest.approx(mean, abs=4 * stats.sem(moments))
