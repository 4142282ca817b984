import json
import math
from contextlib import nullcontext
from statistics import NormalDist

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.factory.methods import confirmation
from stochmaint.models.factory.plan import from_flags
from tests.factory import risk_oracle
from tests.factory.strategies import component_type, factories, factory
from tests.factory.test_checker import flags

pytestmark = pytest.mark.filterwarnings("ignore:Up to .* rates fall outside")

PAPER = {"standby_sd": 0.005, "operating_sd": 0.05}
STEADY = {"standby_sd": 0, "operating_sd": 0.05}
deviations = {
    "standby_sd": st.sampled_from([0.005, 0, 0.03]),
    "operating_sd": st.sampled_from([0.05, 0.1, 0]),
}
limits = st.fixed_dictionaries(deviations | {"max_risk": st.sampled_from([0.05, 0.2, 0.7])})
SECOND_USE_FAILS = 1 - NormalDist(0.3, 0.05).cdf(1 - 8 / 12)


def judge(problem, *working, starts=None, **options):
    plan = from_flags(problem, flags(*working), starts and flags(*starts))
    return sm.evaluate(problem, plan, **{"samples": 40_000} | options)


def test_a_lone_component_fails_with_the_normal_tail_and_then_stops_the_factory():
    result = judge(factory([component_type([[12]])], periods=2, uncertainty=STEADY), "xx")
    assert result.risk.low < SECOND_USE_FAILS < result.risk.high
    assert result.metrics["calculated_risk"] == pytest.approx(SECOND_USE_FAILS, rel=0.01)
    assert result.tables["period_risk"].probability.tolist() == [0, result.risk.probability]
    assert result.tables["component_risk"].probability.tolist() == [result.risk.probability]
    assert result.tables["realised_loss"].loss.tolist() == [0, 100]
    assert result.metrics["realised_loss"] == pytest.approx(100 * result.risk.probability)
    assert result.metrics["realised_loss_p95"] == 100


@pytest.mark.parametrize(("spare", "loses"), [("..", False), (".x", True)])
def test_a_spare_stands_in_unless_it_is_in_maintenance(spare, loses):
    problem = factory([component_type([[12, 30]])], periods=2, uncertainty=STEADY)
    result = judge(problem, "xx ..", starts=[f".. {spare}"])
    assert result.risk.low < SECOND_USE_FAILS < result.risk.high
    assert result.metrics["realised_loss"] == pytest.approx(100 * result.risk.probability * loses)


def test_unplanned_maintenance_lasts_its_duration_and_restores():
    kind = component_type([[10]], maintenance_duration=2, restored_rul=90)
    problem = factory([kind], periods=5, uncertainty={"standby_sd": 0, "operating_sd": 0})
    result = judge(problem, "xxxxx", starts=["....."], samples=10)
    assert (result.objective, result.risk.probability) == (0, 1)
    assert (result.metrics["realised_loss"], result.metrics["unplanned_actions"]) == (200, 1)


def test_one_spare_fills_only_one_seat():
    kind = component_type([[10, 10, 40]], required=2)
    problem = factory([kind], periods=2, uncertainty={"standby_sd": 0, "operating_sd": 0})
    result = judge(problem, "xx xx ..", starts=[".. .. .."], samples=10)
    assert (result.metrics["realised_loss"], result.metrics["unplanned_actions"]) == (100, 2)


@given(factories(st.fixed_dictionaries(deviations), most_periods=4))
def test_simulated_and_calculated_risk_agree_with_a_plain_simulation(problem):
    if (plan := sm.solve(problem).plan) is not None:
        result, plain = (
            sm.evaluate(problem, plan, samples=20_000),
            risk_oracle.plan_risk(problem, plan),
        )
        error = 5 * math.sqrt(plain * (1 - plain) / 13_000) + 3e-4
        assert result.risk.probability == pytest.approx(plain, abs=error)
        assert plain - error <= result.metrics["calculated_risk"] <= 1.03 * plain + error


def test_the_seed_alone_decides_the_sample(dairy):
    risks = [
        sm.evaluate("dairy", dairy, samples=5000, seed=seed, threads=threads).risk
        for seed, threads in ((1, 1), (1, 2), (2, 1))
    ]
    assert risks[0] == risks[1] != risks[2]


def test_a_plan_from_other_planning_rates_is_simulated_as_it_stands(dairy):
    given_ = dairy.problem.uncertainty
    m2 = dairy.problem.replace(uncertainty=given_.replace(gamma1=0.1, gamma2=0.9))
    result = sm.evaluate(m2, dairy, samples=2000)
    assert (result.status, result.objective) == ("feasible", dairy.objective)
    assert "simulated as they stand" in result.notes[0]
    limited = dairy.problem.replace(uncertainty=given_.replace(max_risk=0.01))
    with pytest.warns(sm.StochmaintWarning, match="above max_risk"):
        assert sm.evaluate(limited, dairy, samples=2000).risk == result.risk


def test_a_plan_that_breaks_the_factorys_rules_is_not_simulated(dairy):
    result = sm.evaluate(dairy.problem.replace(budget=0), dairy)
    assert (result.status, result.risk) == ("infeasible", None)


def test_common_clipping_earns_a_warning():
    with pytest.warns(sm.StochmaintWarning, match="42% of a type's standby rates"):
        judge(factory([component_type([[30]], standby_rate=0.001)], uncertainty=PAPER), "x...")


def test_the_command_line_reports_the_risk(dairy, cli, tmp_path):
    dairy.save(tmp_path / "plan.json")
    answer = cli("evaluate", "dairy", "--plan", tmp_path / "plan.json", "--samples", 2000, "--json")
    risk = json.loads(answer.stdout)["risk"]
    assert answer.exit_code == 0
    assert 0 < risk["low"] < risk["probability"] < risk["high"] < 1


@pytest.mark.filterwarnings("ignore:No plan meets")
@given(factories(limits, most_periods=3))
def test_max_risk_is_met_and_its_bound_cuts_off_no_plan(problem):
    result = sm.solve(problem, samples=2000)
    # The oracle samples its risks, so a plan just inside the limit is not held against the search.
    cautious = risk_oracle.optimum(problem, 0.8 * problem.max_risk)
    if result.plan is None:
        assert (result.status, cautious) == ("infeasible", math.inf)
    else:
        assert risk_oracle.plan_risk(problem, result.plan) <= problem.max_risk + 0.008
        assert result.bound <= cautious + 1e-6


@pytest.mark.filterwarnings("ignore:No plan meets")
@settings(max_examples=20)
@given(factories(limits, most_periods=3))
def test_without_a_tight_cap_max_risk_is_no_more_cautious_than_enumeration(problem):
    problem = problem.replace(max_maintenance_per_period=99)
    cautious = risk_oracle.optimum(problem, 0.8 * problem.max_risk)
    assert (sm.solve(problem, samples=2000).objective or 0) <= cautious + 1e-6


@pytest.mark.parametrize(("share", "loss"), [(1.05, 0), (0.95, 100)])
def test_the_limit_decides_to_within_a_few_percent(share, loss):
    uncertainty = STEADY | {"max_risk": share * SECOND_USE_FAILS}
    problem = factory([component_type([[12]])], periods=2, uncertainty=uncertainty)
    with pytest.warns(sm.StochmaintWarning) if loss else nullcontext():
        result = sm.solve(problem)
    assert (result.status, result.objective) == ("optimal", loss)
    assert result.risk.high <= problem.max_risk


def test_an_a1_plan_is_confirmed_on_numbers_that_evaluate_does_not_draw():
    problem = sm.factory.generate("A1", seed=5, uncertainty=PAPER | {"max_risk": 0.05})
    result = sm.solve(problem)
    assert (result.status, result.objective) == ("optimal", 100)
    assert result.risk.high <= 0.05
    again = sm.evaluate(problem, result, samples=result.risk.samples).risk
    assert again != result.risk
    assert again.probability <= 0.05


def test_a_limit_that_allows_little_output_is_said_to():
    kind = component_type([[12]], restored_rul=12)
    problem = factory([kind], budget=0, uncertainty=STEADY | {"max_risk": 0.01})
    with pytest.warns(sm.StochmaintWarning, match="No plan meets max_risk.*at least 75%"):
        assert sm.solve(problem).objective == 300


def test_a_limit_too_small_to_sample_rests_on_the_calculation():
    problem = factory([component_type([[90]])], uncertainty=STEADY | {"max_risk": 1e-8})
    result = sm.solve(problem, samples=2000)
    assert result.metrics["calculated_risk"] <= 1e-8
    assert "too few to confirm" in result.notes[-1]


def test_a_simulation_that_contradicts_the_calculation_is_an_error():
    problem = factory([component_type([[12]])], periods=2, uncertainty=STEADY | {"max_risk": 0.05})
    with pytest.raises(sm.SolverError, match="contradicts"):
        confirmation.confirm(problem, from_flags(problem, flags("xx")), 0.01, None, Run())


def test_paper_meets_max_risk_with_m2_and_claims_no_proof():
    problem = factory([component_type([[17]])], uncertainty=STEADY | {"max_risk": 0.05})
    result = sm.solve(problem, "paper")
    assert (result.status, result.objective, result.bound) == ("feasible", 100, 0)
    assert result.risk.high <= 0.05
    with pytest.raises(sm.InputError, match="no Pyomo model"):
        sm.build(problem)
