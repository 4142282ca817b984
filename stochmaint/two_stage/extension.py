"""A user's added rules, applied to a built-in model one scenario at a time."""

from collections.abc import Callable, Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from stochmaint.base.errors import InputError

Extend = Callable[[Any], object]


def apply(extend: Extend, model: Any) -> None:
    """Let the function change the model, which must remain a restriction of the problem."""
    rules = [(c, c.parent_component()) for c in model.component_data_objects(pyo.Constraint, True)]
    try:
        returned = extend(model)
    except Exception as error:
        error.add_note(
            f"extend was given a model whose `scenarios` are {list(model.scenarios)}. "
            "0 stands for the expected outcome, or for a draw from a continuous law."
        )
        raise
    if isinstance(returned, pyo.Block) and returned.model() is not model:
        raise InputError("extend: returned another model; change the given one in place")
    active = {id(rule) for rule in model.component_data_objects(pyo.Constraint, active=True)}
    for rule, family in rules:
        if id(rule) not in active:
            raise InputError(
                f"extend: removes the model's own constraint {family.local_name}; "
                "add constraints, but change the problem to relax one"
            )
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or objectives[0].sense != pyo.minimize:
        raise InputError("extend: must leave one active objective, to minimise; add to model.cost")


def require_separable(
    model: Any, first_stage: Iterable[Any], one: Iterable[Any], other: Iterable[Any]
) -> None:
    """Refuse rules that tie two scenarios' recourses, directly or through added variables.

    Args:
        model: An extended model of two scenarios.
        first_stage: The variables that the scenarios may share.
        one, other: Each scenario's own variables.
    """
    shared = {id(variable) for variable in first_stage}
    rules_of: dict[int, list[tuple[Any, list[int]]]] = {}
    for rule in model.component_data_objects(pyo.Constraint, active=True):
        used = [id(v) for v in identify_variables(rule.expr, include_fixed=False)]
        used = [variable for variable in used if variable not in shared]
        for variable in used:
            rules_of.setdefault(variable, []).append((rule, used))
    reached, foreign = {id(variable) for variable in one}, {id(variable) for variable in other}
    waiting = list(reached)
    while waiting:
        for rule, used in rules_of.get(waiting.pop(), ()):
            if not foreign.isdisjoint(used):
                raise InputError(
                    f"extend: {rule.parent_component().name} ties scenarios to one another, so it "
                    "has no meaning in the EV and wait-and-see problems; state it for each "
                    "scenario, or add it to a built model and solve that with model="
                )
            waiting += [variable for variable in used if variable not in reached]
            reached.update(used)
