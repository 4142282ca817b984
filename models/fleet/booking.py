"""The two-stage problem in Pyomo: book start-ups, see the RULs, then schedule repairs."""

from collections.abc import Sequence
from dataclasses import replace

import pyomo.environ as pyo

from stochmaint.models.fleet.arrays import FleetArrays, Floats
from stochmaint.models.fleet.covering import Covering
from stochmaint.models.fleet.uncertainty import Uncertainty


def scenario_model(fleet: FleetArrays, uncertainty: Uncertainty, rul: Floats) -> Covering:
    """The tight model at these RULs, with `booked[period]` as its first stage.

    The result's `fleet` prices overdue periods and leaves the start-ups to the booking.
    """
    covering = Covering(
        replace(fleet, rul=rul, startup_cost=0.0, overdue_cost=uncertainty.overdue_cost)
    )
    model, periods = covering.model, range(1, fleet.periods + 1)
    model.booked = pyo.Var(periods, domain=pyo.Binary)
    model.unbooked = pyo.Var(periods, bounds=(0, 1))
    model.booked_or_not = pyo.Constraint(
        periods, rule=lambda m, t: m.startup[t] <= m.booked[t] + m.unbooked[t]
    )
    model.cost.expr += fleet.startup_cost * sum(model.booked.values())
    model.cost.expr += uncertainty.unbooked_startup_cost * sum(model.unbooked.values())
    return covering


def extensive_form(
    fleet: FleetArrays, uncertainty: Uncertainty, ruls: Sequence[Floats], probabilities: Floats
) -> pyo.ConcreteModel:
    """One `booked[period]` for all, and a block `scenario[number]` for each table of RULs."""
    model, periods = pyo.ConcreteModel("fleet"), range(1, fleet.periods + 1)
    model.booked = pyo.Var(periods, domain=pyo.Binary)
    model.scenario = pyo.Block(range(1, len(ruls) + 1))
    for block, rul in zip(model.scenario.values(), ruls, strict=True):
        block.transfer_attributes_from(scenario_model(fleet, uncertainty, rul).model)
        block.cost.deactivate()
    model.same_booking = pyo.Constraint(
        list(model.scenario), periods, rule=lambda m, s, t: m.scenario[s].booked[t] == m.booked[t]
    )
    weighted = zip(probabilities.tolist(), model.scenario.values(), strict=True)
    model.cost = pyo.Objective(expr=sum(weight * block.cost.expr for weight, block in weighted))
    return model
