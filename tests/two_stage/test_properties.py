"""The methods against each other, against `exact`, and in other units."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.scenario_gen.reduction import forward_selection
from tests.grouping import oracle
from tests.two_stage import farmer

fewer = settings(max_examples=settings().max_examples // 2)


def restated(problem):
    """Grouping from its description alone, with a law for each component's outcome."""
    components, windows = {c.name: c for c in problem.components}, range(problem.windows)

    def build(outcome):
        m = pyo.ConcreteModel()
        m.prepare = pyo.Var(list(components), domain=pyo.Binary)
        m.work = pyo.Var(list(components), windows, domain=pyo.Binary)
        m.visit = pyo.Var(windows, domain=pyo.Binary)
        m.rules, cost = pyo.ConstraintList(), problem.setup_cost * sum(m.visit.values())
        for name, component in components.items():
            m.rules.add(sum(m.work[name, :]) == 1)
            m.rules.add(m.work[name, 0] <= m.prepare[name])
            cost += component.preparation_cost * (m.prepare[name] - m.work[name, 0])
            for w, price in enumerate(component.outcomes[round(outcome[name])].window_costs):
                m.rules.add(m.work[name, w] <= m.visit[w])
                cost += price * m.work[name, w]
        m.cost = pyo.Objective(expr=cost)
        return m

    laws = {
        name: sm.Discrete(range(len(c.outcomes)), [each.probability for each in c.outcomes])
        for name, c in components.items()
    }
    return sm.TwoStage(build, laws, ["prepare"], cvar=problem.cvar)


RISKS = st.sampled_from([None, {"weight": 0.6, "level": 0.7}])


@fewer
@given(oracle.problems(options=False), RISKS, st.sampled_from(["ef", "ph"]))
@example(oracle.disagreeing(), None, "ph")
def test_grouping_restated_agrees_with_exact(problem, cvar, method):
    problem = problem.replace(cvar=cvar)
    exact, result = sm.solve(problem, "exact").values, sm.solve(restated(problem), method, gap=1e-9)
    assert result.status == "optimal"
    assert (result.values.rp, result.values.ws) == pytest.approx((exact.rp, exact.ws))
    assert result.values.ws <= result.values.rp <= result.values.eev


@st.composite
def programs(draw):
    """Small linear recourse of any sign, which some first stages may leave infeasible."""
    generator = np.random.default_rng(draw(st.integers(0, 10**6)))
    domains = draw(
        st.lists(st.sampled_from(["Reals", "Integers", "Binary"]), min_size=2, max_size=2)
    )
    most = draw(st.sampled_from([None, 4, 1]))
    weights, prices = generator.integers(-1, 4, (2, 2)), generator.integers(-2, 5, 2).tolist()

    def build(outcome):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(2), domain=lambda _, i: getattr(pyo, domains[i]), bounds=(0, 6))
        m.y = pyo.Var(range(2), bounds=(0, most))
        m.rules = pyo.ConstraintList()
        m.rules.add(m.x[0] + m.x[1] <= outcome["room"])
        for i, (a, b) in enumerate(weights.tolist()):
            m.rules.add(a * m.x[0] + b * outcome["share"] * m.x[1] + m.y[i] >= outcome[f"need{i}"])
        recourse = outcome["price"] * m.y[0] + 3 * m.y[1]
        m.cost = pyo.Objective(expr=50 + pyo.sum_product(prices, m.x) + recourse)
        return m

    names = ["need0", "need1", "price", "room", "share"]
    table = pd.DataFrame(generator.integers([0, 0, 1, 4, 1], [7, 7, 9, 8, 3], (5, 5)), None, names)
    table["probability"] = generator.dirichlet(np.ones(5))
    return sm.TwoStage(build, table, ["x"], cvar=draw(RISKS))


@fewer
@given(programs(), st.sampled_from([1, 2]))
def test_decompositions_bracket_the_extensive_form(program, bundle_size):
    best = sm.solve(program, "ef", gap=0)
    cut = sm.solve(program, "lshaped", bundle_size=bundle_size)
    assert (cut.status, cut.objective) == (best.status, pytest.approx(best.objective))
    hedged = sm.solve(program, "ph", bundle_size=bundle_size, iterations=4)
    if best.status == "infeasible":
        assert hedged.plan is None
        return
    values = best.values
    assert values.ws <= values.rp <= (math.inf if values.eev is None else values.eev)
    for result in (cut, hedged):
        assert result.bound <= best.objective + 1e-6
        assert result.objective is None or result.objective >= best.objective - 1e-6


@fewer
@given(st.integers(-13, 12), st.integers(-6, 6), st.sampled_from(["ef", "ph", "lshaped", "saa"]))
@example(-13, 6, "ph")
@example(12, -6, "lshaped")
def test_the_farmers_optimum_scales_with_the_units(money, land, method):
    money, land = 10.0**money, 10.0**land
    program = farmer.program.replace(build=partial(farmer.farm, money=money, land=land))
    if method == "saa":
        plain, scaled = (sm.solve(p, "saa", samples=100) for p in (farmer.program, program))
        assert scaled.objective / money == pytest.approx(plain.objective)
        assert scaled.confidence.gap_upper / money == pytest.approx(plain.confidence.gap_upper)
        return
    result = sm.solve(program, method, gap=1e-4)
    assert result.status == "optimal"
    assert result.bound / money - 1e-3 <= farmer.PUBLISHED["rp"] <= result.objective / money + 1e-3
    for name in ("ev", "eev", "ws"):
        assert getattr(result.values, name) / money == pytest.approx(farmer.PUBLISHED[name])


@pytest.mark.parametrize(("factor", "method"), [(1e-13, "ph"), (1e-9, "ef"), (1e12, "ph")])
def test_the_booking_scales_with_the_costs(factor, method):
    def scaled(data):
        if isinstance(data, list):
            return [*map(scaled, data)]
        if not isinstance(data, dict):
            return data
        money = ("_cost", "_price")
        return {k: v * factor if k.endswith(money) else scaled(v) for k, v in data.items()}

    problem = sm.fleet.FleetProblem.from_dict(scaled(sm.load("turbines").to_dict()))
    result = sm.solve(problem, method)
    assert (result.status, result.objective / factor) == ("optimal", pytest.approx(404.4375))
    assert result.values.vss / factor == pytest.approx(41.5)


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_forward_selection_adds_the_best_point_each_time(seed, count):
    generator = np.random.default_rng(seed)
    points, chances = generator.normal(size=(8, 2)), generator.dirichlet(np.ones(8))
    rows, weights = forward_selection(points * [1e-9, 1e9], chances, count)
    standard = points / np.sqrt(np.diag(np.cov(points.T, aweights=chances, ddof=0)))
    distances = np.linalg.norm(standard[:, None] - standard, axis=2)
    assert len(rows) == count
    for known, row in enumerate(rows):
        left = [chances @ distances[[*rows[:known], other]].min(axis=0) for other in range(8)]
        assert left[row] == pytest.approx(min(left))
    assert weights == pytest.approx(np.bincount(distances[rows].argmin(axis=0), chances))
