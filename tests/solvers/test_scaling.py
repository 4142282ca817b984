"""The solver layer gives the same answer in any units, and says so where it cannot."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stochmaint as sm
from stochmaint.core.run import Options, Run
from stochmaint.solvers.backend import Answer, UnboundedError
from stochmaint.solvers.milp import Milp

units = st.sampled_from([1e-13, 3e-9, 1e-4, 1, 7e5, 1e12])


def depots(opening, shipping, capacity, demand, money=1, goods=1):
    """Open depots and ship from them, with a total that is a variable in the unit of money."""
    model, sites = pyo.ConcreteModel(), range(len(opening))
    model.open = pyo.Var(sites, domain=pyo.Binary)
    model.shipped = pyo.Var(sites, bounds=(0, None))
    model.freight = pyo.Var()
    model.room = pyo.Constraint(
        sites, rule=lambda m, i: m.shipped[i] <= goods * capacity[i] * m.open[i]
    )
    model.demand = pyo.Constraint(expr=sum(model.shipped.values()) == goods * demand)
    freight = sum(money / goods * shipping[i] * model.shipped[i] for i in sites)
    model.billed = pyo.Constraint(expr=model.freight >= freight)
    rent = sum(money * opening[i] * model.open[i] for i in sites)
    model.cost = pyo.Objective(expr=rent + model.freight)
    return model


def cheapest_depots(opening, shipping, capacity, demand):
    costs = []
    for chosen in product([0, 1], repeat=len(opening)):
        cost, left = opening @ chosen, demand
        for i in np.argsort(shipping):
            sent = min(left, capacity[i] * chosen[i])
            cost, left = cost + sent * shipping[i], left - sent
        costs += [] if left else [cost]
    return min(costs)


def random_depots(seed):
    random = np.random.default_rng(seed)
    capacity = random.integers(5, 30, 6)
    return random.uniform(50, 60, 6), random.uniform(1, 2, 6), capacity, int(capacity.sum()) // 2


@given(st.integers(0, 10**6), units, units)
def test_the_optimum_follows_the_units_of_money_and_goods(seed, money, goods):
    data = random_depots(seed)
    model, bounds, optimum = depots(*data, money, goods), [], money * cheapest_depots(*data)
    milp = Milp(model, Run())
    answer = milp.solve(on_bound=bounds.append)
    assert answer.objective == pytest.approx(optimum, rel=1e-6, abs=0)
    assert pyo.value(model.cost) == pytest.approx(optimum, rel=1e-6, abs=0)
    assert optimum * (1 - 2e-6) <= answer.bound <= optimum * (1 + 1e-7)
    assert all(bound <= optimum * (1 + 1e-7) for bound in bounds)
    assert milp.violation() is None
    model.shipped[0].value += 100 * goods
    assert milp.violation() == "room[0]"


@pytest.mark.parametrize("penalty", [1e6, 1e12, 1e30])
def test_a_prohibitive_cost_does_not_hide_the_others(penalty):
    data = random_depots(3)
    model, run = depots(*data), Run()
    model.lost = pyo.Var(bounds=(0, None))
    model.demand.set_value(sum(model.shipped.values()) + model.lost == data[3])
    model.cost.expr += penalty * model.lost
    answer = Milp(model, run).solve()
    assert (answer.objective, answer.bound) == pytest.approx([cheapest_depots(*data)] * 2)
    assert run.doubt is None


def test_a_big_m_and_an_epsilon_are_not_taken_for_units():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 1e30)), pyo.Var(bounds=(0, 10))
    model.n = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    model.positive = pyo.Constraint(expr=model.x >= 1e-17)
    model.roomy = pyo.Constraint(expr=model.y <= 1e14)
    model.link = pyo.Constraint(expr=model.x == model.y)
    model.need = pyo.Constraint(expr=model.y + model.n >= 2.5)
    model.cost = pyo.Objective(expr=3 * model.x + 2 * model.n)
    assert Milp(model, Run()).solve().objective == pytest.approx(5.5)


def test_costs_that_cancel_beyond_the_solvers_reach_give_feasible_and_why():
    problem = sm.load("subsea").replace(periods=12)
    model = sm.build(problem, "fast")
    model.bonus = pyo.Var(domain=pyo.Binary)
    model.cost.expr = 2.0**42 * (1 - model.bonus) + model.cost.expr
    run = Run()
    answer = Milp(model, run).solve()
    assert answer.bound < 49.29088 * (1 - 1e-6)
    assert "mixes costs from 0.6" in run.doubt
    result = sm.solve(problem, model=model)
    assert result.status == "feasible"
    assert any("cannot resolve" in note for note in result.notes)


def test_an_optimum_of_zero_is_proven():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), domain=pyo.Binary)
    model.one = pyo.Constraint(expr=sum(model.x.values()) >= 1)
    model.cost = pyo.Objective(expr=1e-9 * model.x[0] + 1e9 * model.x[1])
    assert Milp(model, Run()).solve() == Answer(0, 0, finished=True)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_cuts_bring_new_variables_and_duals_keep_their_units(unit):
    model = pyo.ConcreteModel()
    model.price = pyo.Param(initialize=2 * unit, mutable=True)
    model.x, model.future = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, None))
    model.cost = pyo.Objective(expr=model.price * model.x + model.future)
    milp = Milp(model, Run())
    assert milp.solve().objective == 0
    model.y = pyo.Var()
    model.cut = pyo.Constraint(expr=model.future >= 5 * unit * (model.y - model.x))
    model.given = pyo.Constraint(expr=1e-3 * model.y == 4e-3)
    milp.add([model.cut, model.given])
    assert milp.solve().objective / unit == pytest.approx(8)
    assert milp.duals([model.given]) / unit == pytest.approx([2000])
    model.price = 7 * unit
    milp.set_objective()
    assert milp.solve().objective / unit == pytest.approx(20)


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_unbounded_is_told_from_infeasible(domain):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(domain=domain), pyo.Var(range(2), bounds=(0, 1))
    model.cost = pyo.Objective(expr=model.x)
    model.some = pyo.Constraint(expr=model.y[0] + model.y[1] >= 1)
    with pytest.raises(UnboundedError):
        Milp(model, Run()).solve()
    model.none = pyo.Constraint(expr=model.y[0] + model.y[1] <= 0.5)
    assert Milp(model, Run()).solve().infeasible


def test_a_model_is_abandoned_once_the_run_is_over():
    run = Run(Options(), interrupted=True)
    milp = Milp(depots(*random_depots(0)), run)
    run.interrupted = False
    assert milp.solve() == Answer()


def test_highs_refuses_what_is_not_linear_by_name():
    model = depots(*random_depots(0))
    model.curved = pyo.Constraint(expr=model.freight**2 <= 4)
    with pytest.raises(sm.InputError, match="'curved' is not linear"):
        Milp(model, Run())


@pytest.mark.parametrize("values", [(0, 5, 10), (0, 1, 5), (0.5, 1.5, 2.5), (0, 0.5, 1)])
def test_a_domain_with_gaps_is_refused_by_name(values):
    model = pyo.ConcreteModel()
    model.sizes = pyo.Set(initialize=values)
    model.size = pyo.Var(domain=model.sizes)
    model.cost = pyo.Objective(expr=model.size)
    with pytest.raises(sm.InputError, match="domain of 'size'"):
        Milp(model, Run())
