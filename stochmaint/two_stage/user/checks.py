"""The mistakes that a user's Pyomo model can hold, each refused by name."""

from collections.abc import Callable, Sequence
from typing import Any

import pyomo.environ as pyo

from stochmaint.base.errors import InputError, suggest

Where = Callable[[], str]
"""Names the scenario. It is called only for a message."""


def new_objective(model: Any, where: Where) -> Any:
    """The one objective of a model that was just built."""
    if not isinstance(model, pyo.Block) or model.is_indexed() or not model.is_constructed():
        found = "nothing" if model is None else f"a {type(model).__name__}"
        raise InputError(f"build: must return a Pyomo ConcreteModel, but gave {found} in {where()}")
    if hasattr(model, "_stochmaint_seen"):
        raise InputError("build: returned the same model twice; make a new one in each call")
    model._stochmaint_seen = True
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives[:5])
        found = f"{len(objectives)} objectives ({names})" if objectives else "no objective"
        raise InputError(f"build: the model has {found} in {where()}; give it exactly one")
    return objectives[0]


class FirstStageLayout:
    """The first-stage variables of one model, which every other must have too."""

    def __init__(self, model: Any, names: Sequence[str], where: Where) -> None:
        self._given, self._first = names, where()
        found = self._find(model, where)
        if not found:
            raise InputError(f"first_stage: {', '.join(names)} holds no variables")
        self._keys = list(found)
        self.names = [variable.name for variable in found.values()]
        self._integer = [variable.is_integer() for variable in found.values()]

    def variables(self, model: Any, where: Where) -> list[Any]:
        """Another model's, in the same order."""
        found = self._find(model, where)
        if found.keys() != set(self._keys):
            names = {variable.name for variable in found.values()}
            odd = min(names ^ set(self.names))
            has, lacks = (where(), self._first) if odd in names else (self._first, where())
            raise InputError(
                f"first_stage: differs between scenarios: {odd} is in {has} but not in {lacks}; "
                "give every scenario the same first-stage variables"
            )
        variables = [found[key] for key in self._keys]
        for variable, integer in zip(variables, self._integer, strict=True):
            if variable.is_integer() != integer:
                raise InputError(
                    f"first_stage: differs between scenarios: {variable.name} is an integer in "
                    f"only one of {self._first} and {where()}; give it one domain"
                )
        return variables

    def _find(self, model: Any, where: Where) -> dict[tuple[str, Any], Any]:
        found: dict[int, tuple[tuple[str, Any], Any]] = {}
        for name in self._given:
            component = model.component(name)
            if component is None:
                component = _by_path(model, name)
            if getattr(component, "ctype", None) is not pyo.Var:
                known = [variable.name for variable in model.component_objects(pyo.Var)]
                raise InputError(
                    f"first_stage: '{name}' is no variable of the model in {where()}; "
                    f"{suggest(name, known)}"
                )
            members = component.items() if component.is_indexed() else [(None, component)]
            for index, variable in members:
                found.setdefault(id(variable), ((name, index), variable))
        return dict(found.values())


def _by_path(model: Any, name: str) -> Any:
    try:
        return model.find_component(name)
    except (OSError, ValueError, KeyError, TypeError):  # Pyomo's parser raises OSError.
        return None
