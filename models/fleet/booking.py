"""The two-stage problem in Pyomo: book start-ups, see the RULs, then schedule repairs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from stochmaint.models.fleet.arrays import FleetArrays, Floats, Mask
from stochmaint.models.fleet.covering import Covering
from stochmaint.models.fleet.uncertainty import Uncertainty


def second_stage(fleet: FleetArrays, uncertainty: Uncertainty, rul: Floats) -> FleetArrays:
    """The fleet at these RULs. It prices overdue periods, and leaves start-ups to the booking."""
    return replace(fleet, rul=rul, startup_cost=0.0, overdue_cost=uncertainty.overdue_cost)


def scenario_model(
    fleet: FleetArrays, uncertainty: Uncertainty, rul: Floats, every_repair: bool = False
) -> pyo.ConcreteModel:
    """The tight model at these RULs, with `booked[period]` as its first stage."""
    model = Covering(second_stage(fleet, uncertainty, rul), every_repair=every_repair).model
    periods = range(1, fleet.periods + 1)
    model.booked = pyo.Var(periods, domain=pyo.Binary)
    model.unbooked = pyo.Var(periods, bounds=(0, 1))
    model.booked_or_not = pyo.Constraint(
        periods, rule=lambda m, t: m.startup[t] <= m.booked[t] + m.unbooked[t]
    )
    model.cost.expr += fleet.startup_cost * sum(model.booked.values())
    model.cost.expr += uncertainty.unbooked_startup_cost * sum(model.unbooked.values())
    return model


def extensive_form(
    fleet: FleetArrays,
    uncertainty: Uncertainty,
    ruls: Sequence[Floats],
    probabilities: Sequence[float],
    numbers: Sequence[int],
) -> pyo.ConcreteModel:
    """One `booked[period]` for all, and a block `scenario[number]` for each table of RULs.

    It is for users to extend, and their rules can give any repair a use, so none is left out.
    """
    model, periods = pyo.ConcreteModel("fleet"), range(1, fleet.periods + 1)
    model.scenarios = pyo.Set(initialize=numbers)
    model.booked = pyo.Var(periods, domain=pyo.Binary)
    model.scenario = pyo.Block(model.scenarios)
    for block, rul in zip(model.scenario.values(), ruls, strict=True):
        block.transfer_attributes_from(scenario_model(fleet, uncertainty, rul, every_repair=True))
        block.cost.deactivate()
    model.same_booking = pyo.Constraint(
        model.scenarios, periods, rule=lambda m, s, t: m.scenario[s].booked[t] == m.booked[t]
    )
    weighted = zip(probabilities, model.scenario.values(), strict=True)
    model.cost = pyo.Objective(expr=sum(weight * block.cost.expr for weight, block in weighted))
    return model


def repairs_in(fleet: FleetArrays, model: pyo.Block) -> Mask:
    """The schedule that one scenario's solved model holds."""
    repairs = np.zeros((*fleet.rul.shape, fleet.periods), bool)
    for (facility, component, period), repair in model.repair.items():
        if (repair.value or 0) > 0.5:
            place = fleet.facilities.index(facility), fleet.types.index(component), period - 1
            repairs[place] = True
    return repairs
