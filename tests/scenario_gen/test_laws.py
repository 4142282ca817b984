import json
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from stochmaint import InputError
from stochmaint.models.laws import LifetimeField, Wearing
from stochmaint.scenario_gen import (
    Blend,
    GammaProcess,
    InverseGaussianProcess,
    Lifetime,
    PacedGammaProcess,
    WienerProcess,
)
from stochmaint.scenario_gen.law_data import process_from
from stochmaint.scenario_gen.processes.tracks import Tracks
from tests.scenario_gen.laws import NOISY, PROCESSES, OwnGamma

every_law = pytest.mark.parametrize("law", PROCESSES.values(), ids=PROCESSES)
CHANCES = np.array([0.001, 0.05, 0.5, 0.95, 0.999])


class Part(Wearing):
    lifetime: LifetimeField | None = None


@every_law
def test_the_rise_has_one_distribution(law):
    quantiles = law.quantile(3, CHANCES)
    assert law.cdf(3, quantiles) == pytest.approx(CHANCES, rel=1e-6)
    rises = np.linspace(quantiles[1], quantiles[3], 201)
    assert integrate.simpson(law.density(3, rises), x=rises) == pytest.approx(0.9, abs=3e-5)
    for drawn in (
        law.sample(3, np.random.default_rng(1), 8000),
        law.sample_paths([0, 1, 3], 8000, seed=1)[:, -1],
    ):
        assert stats.kstest(drawn, lambda rise: law.cdf(3, rise)).pvalue > 0.001
        assert drawn.mean() == pytest.approx(law.mean(3), rel=0.025)
        assert drawn.var() == pytest.approx(law.variance(3), rel=0.15)


def test_plain_laws_agree_with_scipy():
    rises = np.array([0.3, 2.0, 7.0])
    expected = stats.invgauss(mu=0.7 * 3 / (2 * 9), scale=2 * 9).cdf(rises)
    assert InverseGaussianProcess(0.7, 2).cdf(3, rises) == pytest.approx(expected)
    passage = stats.invgauss(mu=0.64 / (4 * 1.5), scale=16 / 0.64)
    assert WienerProcess(1.5, 0.8).failure_probability(rises, 4) == pytest.approx(
        passage.cdf(rises)
    )
    assert WienerProcess(1.5, 0.8).rul_mean(4) == pytest.approx(4 / 1.5, rel=1e-5)


@pytest.mark.parametrize("name", sorted(PROCESSES.keys() - {"own"}))
def test_first_passage_agrees_with_simulated_paths(name):
    law, times, margin = PROCESSES[name], np.linspace(0, 4, 401), 2.0
    paths = law.sample_paths(times, 4000, seed=2)
    # Between two points of the grid a Wiener path peaks about 0.58 step deviations higher.
    peak = 0 if law.monotone else 0.58 * getattr(law, "volatility", 0.15) * np.sqrt(times[1])
    failed = np.maximum.accumulate(paths, axis=1) >= margin - peak
    expected = law.failure_probability(times[::50], margin)
    assert failed.mean(axis=0)[::50] == pytest.approx(expected, abs=0.025)
    assert 4 * failed.mean() == pytest.approx(law.expected_downtime(4, margin), rel=0.03)


@pytest.mark.parametrize("margin", [0.05, 0.4, 2.0])
def test_an_unknown_level_is_averaged_out(margin):
    starts = np.linspace(-3, 3, 6001)
    times = np.array([[0.01], [0.3], [2.0]])
    given = NOISY.after(0, starts).failure_probability(times, margin - starts)
    expected = integrate.simpson(given * NOISY.density(0, starts), x=starts)
    assert NOISY.failure_probability(times[:, 0], margin) == pytest.approx(expected, abs=1e-3)


@every_law
def test_life_and_downtime_follow_from_first_passage(law):
    lives = law.rul_quantile(CHANCES[1:4], 5)
    assert law.failure_probability(lives, 5) == pytest.approx(CHANCES[1:4], rel=1e-6)
    times = np.linspace(1, 9, 401)
    expected = integrate.simpson(law.failure_probability(times, 5), x=times)
    assert law.expected_downtime(9, 5, since=1) == pytest.approx(expected, rel=1e-5)
    assert (law.failure_probability(0, -1), law.rul_quantile(0.5, 0)) == (1, 0)
    assert law.expected_downtime(2, [-1, 1e9]) == pytest.approx([2, 0], abs=1e-6)


@pytest.mark.parametrize("shape", [0.05, 2.0, 1e5])
@pytest.mark.parametrize(("clock", "gauge"), [(1, 1), (1e9, 1e-12), (1e-7, 1e10)])
def test_the_defaults_match_closed_forms_in_any_units(shape, clock, gauge):
    own, exact = (
        OwnGamma(shape / clock, shape / gauge),
        GammaProcess(shape / clock, rate=shape / gauge),
    )
    time, margins = 20 * clock, np.array([0.5, 3, 15]) * gauge
    for method, arguments in {
        "quantile": (time, CHANCES),
        "mean": (time,),
        "expected_downtime": (time, margins),
        "rul_quantile": (0.3, margins),
        "rul_mean": (margins,),
    }.items():
        found, expected = (getattr(law, method)(*arguments) for law in (own, exact))
        assert found == pytest.approx(expected, rel=1e-4, abs=0), method


@every_law
def test_updating_obeys_the_chain_rule(law):
    """Over the rises of one time unit, the laws after them average to the law before."""
    scores = np.linspace(-5, 5, 201)
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    rises = law.quantile(1, stats.norm.cdf(scores))
    later = law.after(1, rises[:, None]).cdf(2, np.array([2.0, 4.0]) - rises[:, None])
    assert weights @ later == pytest.approx(law.cdf(3, [2, 4]), abs=2e-3)
    one = law.after(1, rises[120])
    assert one.cdf(2, 4 - rises[120]) == pytest.approx(later[120, 1])
    assert one.new() == law.new()
    assert (one == law) == law.stationary


@pytest.mark.parametrize(
    "name", ["gamma+power+pace", "inverse_gaussian+exponential+pace", "wiener+power+pace"]
)
def test_following_a_history_is_updating_step_by_step(name):
    law = PROCESSES[name].new()
    ages, wear = np.array([0, 1, 2.5, 3]), np.array([4, 5.2, 6, 7.1])
    logs, laws = law.follow(Tracks.of([ages[:2], ages], [wear[:2], wear], [True, True]))
    total = 0.0
    for time, rise in zip(np.diff(ages), np.diff(wear), strict=True):
        total, law = total + law.log_density(time, rise), law.after(time, rise)
    assert logs[-1, 0] == pytest.approx(total)
    assert laws.cdf(2, 2)[-1, 0] == pytest.approx(law.cdf(2, 2))


@pytest.mark.parametrize("exact", [False, True])
def test_the_filter_of_a_noisy_gauge_conditions_a_joint_normal(exact):
    law = WienerProcess(1.2, 0.4, 0.3, 0.5, exponent=1.3)
    ages, wear = np.array([1, 2, 3.5, 4, 6]), np.array([4, 5.2, 4.9, 8.1])
    clock = ages[1:] ** 1.3 - 1
    covariance = 0.09 * np.outer(clock, clock) + 0.16 * np.minimum.outer(clock, clock)
    covariance += np.diag([0.25, 0.25, 0.25, 0]) + (0 if exact else 0.25)
    seen = stats.multivariate_normal(1.2 * clock[:3], covariance[:3, :3])
    gain = np.linalg.solve(covariance[:3, :3], covariance[:3, 3])
    logs, laws = law.follow(Tracks.of([ages[:1], ages[:4]], [wear[:1], wear], [False, exact]))
    assert logs[-1, 0] == pytest.approx(seen.logpdf(wear[1:] - 4))
    mean = 4 + 1.2 * clock[3] + gain @ (wear[1:] - 4 - seen.mean)
    assert 8.1 + laws.mean(2)[-1, 0] == pytest.approx(mean)
    assert laws.variance(2)[-1, 0] == pytest.approx(covariance[3, 3] - gain @ covariance[:3, 3])


@every_law
def test_a_law_survives_storage(law):
    law = law.after(1, 1.3)
    part = Part(law=law)
    for twin in (
        Part.from_dict(json.loads(json.dumps(part.to_dict()))),
        pickle.loads(pickle.dumps(part)),
    ):
        assert twin == part
        assert hash(twin.process) == hash(law)
        assert twin.process.cdf(2, 2) == law.cdf(2, 2)
        assert twin.process.new().cdf(2, 2) == law.new().cdf(2, 2)


def test_a_scripts_law_opens_elsewhere_but_does_not_compute():
    stored = {"process": "custom", "name": "Corrosion", "parameters": {"pits": 3}}
    assert Part(law=stored).to_dict() == {"law": stored}
    with pytest.raises(InputError, match=r"'Corrosion' came from a script.*define its class"):
        process_from(stored).failure_probability(1, 1)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"law": {"process": "weiner"}},
            "law: process: 'weiner' is unknown; did you mean 'wiener'",
        ),
        ({"law": {"process": "wiener", "drift": 1}}, "volatility: is missing"),
        ({"law": {"process": "wiener", "drift": "1", "volatility": 1}}, "drift: must be a finite"),
        ({"law": {"process": "wiener", "drift": [1, 2], "volatility": 1}}, "one number"),
        ({"law": {"process": "gamma", "shape": 1, "rate": 0, "age": 1}}, "rate: must be above 0"),
        ({"law": {"process": "gamma", "shape": 1, "rate": 1, "exponnent": 2}}, "mean 'exponent'"),
        ({"law": {"process": "blend", "parts": [{"process": "gamma"}]}}, "each with a weight"),
        ({"law": "gamma"}, "must be a Process, or a table"),
        ({"law": NOISY, "shape": 1}, "not both"),
        ({"lifetime": {"law": "weibul", "shape": 1}}, "did you mean 'weibull'"),
        ({"lifetime": {"law": "weibull", "shape": -1, "scale": 1}}, "shape: must be"),
        ({"lifetime": {"law": "fisk", "c": -1}}, "no unit of this lifetime"),
        ({"lifetime": stats.expon}, "frozen"),
        ({"direction": "falling", "new_level": 2, "failure_threshold": 3}, "must be below 2"),
    ],
)
def test_bad_laws_are_named(fields, message):
    with pytest.raises(InputError, match=message):
        Part(**fields)


def test_bad_blends_are_named():
    with pytest.raises(InputError, match="sum to 1"):
        Blend([NOISY, NOISY], [0.5, 0.6])
    with pytest.raises(InputError, match="as many"):
        Blend([PacedGammaProcess(np.ones(3), 1)], [[0.5, 0.5]])


def test_a_falling_level_is_wear_from_the_new_level():
    part = Part(direction="falling", new_level=2, level=1.7, failure_threshold=1.4)
    assert (part.wear_now, part.wear_limit, part.margin) == pytest.approx((0.3, 0.6, 0.3))
    assert part.level_at(0.5) == 1.5


@pytest.mark.parametrize(
    ("life", "twin"),
    [
        (Lifetime.weibull(2.5, 9), stats.weibull_min(2.5, scale=9)),
        (Lifetime.lognormal(0.6, 9), stats.lognorm(0.6, scale=9)),
        (Lifetime(stats.gamma(3, scale=2)), stats.gamma(3, scale=2)),
    ],
)
def test_a_lifetime_is_conditioned_on_its_age(life, twin):
    ages = np.array([0.0, 4, 12])
    older = life.after(ages)
    assert older.failure_probability(3) == pytest.approx(1 - twin.sf(ages + 3) / twin.sf(ages))
    assert older.rul_quantile(0.3) == pytest.approx(twin.isf(0.7 * twin.sf(ages)) - ages)
    working = [integrate.quad(twin.sf, 4, end)[0] / twin.sf(4) for end in (7, np.inf)]
    assert (3 - older.expected_downtime(3)[1], older.rul_mean()[1]) == pytest.approx(working, 1e-4)
    drawn = life.after(4).sample(np.random.default_rng(0), 2000)
    assert stats.kstest(drawn, life.after(4).failure_probability).pvalue > 0.001
    assert Part.from_dict(Part(lifetime=life.after(4)).to_dict()).lifetime.new() == life
