import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from stochmaint import GammaProcess, InputError
from stochmaint.base.intervals import stream
from stochmaint.scenario_gen import ProductScenarios, discretize

processes = st.builds(
    lambda shape, rate: GammaProcess(10**shape, rate=10**rate), st.floats(-1.5, 3), st.floats(-2, 2)
)
brackets = st.lists(st.floats(0.05, 1), min_size=1, max_size=8).map(lambda w: np.divide(w, sum(w)))


@given(processes, brackets)
def test_bracket_means_keep_the_mean(process, sizes):
    unequal = discretize(process, 2, "bracket_mean", probabilities=sizes)
    equal = discretize(process, 2, "bracket_mean", len(sizes))
    assert unequal.mean == pytest.approx(2 * process.shape / process.rate, rel=1e-10)
    assert equal.mean == pytest.approx(unequal.mean, rel=1e-10)


def test_each_bracket_mean_is_the_mean_of_its_bracket():
    law = stats.gamma(2.5, scale=4)
    edges = itertools.pairwise(law.ppf([0, 0.25, 0.9, 1]))
    means = [law.expect(lb=low, ub=high, conditional=True) for low, high in edges]
    found = discretize(GammaProcess(0.5, scale=4), 5, probabilities=[0.25, 0.65, 0.1])
    assert found.points == pytest.approx(means)


@given(processes, st.integers(1, 10))
def test_n_point_quadrature_matches_2n_minus_1_moments(process, points):
    found = discretize(process, 1, "gaussian_quadrature", points)
    for order in range(2 * points):
        moment = special.poch(process.shape, order) / process.rate**order
        assert found.moment(order) == pytest.approx(moment, rel=1e-8)


@pytest.mark.parametrize("method", ["bracket_median", "bracket_mean", "gaussian_quadrature"])
@given(process=processes)
def test_discretizations_converge(method, process):
    def distance(points):
        """The Wasserstein distance from the gamma law, in standard deviations."""
        found, shares = discretize(process, 1, method, points), (np.arange(4000) + 0.5) / 4000
        steps = found.points[np.searchsorted(np.cumsum(found.probabilities), shares)]
        return np.mean(np.abs(steps - process.quantile(1, shares))) / np.sqrt(process.variance(1))

    coarse, finer, fine = distance(3), distance(20), distance(200)
    assert fine < finer < coarse
    assert fine < coarse / 2.5


def test_the_papers_slow_levels_are_bracket_medians():
    rise = discretize(GammaProcess(0.1, rate=0.01), 3, "bracket_median").points[0]
    assert 50 + rise == pytest.approx(50.18, abs=0.005)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"method": "bracket_men"}, "did you mean 'bracket_mean'"),
        ({"points": 0}, "points"),
        ({"probabilities": [0.5, 0.4]}, "sum to 1"),
        ({"points": 3, "probabilities": [0.5, 0.5]}, "2 entries"),
        ({"method": "gaussian_quadrature", "probabilities": [1]}, "sets its own"),
    ],
)
def test_bad_requests_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        discretize(GammaProcess(1, rate=1), 1, **keys)


@given(st.lists(brackets, min_size=1, max_size=4))
def test_the_product_lists_every_combination(marginals):
    product = ProductScenarios(marginals)
    listed = product.listed()
    assert listed.outcomes.tolist() == [list(i) for i in np.ndindex(*map(len, marginals))]
    assert listed.probabilities == pytest.approx(list(map(np.prod, itertools.product(*marginals))))
    outcome, probability = product.scenario(product.count // 2)
    assert outcome.tolist() == listed.outcomes[product.count // 2].tolist()
    assert probability == pytest.approx(listed.probabilities[product.count // 2])


def test_blocks_cover_a_large_product_in_order():
    product = ProductScenarios([[0.2, 0.3, 0.5]] * 11)
    blocks, listed = list(product.blocks()), product.listed()
    assert len(blocks) > 1
    assert np.array_equal(np.vstack([block.outcomes for block in blocks]), listed.outcomes)
    assert np.allclose(np.hstack([b.probabilities for b in blocks]), listed.probabilities, atol=0)


def test_samples_follow_the_probabilities():
    product = ProductScenarios([[0.1, 0.9], [0.5, 0.3, 0.2]])
    for source in (product, product.listed()):
        drawn = source.sample(20_000, stream(3)).outcomes @ [3, 1]
        expected = 20_000 * product.listed().probabilities
        assert stats.chisquare(np.bincount(drawn), expected).pvalue > 0.001
