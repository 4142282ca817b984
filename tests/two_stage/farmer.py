"""The farmer's problem of Birge and Louveaux, Introduction to Stochastic Programming, Sect. 1.1."""

import pandas as pd
import pyomo.environ as pyo

import stochmaint as sm

CROPS = ["wheat", "corn", "beets"]
PLANTING = {"wheat": 150, "corn": 230, "beets": 260}
SELLING = {"wheat": 170, "corn": 150, "beets": 36}
BUYING = {"wheat": 238, "corn": 210}
FEED = {"wheat": 200, "corn": 240, "beets": 0}
YIELDS = pd.DataFrame(
    [[3.0, 3.6, 24.0], [2.5, 3.0, 20.0], [2.0, 2.4, 16.0]], ["good", "average", "bad"], CROPS
)
PUBLISHED = {"rp": -108_390, "ev": -118_600, "eev": -107_240, "ws": -115_405.56}


def farm(outcome, money=1.0, land=1.0, sense=pyo.minimize):
    """`money` and `land` are the numbers of the model's units in a dollar and in an acre."""
    m = pyo.ConcreteModel()
    m.acres = pyo.Var(CROPS, domain=pyo.NonNegativeReals)
    m.sold = pyo.Var(CROPS, domain=pyo.NonNegativeReals)
    m.sold["beets"].setub(6000)
    m.above_quota = pyo.Var(domain=pyo.NonNegativeReals)
    m.bought = pyo.Var(list(BUYING), domain=pyo.NonNegativeReals)
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= 500 * land)
    m.harvest = pyo.ConstraintList()
    for crop in CROPS:
        traded = m.bought[crop] if crop in BUYING else -m.above_quota
        m.harvest.add(outcome[crop] * m.acres[crop] / land + traded - m.sold[crop] >= FEED[crop])
    cost = (
        sum(PLANTING[c] * m.acres[c] / land - SELLING[c] * m.sold[c] for c in CROPS)
        + sum(BUYING[c] * m.bought[c] for c in BUYING)
        - 10 * m.above_quota
    )
    m.cost = pyo.Objective(expr=int(sense) * money * cost, sense=sense)
    return m


program = sm.TwoStage(farm, YIELDS, first_stage=["acres"])
