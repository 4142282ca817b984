"""Invented two-stage models, written as a user would write them."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import stochmaint as sm


def depots(scenarios: int, seed: int = 0, count: int = 12, sites: int = 16) -> sm.TwoStage:
    """Open depots and stock them with lubricant; then ship it to the sites that need it.

    The first stage is binary and continuous, and the recourse is continuous.
    """
    generator = np.random.default_rng(seed)
    places, plants = generator.random((count, 2)), generator.random((sites, 2))
    freight = (60 * np.linalg.norm(places[:, None] - plants, axis=2)).tolist()
    rent = generator.uniform(150, 250, count).tolist()
    season = generator.gamma(8, 1 / 8, (scenarios, 1))
    needs = season * generator.gamma(1.5, generator.uniform(2, 6, sites), (scenarios, sites))

    def build(outcome):
        m = pyo.ConcreteModel()
        m.open = pyo.Var(range(count), domain=pyo.Binary)
        m.stock = pyo.Var(range(count), bounds=(0, 60))
        m.ship = pyo.Var(range(count), range(sites), domain=pyo.NonNegativeReals)
        m.short = pyo.Var(range(sites), domain=pyo.NonNegativeReals)
        m.rules = pyo.ConstraintList()
        for i in range(count):
            m.rules.add(m.stock[i] <= 60 * m.open[i])
            m.rules.add(sum(m.ship[i, j] for j in range(sites)) <= m.stock[i])
        for j in range(sites):
            m.rules.add(sum(m.ship[i, j] for i in range(count)) + m.short[j] >= outcome[f"need{j}"])
        m.cost = pyo.Objective(
            expr=sum(rent[i] * m.open[i] + 8 * m.stock[i] for i in range(count))
            + sum(freight[i][j] * shipped for (i, j), shipped in m.ship.items())
            + 90 * sum(m.short.values())
        )
        return m

    return sm.TwoStage(build, pd.DataFrame(needs).add_prefix("need"), ["open", "stock"])


def spares(scenarios: int, seed: int = 0, parts: int = 10, whole: bool = False) -> sm.TwoStage:
    """Order spares within a budget; then rush in what is lacking, or lose output.

    With `whole`, both stages count in whole units and a rush order has a fixed charge.
    """
    generator = np.random.default_rng(seed)
    price = generator.integers(5, 30, parts).tolist()
    failures = generator.poisson(generator.uniform(1, 6, parts), (scenarios, parts))
    amounts = pyo.NonNegativeIntegers if whole else pyo.NonNegativeReals

    def build(outcome):
        m = pyo.ConcreteModel()
        m.order = pyo.Var(range(parts), domain=amounts)
        m.rush = pyo.Var(range(parts), domain=amounts)
        m.lost = pyo.Var(range(parts), domain=pyo.NonNegativeReals)
        m.courier = pyo.Var(domain=pyo.Binary if whole else pyo.UnitInterval)
        m.budget = pyo.Constraint(expr=pyo.sum_product(price, m.order) <= 3 * sum(price))
        m.parcel = pyo.Constraint(expr=sum(m.rush.values()) <= parts * m.courier)
        m.met = pyo.Constraint(
            range(parts),
            rule=lambda m, j: m.order[j] + m.rush[j] + m.lost[j] >= outcome[f"part{j}"],
        )
        m.cost = pyo.Objective(
            expr=150 * m.courier
            + sum(price[j] * (m.order[j] + 1.5 * m.rush[j] + 4 * m.lost[j]) for j in range(parts))
        )
        return m

    return sm.TwoStage(build, pd.DataFrame(failures).add_prefix("part"), ["order"])
