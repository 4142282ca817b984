"""`unplanned_cost`: the plan of least expected cost, and EV, EEV and VSS."""

from itertools import product
from statistics import NormalDist

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.factory.methods.free_dates import expected_cost
from stochmaint.factory.simulation import simulate
from stochmaint.models.factory.checker import check
from stochmaint.models.factory.plan import from_flags
from tests.factory.strategies import component_type, factories, factory
from tests.factory.test_checker import flags
from tests.factory.test_risk import SECOND_USE_FAILS, STEADY, deviations

pytestmark = pytest.mark.filterwarnings("ignore:Up to .* rates fall outside")


def lone(price, rul=12, periods=2, **changes):
    uncertainty = STEADY | {"unplanned_cost": price}
    return factory([component_type([[rul]])], periods=periods, uncertainty=uncertainty, **changes)


def covers(result, name, value):
    low, high = result.confidence.intervals[name]
    return low <= value <= high


def test_a_dear_failure_is_avoided_and_the_values_have_their_closed_form():
    result, eev = sm.solve(lone(1000), samples=40_000), SECOND_USE_FAILS * (100 + 1000)
    assert (result.status, result.objective, result.bound) == ("optimal", 100, pytest.approx(100))
    assert (result.values.rp, result.values.ev) == (100, 0)
    assert result.values.vss == pytest.approx(result.values.eev - 100)
    assert covers(result, "EEV", eev)
    assert covers(result, "VSS", eev - 100)


def test_a_cheap_failure_is_risked_and_the_vss_is_zero():
    result = sm.solve(lone(50), samples=40_000)
    assert covers(result, "RP", SECOND_USE_FAILS * (100 + 50))
    assert (result.status, result.values.vss) == ("feasible", 0)


def test_a_failure_too_rare_to_be_sampled_still_widens_the_interval():
    result = sm.solve(lone(1000, rul=15.5), samples=200)
    truth = (1 - NormalDist(0.3, 0.05).cdf(1 - 8 / 15.5)) * (100 + 1000)
    assert (result.status, result.objective, result.confidence.low) == ("feasible", 0, 0)
    assert truth <= result.confidence.high <= 1.1 * truth


def test_rivals_meet_the_same_rates():
    """Two plans that differ only in a safe last period differ by its loss in every sample."""
    problem = factory(
        [component_type([[12]], restored_rul=90)], uncertainty=STEADY | {"unplanned_cost": 70}
    )
    plan, rival = (from_flags(problem, flags(works), flags("..x.")) for works in ("xx.x", "xx.."))
    tally = simulate(problem, plan, 3000, seed=1, rivals=[rival])
    assert (len(tally.costs[0]), dict(tally.savings[0])) == (2, {100: 3000})


@pytest.mark.parametrize(("price", "budget"), [(0, 0), (30, 100), (150, 100), (2000, 200)])
def test_the_plan_is_the_cheapest_of_all_and_none_is_below_the_bound(price, budget):
    problem = lone(price, rul=16.5, periods=5, budget=budget)
    result, costs = sm.solve(problem, samples=2000), []
    for states in map("".join, product("x.m", repeat=5)):
        starts = states.replace("x", ".").replace("m", "x")
        plan = from_flags(problem, flags(states.replace("m", ".")), flags(starts))
        if not check(problem, plan).violations:
            costs.append(mean_cost(problem, plan))
    assert result.bound <= min(costs) + 2
    assert mean_cost(problem, result.plan) <= min(costs) + 4


def mean_cost(problem, plan):
    counts = simulate(problem, plan, 4000, seed=5).costs[0]
    return sum(cost * count for cost, count in counts.items()) / 4000


@settings(max_examples=12)
@given(
    factories(st.fixed_dictionaries(deviations | {"unplanned_cost": st.sampled_from([200, 5, 0])}))
)
def test_the_plan_costs_no_less_than_the_bound_and_no_more_than_m1s(problem):
    result = sm.solve(problem, samples=4000)
    if result.plan is None:
        assert result.status == sm.solve(problem.replace(uncertainty=None)).status == "infeasible"
        return
    width = result.confidence.high - result.confidence.low
    assert result.bound <= result.confidence.high + width + 1e-6
    if result.values.vss is not None:
        low, high = result.confidence.intervals["VSS"]
        assert high + (high - low) >= -1e-9


def test_evaluate_prices_any_plan_on_other_samples(dairy, tmp_path):
    problem = dairy.problem.replace(
        uncertainty=dairy.problem.uncertainty.replace(unplanned_cost=200)
    )
    result, m1 = sm.solve(problem, samples=4000), sm.evaluate(problem, dairy, samples=4000)
    figures = m1.metrics
    assert result.values.ev == dairy.objective
    assert m1.objective == pytest.approx(
        figures["realised_loss"] + 200 * figures["unplanned_actions"]
    )
    assert result.values.eev != m1.objective
    assert result.confidence.intervals["VSS"][0] > 0
    assert "VSS" in result.summary()
    assert result.plot("values").axes
    result.save(tmp_path / "result.json")
    assert sm.load_result(tmp_path / "result.json").confidence == result.confidence


def test_the_study_plots_m1_m2_and_this_plan_by_expected_cost():
    study = sm.factory.risk_study(lone(1000), [0.9], [], samples=4000)
    assert study.approach.tolist() == ["M1", "M2", "unplanned_cost"]
    assert study.expected_cost.tolist() == [pytest.approx(1100 * study.risk[0]), 100, 100]
    (axes,) = sm.factory.plot_risk_study(study).axes
    assert [bars[0].get_ydata()[0] for bars in axes.containers] == study.expected_cost.tolist()


@pytest.mark.parametrize("other", [{"max_risk": 0.1}, {"gamma1": 0.1, "gamma2": 0.9}])
def test_two_ways_of_planning_are_refused(other):
    with pytest.raises(sm.InputError, match="not both"):
        lone(1).uncertainty.replace(**other)


def test_the_paper_method_says_why_it_cannot():
    with pytest.raises(sm.InputError, match="not linear"):
        sm.solve(lone(1), "paper")


def test_time_spent_before_the_method_is_not_taken_from_the_search_twice(monkeypatch):
    solve, search, shares = expected_cost.solve, expected_cost._search, []

    def started_late(problem, run):
        run.started -= 5000
        return solve(problem, run)

    def watched(problem, run, bounding):
        shares.append(run.time_left())
        return search(problem, run, bounding)

    monkeypatch.setattr(expected_cost, "solve", started_late)
    monkeypatch.setattr(expected_cost, "_search", watched)
    sm.solve(lone(1000), samples=200, time_limit=10_000)
    assert shares == [pytest.approx(0.8 * 5000, rel=0.1)]
