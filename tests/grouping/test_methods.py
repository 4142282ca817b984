import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import stochmaint as sm
from stochmaint.core.run import Run
from stochmaint.grouping.methods import exact, sample_search
from stochmaint.models.grouping import checker
from stochmaint.models.grouping.costs import CostTable, Visits, tabulate
from stochmaint.models.grouping.plan import Decision
from stochmaint.models.grouping.recourse import best_recourse
from tests.grouping import oracle

REFERENCE = {
    "pumps-table3": (1929.1844, 1928.72, 1931.40, 2.2156, 1928.77),
    "pumps": (1929.7693, 1928.7189, 1931.4013, 1.6320, 1929.3248),
}


def close(value):
    return pytest.approx(value, rel=0, abs=1e-6)


@pytest.mark.parametrize("method", ["exact", "ef"])
@pytest.mark.parametrize("case", REFERENCE)
def test_the_pump_cases_give_the_reference_values(case, method):
    result = sm.solve(case, method)
    values = result.values
    found = (values.rp, values.ev, values.eev, values.vss, values.ws)
    assert found == pytest.approx(REFERENCE[case], rel=0, abs=5e-5)
    assert result.status == "optimal"
    assert list(result.plan.first_stage.decision) == ["insure", "insure"]


@pytest.mark.parametrize("case", REFERENCE)
def test_the_built_in_pumps_are_the_reference_files(case, shared):
    assert sm.load(case) == sm.load(shared / "cases" / f"{case}.json")


def test_tables_4_and_5_of_the_paper_are_reproduced():
    from stochmaint.grouping.reproduction import reproduce

    rows = [row for row in reproduce(False).comparisons if row.source in ("Table 4", "Table 5")]
    assert len(rows) == 9 + 81 + 9
    assert [row for row in rows if row.verdict != "matches"] == []


@pytest.mark.parametrize("options", [False, True])
@settings(max_examples=2 * settings().max_examples)
@given(data=st.data())
def test_exact_equals_ef_equals_brute_force(options, data):
    problem = data.draw(oracle.problems(options))
    best = oracle.optimum(problem)
    results = [sm.solve(problem, method) for method in ("exact", "ef")]
    for result in results:
        if best == math.inf:
            assert result.status == "infeasible"
            assert "max_tasks_per_visit" in result.cause
            continue
        values = result.values
        assert result.status == "optimal"
        assert result.objective == close(best) == values.rp
        assert oracle.cost_of(problem, list(result.plan.first_stage.decision)) == close(best)
        assert values.ws == close(oracle.wait_and_see(problem))
        assert values.ws - 1e-9 <= values.rp <= values.eev + 1e-9
        assert values.eev == close(results[0].values.eev)


@given(st.data())
def test_any_plan_is_priced_as_by_brute_force(data):
    problem = data.draw(oracle.problems(options=True, most_components=3, most_windows=6))
    decisions = data.draw(st.sampled_from(list(oracle.first_stages(problem))))
    result = sm.evaluate(problem, {"first_stage": list(zip(problem.names, decisions, strict=True))})
    cost = oracle.cost_of(problem, decisions)
    assert result.objective == (None if cost == math.inf else close(cost))
    assert (result.status == "infeasible") == (cost == math.inf)


@given(oracle.problems(options=True))
def test_the_built_model_has_the_same_optimum(problem):
    best, result = oracle.optimum(problem), sm.solve(problem, model=sm.build(problem), gap=0)
    assert result.objective == (None if best == math.inf else close(best))


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([1, 4, 16, 40]), st.integers(2, 5))
def test_the_searches_match_trying_every_first_stage(seed, setup_cost, windows):
    problem = sm.grouping.generate(6, seed=seed, setup_cost=setup_cost, windows=windows)
    rate = 0.8 + setup_cost / 15
    costs = tabulate(
        problem.replace(components=[c.replace(cost_rate=rate) for c in problem.components])
    )
    stages = [np.array(stage, dtype=np.int8) for stage in np.ndindex((2,) * 6)]
    prices = [checker.price(costs, stage, costs.scenarios)[0] for stage in stages]
    streamed = exact.price_function(costs)
    assert [streamed(stage) for stage in stages] == close(prices)
    every = costs.of(costs.scenarios.listed())
    for found, bound in (
        exact.best_first_stage(costs, streamed, stages[0], Run()),
        sample_search.best_for_sample(costs.visits, every, lambda *_: False),
    ):
        assert streamed(found) == close(min(prices)) == bound
    _, early = sample_search.best_for_sample(costs.visits, every, lambda *_: True)
    assert early <= min(prices) + 1e-7


@given(st.integers(0, 10**6))
def test_a_binding_cap_gives_the_cheapest_assignment(seed):
    generator = np.random.default_rng(seed)
    costs, capacity = generator.integers(0, 9, (20, 5)).astype(float), generator.integers(4, 8, 5)
    visits = Visits(np.zeros(20), np.zeros(5), capacity)
    found = best_recourse(visits, np.full(20, Decision.INSURE, np.int8), CostTable.certain(costs))
    slots = np.repeat(costs, capacity, axis=1)
    assert found.costs[0] == close(slots[linear_sum_assignment(slots)].sum())
    assert np.all(found.usage.sum(axis=0) <= capacity)


def test_threads_do_not_change_the_answer():
    costs = tabulate(sm.grouping.generate(13, seed=2))
    decisions = np.resize([0, 1], 13).astype(np.int8)
    one, two = (exact.price_function(costs, threads)(decisions) for threads in (1, 2))
    assert one == two == close(checker.price(costs, decisions, costs.scenarios, threads=2)[0])


def test_many_windows_are_solved():
    problem = sm.grouping.generate(2, seed=0, windows=30)
    assert sm.solve(problem, "exact").objective == close(sm.solve(problem, "ef").objective)


def test_a_component_that_always_takes_window_1_is_committed():
    pumps = sm.load("pumps")
    failed = pumps.components[0].replace(level=160, outcomes=None)
    for method in ("exact", "ef", "saa"):
        result = sm.solve(pumps.replace(components=[failed, pumps.components[1]]), method)
        assert result.plan.first_stage.decision[0] == "commit"


@pytest.mark.parametrize("method", ["exact", "ef"])
def test_a_stopped_run_has_a_plan_and_an_honest_bound(method):
    problem = oracle.disagreeing()
    result = sm.solve(problem, method, time_limit=1e-9)
    assert result.bound <= oracle.optimum(problem) <= result.objective + 1e-9
    assert result.status == "feasible"
    assert "Stopped at the time limit." in result.notes


@pytest.mark.parametrize(
    ("method", "count", "instead"), [("exact", 30, "saa"), ("ef", 10, "exact")]
)
def test_too_large_a_problem_is_refused_with_its_size(method, count, instead):
    with pytest.raises(sm.InputError, match=f"(59,049|10\\^14) scenarios.*--method {instead}"):
        sm.solve(sm.grouping.generate(count, seed=0), method)


def test_an_added_constraint_shapes_the_plan_and_its_price():
    problem = sm.load("pumps")
    model = sm.build(problem)
    model.apart = pyo.Constraint(
        model.scenarios, model.windows, rule=lambda m, s, w: sum(m.maintain[s, :, w]) <= 1
    )
    result = sm.solve(problem, model=model)
    assert result.status == "optimal"
    assert result.objective == close(sm.solve(problem.replace(max_tasks_per_visit=1)).objective)
    assert sm.evaluate(problem, result).objective == close(result.objective)
    deferred = result.plan.first_stage.assign(decision="defer")
    broken = {"first_stage": deferred, "fixed_recourse": result.plan.fixed_recourse}
    assert "against its decision" in sm.evaluate(problem, broken).cause


def listed(rows, probability=1):
    return [{"probability": probability, "window_costs": row} for row in rows]


def test_rounding_cannot_make_a_capped_assignment_cycle():
    rows = np.array([[0, 46378.8, 0], [44367.1, 0, 7498.6], [0.1, 0.1, 0.1]])
    visits, insured = Visits(np.zeros(10), np.zeros(3), np.full(3, 4)), np.ones(10, np.int8)
    for picks in np.random.default_rng(0).integers(0, 3, (500, 10)):
        slots = np.repeat(rows[picks], 4, axis=1)
        found = best_recourse(visits, insured, CostTable.certain(rows[picks]))
        assert found.costs[0] == close(slots[linear_sum_assignment(slots)].sum())


def test_many_components_with_joint_scenarios_are_proven_optimal():
    costs = np.random.default_rng(1).uniform(10, 14, (8, 40, 3)).round(2).tolist()
    components = [{"name": j, "preparation_cost": 0.6} for j in range(40)]
    problem = sm.grouping.GroupingProblem(
        setup_cost=15, windows=3, components=components, scenarios=listed(costs, 1 / 8)
    )
    result = sm.solve(problem)
    assert (result.method, result.status) == ("exact", "optimal")
    assert result.objective == close(sm.solve(problem, "ef", gap=0).objective)
    assert sm.solve(problem.replace(max_tasks_per_visit=39), time_limit=0.01).method == "ef"


def test_ef_is_right_when_costs_are_tiny():
    problem = oracle.disagreeing()
    components = [
        {
            "name": c.name,
            "preparation_cost": 1e-7 * c.preparation_cost,
            "outcomes": listed(
                [1e-7 * np.array(o.window_costs) for o in c.outcomes], 1 / len(c.outcomes)
            ),
        }
        for c in problem.components
    ]
    result = sm.solve(problem.replace(setup_cost=3e-7, components=components), "ef")
    assert 1e7 * result.bound == close(oracle.optimum(problem)) == 1e7 * result.objective


def test_sampling_warns_of_an_outcome_that_it_seldom_meets():
    outcomes = listed([[5, 1]], 1 - 1e-5) + listed([[5, 1e7]], 1e-5)
    component = {"name": "a", "preparation_cost": 1, "outcomes": outcomes}
    problem = sm.grouping.GroupingProblem(setup_cost=1, windows=2, components=[component])
    with pytest.warns(sm.StochmaintWarning, match="probability 1e-05"):
        sm.solve(problem, "saa")
