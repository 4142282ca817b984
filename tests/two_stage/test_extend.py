"""Rules that users add to the built-in two-stage models."""

from dataclasses import asdict

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochmaint as sm
from tests.grouping import oracle


def one_repair_a_period(model):
    def rule(m, s, period):
        return sum(x for (_, _, t), x in m.scenario[s].repair.items() if t == period) <= 1

    model.one_crane = pyo.Constraint(model.scenarios, list(model.booked), rule=rule)


def apart(model):
    pair = list(model.components)[:2]
    model.apart = pyo.Constraint(
        model.scenarios,
        model.windows,
        rule=lambda m, s, w: sum(m.maintain[s, j, w] for j in pair) <= 1,
    )


def one_insured(model):
    model.store = pyo.Constraint(expr=sum(model.insure.values()) <= 1)


def first_committed(model):
    model.commit[model.components.first()].fix(1)


def closed_in_scenario_2(model):
    if 2 in model.scenarios:
        model.visit[2, 1].fix(0)


def solved_as_built(problem, *rules):
    model = sm.build(problem)
    for rule in rules:
        rule(model)
    return sm.solve(problem, model=model)


RULES = st.sets(st.sampled_from(range(4)), min_size=1, max_size=2).map(
    lambda picked: [(apart, one_insured, first_committed, closed_in_scenario_2)[n] for n in picked]
)


@settings(max_examples=settings().max_examples // 2)
@given(oracle.problems(most_components=2), RULES, st.sampled_from(["ef", "ph"]))
def test_extend_agrees_with_the_extended_extensive_form(problem, rules, method):
    def extend(model):
        for rule in rules:
            rule(model)

    built = solved_as_built(problem, *rules)
    result = sm.solve(problem, method, extend=extend, gap=1e-9)
    assert (result.status, result.objective) == (built.status, pytest.approx(built.objective))
    if values := result.values:
        assert values.ws <= values.rp <= (values.rp if values.eev is None else values.eev)
        assert sm.evaluate(problem, result, extend=extend).values.rp == pytest.approx(values.rp)


def test_no_added_rule_changes_nothing():
    for problem in (oracle.disagreeing(), sm.load("pumps")):
        plain, extended = sm.solve(problem), sm.solve(problem, extend=lambda model: None)
        assert asdict(extended.values) == pytest.approx(asdict(plain.values))
        assert extended.plan == plain.plan


def test_a_rule_that_the_problem_can_state_gives_the_same_values():
    problem = sm.load("pumps")
    capped = sm.solve(problem.replace(max_tasks_per_visit=1)).values
    assert asdict(sm.solve(problem, extend=apart).values) == pytest.approx(asdict(capped))
    sampled = sm.solve(problem, "saa", extend=apart, samples=300, sample_size=10, replications=2)
    low, high = sampled.confidence.low, sampled.confidence.high
    assert low < capped.rp < high


def test_turbines_are_priced_under_the_added_rule():
    built = solved_as_built("turbines", one_repair_a_period)
    result = sm.solve("turbines", "ph", extend=one_repair_a_period)
    for found in (built, result):
        assert (found.status, round(found.objective, 2)) == ("optimal", 566.47)
        assert not found.tables["schedule"].duplicated(["scenario", "period"]).any()
    assert "extend=" in built.notes[-1]
    assert result.values.ws < result.objective < result.values.eev


def test_a_rule_can_call_for_a_repair_that_is_not_due_and_add_a_cost():
    def overhaul(model):
        for s in model.scenarios:
            model.scenario[s].repair["T4", "gearbox", 2].fix(1)
        model.cost.expr += 7 * sum(model.booked.values())

    result = sm.evaluate("turbines", {"booked": [{"period": 2}]}, extend=overhaul)
    assert result.tables["scenarios"].added_spend.tolist() == pytest.approx([7] * 12)
    timing = result.tables["timing"].set_index(["facility", "component", "period"]).sort_index()
    assert timing.loc["T4", "gearbox", 2].tolist() == pytest.approx([0, 1])
    assert timing.loc["T1", "gearbox"].due_probability.sum() == pytest.approx(0.75)


def test_a_sweep_takes_extend(tmp_path):
    table = sm.sweep("pumps", {"setup_cost": [4]}, extend=apart, checkpoint=tmp_path)
    problem = sm.load("pumps").replace(setup_cost=4, max_tasks_per_visit=1)
    assert table.RP[0] == pytest.approx(sm.solve(problem).objective)
    with pytest.raises(sm.InputError, match="differs in its options"):
        sm.sweep("pumps", {"setup_cost": [4]}, extend=one_insured, checkpoint=tmp_path)


def across_scenarios(model):
    model.total = pyo.Constraint(expr=sum(model.visit.values()) <= 10)


@pytest.mark.parametrize(
    ("case", "method", "extend", "message"),
    [
        ("pumps", "exact", apart, "'exact' cannot honour added rules; use one of: ef, ph, saa"),
        ("turbines", "fast", apart, "'fast' cannot honour"),
        ("subsea", "auto", apart, "needs a fleet with uncertainty"),
        ("bottling", "auto", apart, "model="),
        ("pumps", "ef", "apart", "must be a function"),
        ("pumps", "ef", across_scenarios, "total ties scenarios to one another"),
        ("pumps", "ef", lambda model: model.one_window.deactivate(), "removes .* one_window"),
    ],
)
def test_what_cannot_be_honoured_is_refused(case, method, extend, message):
    with pytest.raises(sm.InputError, match=message):
        sm.solve(case, method, extend=extend)
