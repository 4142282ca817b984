"""The Pyomo models that `build` returns. A two-stage fleet has one: its extensive form."""

from pyomo.environ import ConcreteModel

from stochmaint.core.run import Run
from stochmaint.fleet.methods.booking import BookingProgram
from stochmaint.models.fleet import covering, formulation
from stochmaint.models.fleet.plan import FleetPlan
from stochmaint.models.fleet.problem import FleetProblem


def paper(problem: FleetProblem) -> ConcreteModel:
    return formulation.build(problem) if problem.uncertainty is None else fast(problem)


def fast(problem: FleetProblem) -> ConcreteModel:
    if problem.uncertainty is None:
        return covering.build(problem)
    return BookingProgram(problem, Run()).extensive_form()


def extract(problem: FleetProblem, model: ConcreteModel) -> FleetPlan:
    if problem.uncertainty is None:
        return formulation.extract(problem, model)
    return FleetPlan(booked=[(t,) for t, booked in model.booked.items() if booked.value > 0.5])
