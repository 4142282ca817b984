"""Section 4 of He et al. (2023), statement by statement, on the constraints that are solved."""

from statistics import NormalDist

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import Phase, assume, example, given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.models.factory import problem as factory_data
from stochmaint.models.factory.uncertainty import chance_step
from stochmaint.scenario_gen.normal_rates import NormalRate
from tests.factory import oracle
from tests.factory.strategies import component_type, factories, factory

pytestmark = pytest.mark.filterwarnings("ignore::stochmaint.StochmaintWarning")

means, deviations = st.floats(0.001, 0.4), st.floats(0.001, 0.1)
levels = st.floats(0.01, 0.99)
rates = st.builds(NormalRate, means, deviations)
NORMALS = np.random.default_rng(1).standard_normal(40_000)
PAPER = {"standby_sd": 0.005, "operating_sd": 0.05}
PROPOSITIONS = {
    1: ("standby", "lower"),
    2: ("standby", "upper"),
    3: ("operating", "lower"),
    4: ("operating", "upper"),
}


def linear_constraint_holds(state, side, rate, level, rul, next_rul):
    """Whether the Pyomo model's row is met, with the component in that state."""
    gamma1, gamma2 = (level, 1 - level) if side == "lower" else (1 - level, level)
    uncertainty = {f"{state}_sd": rate.sd, f"{state}_gamma1": gamma1, f"{state}_gamma2": gamma2}
    problem = factory(
        [component_type([[rul]], threshold=1, **{f"{state}_rate": rate.mean})],
        periods=2,
        uncertainty={"standby_sd": 0, "operating_sd": 0, "gamma1": 0.5, "gamma2": 0.5}
        | uncertainty,
    )
    model, key = sm.build(problem), ("P1", 1, "K1", 1)
    model.rul[*key, 1].set_value(rul, skip_validation=True)
    model.rul[*key, 2].set_value(next_rul, skip_validation=True)
    model.maintenance[*key, 1].value, model.working[*key, 1].value = 0, int(state == "operating")
    return pyo.value(model.component(f"{state}_ageing_{side}")[*key, 1].expr)


def probability_by_calculation(side, rate, rul, next_rul):
    true_rul = NormalDist((1 - rate.mean) * rul, rate.sd * rul)
    return true_rul.cdf(next_rul) if side == "lower" else 1 - true_rul.cdf(next_rul)


def probability_by_sampling(side, rate, rul, next_rul):
    true_rul = (1 - rate.mean - rate.sd * NORMALS) * rul
    return np.mean(next_rul >= true_rul if side == "lower" else next_rul <= true_rul)


def proposition(number, probability, resolution, phases=tuple(Phase)):
    state, side = PROPOSITIONS[number]

    @settings(phases=phases)
    @given(rates, levels, st.floats(2, 80), st.floats(-3, 3))
    @example(NormalRate(0.1, 0.05), 0.9, 20.0, 0.0)  # Between a quantile and its mirror image.
    def the_linear_constraint_holds_exactly_when_the_chance_constraint_does(rate, level, rul, z):
        next_rul = (1 - rate.mean + z * rate.sd) * rul
        chance = probability(side, rate, rul, next_rul)
        assume(abs(chance - level) > resolution)
        holds = linear_constraint_holds(state, side, rate, level, rul, next_rul)
        assert holds == (chance >= level)

    return the_linear_constraint_holds_exactly_when_the_chance_constraint_does


JUDGES = pytest.mark.parametrize(
    ("probability", "resolution"),
    [(probability_by_calculation, 1e-9), (probability_by_sampling, 0.01)],
    ids=["calculation", "sampling"],
)


@JUDGES
@pytest.mark.parametrize("number", PROPOSITIONS)
def test_propositions_1_to_4(number, probability, resolution):
    proposition(number, probability, resolution)()


@JUDGES
@pytest.mark.parametrize("number", PROPOSITIONS)
def test_a_flipped_quantile_breaks_each_proposition(number, probability, resolution, monkeypatch):
    true = NormalRate.quantile
    monkeypatch.setattr(NormalRate, "quantile", lambda rate, level: true(rate, 1 - level))
    monkeypatch.setattr(factory_data, "_steps", factory_data._steps.__wrapped__)  # No cached ones.
    with pytest.raises(AssertionError):
        proposition(number, probability, resolution, phases=[Phase.explicit])()


@given(rates, levels, levels, st.floats(2, 80), st.floats(0, 50))
def test_at_its_limit_each_constraint_has_just_its_level_whatever_the_big_m_term(
    rate, gamma1, gamma2, rul, big_m
):
    low, high, _ = chance_step(rate, gamma1, gamma2)
    true_rul = NormalDist((1 - rate.mean) * rul, rate.sd * rul)
    assert (true_rul - big_m).cdf(low * rul - big_m) == pytest.approx(gamma1)
    assert 1 - (true_rul + big_m).cdf(high * rul + big_m) == pytest.approx(gamma2)


@given(rates, st.integers(1, 999))
def test_proposition_5_levels_that_sum_to_1_leave_one_value_despite_rounding(rate, thousandths):
    step = chance_step(rate, thousandths / 1000, (1000 - thousandths) / 1000)
    assert step.low == step.high


@given(rates, levels, levels)
def test_proposition_5_a_sum_below_1_leaves_a_band_and_one_above_leaves_nothing(rate, one, two):
    assume(abs(one + two - 1) > 1e-6)
    step = chance_step(rate, one, two)
    assert (step.low < step.high) == (one + two < 1)
    assert (step.low > step.high) == (one + two > 1)


@given(levels, levels, st.sampled_from(["standby", "operating"]))
def test_proposition_5_is_the_reason_given_for_refusing_a_sum_above_1(one, two, state):
    assume(one + two > 1 + 1e-6)
    apart = {f"{state}_gamma1": one, f"{state}_gamma2": two}
    with pytest.raises(sm.InputError, match=f"{state} levels.*Proposition 5"):
        sm.factory.Uncertainty(**PAPER, gamma1=0.5, gamma2=0.5, **apart)


below_half, from_half, shares = st.floats(0.01, 0.49), st.floats(0.5, 0.99), st.floats(0.01, 1)


@given(rates, below_half, below_half)
def test_corollary_1_with_both_levels_below_half_the_band_holds_the_mean(rate, gamma1, gamma2):
    step = chance_step(rate, gamma1, gamma2)
    assert step.low < 1 - rate.mean < step.high


@given(rates, from_half, shares)
def test_corollary_1_with_gamma1_from_half_the_band_is_above_the_mean(rate, gamma1, share):
    step = chance_step(rate, gamma1, share * (1 - gamma1))
    assert 1 - rate.mean - 1e-15 <= step.low <= step.high


@given(rates, from_half, shares)
def test_corollary_1_with_gamma2_from_half_the_band_is_below_the_mean(rate, gamma2, share):
    step = chance_step(rate, share * (1 - gamma2), gamma2)
    assert step.low <= step.high <= 1 - rate.mean


@given(rates)
def test_corollary_1_with_both_levels_at_half_the_band_is_the_mean(rate):
    step = chance_step(rate, 0.5, 0.5)
    assert step.low == 1 - rate.mean == step.high


def at(problem, gamma2):
    return problem.replace(uncertainty=PAPER | {"gamma1": 1 - gamma2, "gamma2": gamma2})


@settings(max_examples=15)
@given(factories(most_periods=4), st.sampled_from(["fast", "paper"]))
def test_m2_at_half_and_half_is_m1(problem, method):
    assert list(at(problem, 0.5).groups()) == list(problem.groups())
    assert sm.solve(at(problem, 0.5), method).objective == pytest.approx(oracle.optimum(problem))


@given(st.floats(9, 60), st.floats(0.1, 0.5), levels, levels)
def test_for_a_lone_component_a_higher_gamma2_never_puts_off_its_maintenance(rul, rate, one, two):
    problem = factory([component_type([[rul]], operating_rate=rate, restored_rul=1000)], periods=5)
    bold, cautious = (oracle.optimum(at(problem, level)) for level in sorted((one, two)))
    assert bold <= cautious


FOUND_BY_HYPOTHESIS = factory(
    [component_type([[14.3, 14.3]], restored_rul=16, standby_rate=0.02, operating_rate=0.35)],
    [
        component_type([[14.3, 8]], restored_rul=9, standby_rate=0.1, operating_rate=0.35),
        component_type([[10]], name="K2", restored_rul=16, standby_rate=0.02, operating_rate=0.35),
    ],
    budget=600,
)
STOPS_THAT_MERGE = factory(
    [component_type([[15]], restored_rul=45)], [component_type([[18]], restored_rul=45)], periods=5
)


@pytest.mark.parametrize("problem", [FOUND_BY_HYPOTHESIS, STOPS_THAT_MERGE])
@pytest.mark.parametrize("method", ["fast", "paper"])
def test_loss_does_not_always_rise_with_gamma2(problem, method):
    """Maintenance may not come early, so faster ageing can bring two stops into one period."""
    losses = [sm.solve(at(problem, level), method).objective for level in (0.5, 0.9)]
    assert losses == [oracle.optimum(at(problem, level)) for level in (0.5, 0.9)]
    assert losses == [200, 100]
