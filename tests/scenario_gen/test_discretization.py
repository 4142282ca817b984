import itertools
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from stochmaint import GammaProcess, InputError
from stochmaint.base.intervals import stream
from stochmaint.scenario_gen import Discrete, Lifetime, ProductScenarios, discretize
from tests.scenario_gen.laws import PROCESSES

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


SCIPY = {
    "normal": stats.norm(-3, 2),
    "lognormal": stats.lognorm(1.0, scale=1e-9),
    "uniform": stats.uniform(1e6, 5),
    "pareto": stats.pareto(4.5),
    "poisson": stats.poisson(40),
}
LIFE = Lifetime(stats.weibull_min(2.5, scale=9), 4.0)
every_law = pytest.mark.parametrize("name", [*PROCESSES, *SCIPY, "lifetime"])
times = st.floats(0.5, 6)
quick = settings(max_examples=settings().max_examples // 6)


def view(name, time):
    """The first arguments of `discretize`, and the law's quantile function and mean."""
    if name in PROCESSES:
        law = PROCESSES[name]
        return (law, time), partial(law.quantile, time), float(law.mean(time))
    if name in SCIPY:
        return (SCIPY[name], None), SCIPY[name].ppf, SCIPY[name].mean()
    return (LIFE, None), LIFE.rul_quantile, float(LIFE.rul_mean())


@every_law
@quick
@given(time=times, sizes=brackets)
def test_points_lie_in_their_brackets_and_means_keep_the_mean(name, time, sizes):
    law, quantile, mean = view(name, time)
    width = np.ptp(quantile(np.array([0.1, 0.9])))
    edges = np.r_[-np.inf, quantile(np.cumsum(sizes[:-1])) if len(sizes) > 1 else [], np.inf]
    for method in ("bracket_median", "bracket_mean", "bracket_cost"):
        found = discretize(*law, method, probabilities=sizes)
        assert found.probabilities == pytest.approx(sizes)
        assert np.all(edges[:-1] - 1e-6 * width <= found.points)
        assert np.all(found.points <= edges[1:] + 1e-6 * width)
        if method != "bracket_median":
            assert found.mean == pytest.approx(mean, abs=1e-4 * width, rel=0)


@every_law
@quick
@given(time=times, points=st.integers(2, 5))
def test_quadrature_keeps_the_mean_and_variance_of_any_law(name, time, points):
    law, _, mean = view(name, time)
    if name in PROCESSES:
        variance = float(PROCESSES[name].variance(time))
    elif name in SCIPY:
        variance = SCIPY[name].var()
    else:
        variance = LIFE.distribution.expect(
            lambda age: (age - 4 - mean) ** 2, lb=4, conditional=True
        )
    found = discretize(*law, "gaussian_quadrature", points)
    assert found.mean == pytest.approx(mean, abs=1e-4 * np.sqrt(variance), rel=0)
    assert found.probabilities @ (found.points - mean) ** 2 == pytest.approx(variance, 2e-3, 0)


@every_law
@quick
@given(time=times, points=st.integers(2, 6), rank=st.floats(0.6, 0.98), unit=st.integers(-13, 12))
def test_following_a_cost_beats_equal_brackets_in_any_unit(name, time, points, rank, unit):
    law, quantile, _ = view(name, time)
    knee = quantile(np.array(rank))

    def cost(values):
        return np.maximum(values - knee, 0.0)

    def explained(found):
        return found.probabilities @ found.costs**2

    found = discretize(*law, "bracket_cost", points, cost=cost)
    equal = discretize(*law, "bracket_cost", probabilities=[1 / points] * points, cost=cost)
    assert found.probabilities @ found.costs == pytest.approx(
        equal.probabilities @ equal.costs, 0.01, 0
    )
    assert explained(found) >= explained(equal) * (1 - 1e-3)
    scaled = discretize(*law, "bracket_cost", points, cost=lambda x: 10.0**unit * cost(x))
    assert explained(scaled) == pytest.approx(100.0**unit * explained(found), 1e-6, 0)


@every_law
@pytest.mark.parametrize("method", ["bracket_median", "bracket_mean", "bracket_cost"])
def test_more_points_come_closer_to_any_law(name, method):
    law, quantile, _ = view(name, 2.0)
    shares = (np.arange(500) + 0.5) / 500
    exact = quantile(shares)

    def distance(points):
        found = discretize(*law, method, points)
        steps = found.points[np.searchsorted(np.cumsum(found.probabilities), shares)]
        return np.mean(np.abs(steps - exact))

    assert distance(40) < distance(3) / 4


def test_a_scipy_law_takes_its_points_second():
    third = 3 * stats.norm.pdf(stats.norm.ppf(1 / 3))
    assert discretize(stats.norm(), 3).points == pytest.approx([-third, 0, third], abs=1e-8)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (stats.cauchy(), "no finite mean"),
        (stats.gamma, "one valid number for each parameter"),
        (stats.norm([0, 1]), "one valid number for each parameter"),
        ("weibull", "cannot discretize a str"),
    ],
)
def test_what_cannot_be_discretized_is_named(law, words):
    with pytest.raises(InputError, match=words):
        discretize(law, 3)


def test_discrete_takes_lists_in_any_order():
    found = Discrete([5, 1], [0.25, 0.75])
    assert (found.points.tolist(), found.probabilities.tolist()) == ([1, 5], [0.75, 0.25])
    assert Discrete([1, 2, 6]).mean == pytest.approx(3)
    for points, probabilities in [([], None), (["a"], None), ([1, 2], [1]), ([1, 2], [0.5, 0.6])]:
        with pytest.raises(InputError):
            Discrete(points, probabilities)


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
