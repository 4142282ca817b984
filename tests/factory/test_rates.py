import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.scenario_gen import NormalRate, fit_rate
from stochmaint.scenario_gen.normal_rates import depletion_probability

OPERATING, STANDBY = NormalRate(0.27, 0.05), NormalRate(0.003, 0.005)


def test_samples_are_seeded_and_follow_the_quantiles():
    draws = OPERATING.sample(40_000, seed=1)
    assert (draws == OPERATING.sample(40_000, seed=1)).all()
    assert (draws != OPERATING.sample(40_000, seed=2)).all()
    assert np.quantile(draws, 0.9) == pytest.approx(OPERATING.quantile(0.9), abs=0.002)


def test_draws_outside_the_unit_interval_are_clipped_with_a_warning():
    with pytest.warns(sm.StochmaintWarning, match="27% of the rates"):
        draws = STANDBY.sample(40_000, seed=1)
    assert draws.min() == 0
    assert np.mean(draws == 0) == pytest.approx(STANDBY.clipped_share, abs=0.01)


def test_discretizations_keep_what_they_promise():
    assert OPERATING.discretize("bracket_mean", 5).mean == pytest.approx(0.27)
    medians = [NormalDist(0.27, 0.05).inv_cdf(level) for level in (0.25, 0.75)]
    assert OPERATING.discretize("bracket_median", 2).points == pytest.approx(medians)
    fourth = 0.27**4 + 6 * 0.27**2 * 0.05**2 + 3 * 0.05**4
    assert OPERATING.discretize("gaussian_quadrature").moment(4) == pytest.approx(fourth)


@pytest.mark.parametrize(
    "call",
    [
        lambda: NormalRate(1.2, 0.1),
        lambda: NormalRate(0.2, math.nan),
        lambda: OPERATING.quantile(1),
        lambda: OPERATING.discretize("mean"),
        lambda: OPERATING.discretize(points=0),
        lambda: fit_rate([10], [7]),
        lambda: fit_rate([10, 0], [7, 0]),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(sm.InputError):
        call()


def test_the_fits_intervals_cover_the_truth_as_often_as_they_claim():
    fits = [fit_rate(np.ones(8), 1 - draws) for draws in OPERATING.sample((1000, 8), seed=3)]
    assert 0.93 < np.mean([fit.mean.low < 0.27 < fit.mean.high for fit in fits]) < 0.97
    assert 0.93 < np.mean([fit.sd.low < 0.05 < fit.sd.high for fit in fits]) < 0.97


@given(st.floats(0.05, 0.6), st.floats(0.01, 0.1), st.floats(-1, 4))
def test_one_periods_depletion_is_bounded_closely_from_above(mean, sd, score):
    rate = min(max(mean + score * sd, 1e-3), 0.99)
    exact = 1 - NormalDist(mean, sd).cdf(rate)
    bound = depletion_probability([NormalRate(mean, sd)], -math.log(1 - rate))
    assert exact - 1e-12 <= bound <= 1.03 * exact


@pytest.mark.parametrize("margin", [1.5, 1.7, 1.9])
def test_a_lifes_depletion_agrees_with_sampling(margin):
    rates = [OPERATING] * 3 + [NormalRate(0.3, 0.05), NormalRate(0.1, 0)] + [STANDBY] * 7
    normals = np.random.default_rng(0).standard_normal((len(rates), 400_000))
    kept = [1 - np.clip(r.mean + r.sd * z, 0, 1) for r, z in zip(rates, normals, strict=True)]
    sampled = np.mean(np.prod(kept, axis=0) <= math.exp(-margin))
    error = 4 * math.sqrt(sampled / 400_000)
    assert sampled - error <= depletion_probability(rates, margin) <= 1.04 * sampled + error


HISTORY = """component,period,rul,state
a,1,40,working
a,2,30,standby
a,3,29.7,working
a,4,20.79,maintenance
a,5,60,working
a,7,10,working
b,2,19.4,working
b,1,20,Standby
b,3,15.52,working
b,4,,working
"""


def test_rates_are_estimated_from_consecutive_periods_outside_maintenance(tmp_path):
    (tmp_path / "history.csv").write_text(HISTORY)
    fitted = sm.factory.fit_rates(tmp_path / "history.csv").set_index("state")
    assert fitted.observations.to_dict() == {"operating": 3, "standby": 2}
    assert fitted["mean"].to_dict() == pytest.approx({"operating": 0.25, "standby": 0.02})
    assert fitted.sd["operating"] == pytest.approx(0.05)


def test_a_mistyped_name_earns_a_warning(tmp_path):
    (tmp_path / "history.csv").write_text(HISTORY.replace("a,7", "aa,7"))
    with pytest.warns(sm.StochmaintWarning, match="only one row has the name 'aa'"):
        sm.factory.fit_rates(tmp_path / "history.csv")


def test_a_results_own_tracks_give_its_rates_back(dairy):
    fitted = sm.factory.fit_rates(dairy.tables["rul"]).set_index(["process", "type", "state"])
    assert fitted["mean"]["separation", "pump", "operating"] == pytest.approx(0.27)
    assert fitted["mean"]["filtration", "filter", "standby"] == pytest.approx(0.005)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("a,2,30,standby", "a,2,30,stanby", "row 3.*did you mean 'standby'"),
        ("a,2,30", "a,1,30", "row 3.*repeats"),
        ("a,2,30", "a,2.5,30", "row 3.*whole number"),
        ("a,2,30", "a,2,-30", "row 3.*0 or more"),
        ("a,2,30", ",2,30", "row 3.*blank"),
        ("maintenance", "working", "more than doubles"),
        ("rul,", "life,", "no column 'rul'"),
    ],
)
def test_a_bad_history_is_explained(old, new, message, tmp_path):
    (tmp_path / "history.csv").write_text(HISTORY.replace(old, new))
    with pytest.raises(sm.InputError, match=message):
        sm.factory.fit_rates(tmp_path / "history.csv")


def test_a_history_with_no_pairs_is_refused():
    rows = {"component": ["a", "b"], "period": [1, 2], "rul": [9, 8], "state": ["idle"] * 2}
    with pytest.raises(sm.InputError, match="give more rows"):
        sm.factory.fit_rates(pd.DataFrame(rows))
