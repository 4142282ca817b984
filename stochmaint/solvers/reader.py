"""The way from a Pyomo model to a matrix, and back for its values."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.network import Port
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import categorize_valid_components
from scipy import sparse

from stochmaint.base.errors import InputError, SolverError
from stochmaint.base.numbers import Floats
from stochmaint.solvers.matrix import Matrix

Variable = Any

_LINEAR_PARTS = {
    pyo.Block, pyo.Constraint, pyo.Expression, pyo.ExternalFunction, pyo.Objective, pyo.Param,
    Port, pyo.RangeSet, pyo.Set, pyo.Suffix, pyo.Var,
}  # fmt: skip
ROWS_BETWEEN_POLLS = 200
_FEASIBILITY = 1e-5
"""As a share of a row's terms. Solvers allow 1e-6 in a row, and rounding adds to it."""


class NotLinear(Exception):
    """The message names the part of the model that no matrix can hold."""


class Abandoned(Exception):
    """The caller asked to stop while constraints were being read."""


class Reader:
    """Keeps `matrix` in step with a Pyomo model. Its columns are `variables`, in order."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        _, others = categorize_valid_components(model, valid=_LINEAR_PARTS)
        for parts in others.values():
            raise NotLinear(parts[0].name)
        self._model = model
        self._visitor = LinearRepnVisitor({})
        self._columns: dict[int, int] = {}
        self._constraints: list[Any] = []
        self._rows: dict[int, int] = {}
        self.variables: list[Variable] = []
        self.contradiction: str | None = None
        """The name of a constraint that has no variables left in it, and is false."""
        none = np.zeros(0)
        self.matrix = Matrix(none, 0, sparse.csr_array((0, 0)), none, none, none, none, none > 0)

    def read_objective(self) -> None:
        objective = active_objective(self._model)
        self._visitor.subexpression_cache.clear()
        terms = self._linear(objective.expr, objective)
        self._add_columns()
        costs = np.zeros(len(self.variables))
        costs[[self._columns[key] for key in terms.linear]] = _finite(list(terms.linear.values()))
        self.matrix = replace(self.matrix, costs=costs, offset=_finite([terms.constant]).item())

    def read_constraints(self, constraints: Iterable[Any], stop: Callable[[], bool]) -> None:
        keys: list[int] = []
        weights: list[float] = []
        starts, limits, kept = [0], [], []
        self._visitor.subexpression_cache.clear()
        with PauseGC():
            for number, constraint in enumerate(constraints):
                if number % ROWS_BETWEEN_POLLS == 0 and stop():
                    raise Abandoned
                lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
                terms = self._linear(body, constraint)
                constant = terms.constant
                lower = -math.inf if lower is None else lower - constant
                upper = math.inf if upper is None else upper - constant
                if any(terms.linear.values()):
                    keys += terms.linear
                    weights += terms.linear.values()
                    starts.append(len(keys))
                    limits.append((lower, upper))
                    kept.append(constraint)
                elif max(lower, -upper) > 1e-12 * abs(constant):
                    self.contradiction = constraint.name
        self._add_columns()
        self._rows.update((id(c), row) for row, c in enumerate(kept, len(self._constraints)))
        self._constraints += kept
        columns = np.fromiter(map(self._columns.__getitem__, keys), np.int32, len(keys))
        shape = len(limits), len(self.variables)
        rows = sparse.csr_array((_finite(weights), columns, starts), shape=shape)
        rows.eliminate_zeros()
        old, (lower, upper) = self.matrix, np.array(limits, dtype=float).reshape(-1, 2).T
        self.matrix = replace(
            old,
            rows=sparse.vstack([old.rows, rows], format="csr") if len(old.row_lower) else rows,
            row_lower=np.append(old.row_lower, lower),
            row_upper=np.append(old.row_upper, upper),
        )

    def read_bounds(self, variables: Iterable[Variable]) -> None:
        used = [variable for variable in variables if id(variable) in self._columns]
        columns = [self._columns[id(variable)] for variable in used]
        lower, upper = self.matrix.lower.copy(), self.matrix.upper.copy()
        lower[columns], upper[columns] = _bounds(used)
        self.matrix = replace(self.matrix, lower=lower, upper=upper)

    def values(self) -> Floats:
        """The variables' present values, with NaN for those that have none."""
        return np.array([variable.value for variable in self.variables], dtype=float)

    def set_values(self, values: Floats) -> None:
        columns = zip(self.variables, values.tolist(), self.matrix.integer.tolist(), strict=True)
        for variable, value, integer in columns:
            variable.set_value(round(value) if integer else value, skip_validation=True)

    def by_constraint(self, by_row: Floats, constraints: Iterable[Any]) -> Floats:
        """0 for a constraint that has no variables, and so no row."""
        rows = [self._rows.get(id(constraint), -1) for constraint in constraints]
        return np.append(by_row, 0.0)[rows]

    def violation(self, units: Floats) -> str | None:
        """What the present values break, given the unit in which the solver sees each."""
        if self.contradiction:
            return self.contradiction
        matrix, values = self.matrix, np.nan_to_num(self.values())
        sizes = np.maximum(np.abs(values), units)
        for column in np.flatnonzero(abs(matrix.snapped(values) - values) > _FEASIBILITY * units):
            return str(self.variables[column].name)
        allowed = _FEASIBILITY * (abs(matrix.rows) @ sizes)
        for row in np.flatnonzero(matrix.excess(values) > allowed):
            return str(self._constraints[row].name)
        return None

    def _linear(self, expression: Any, owner: Any) -> Any:
        terms = self._visitor.walk_expression(expression)
        if terms.nonlinear is not None:
            raise NotLinear(owner.name)
        return terms

    def _add_columns(self) -> None:
        first, old = len(self.variables), self.matrix
        new = list(islice(self._visitor.var_map.values(), first, None))
        if not new:
            return
        integer = [variable.is_integer() for variable in new]
        for variable, whole in zip(new, integer, strict=True):
            if not whole and not variable.is_continuous():
                raise InputError(
                    f"model: the domain of '{variable.name}' is neither an interval nor a run of "
                    "whole numbers; express it through integer or binary variables"
                )
        self.variables += new
        self._columns.update((id(variable), column) for column, variable in enumerate(new, first))
        lower, upper = _bounds(new)
        shape = len(old.row_lower), len(self.variables)
        self.matrix = replace(
            old,
            costs=np.append(old.costs, np.zeros(len(new))),
            rows=sparse.csr_array((old.rows.data, old.rows.indices, old.rows.indptr), shape=shape),
            lower=np.append(old.lower, lower),
            upper=np.append(old.upper, upper),
            integer=np.append(old.integer, integer),
        )


def active_objective(model: pyo.ConcreteModel) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or objectives[0].sense != pyo.minimize:
        raise InputError("model: must have exactly one active objective, to minimise")
    return objectives[0]


def _bounds(variables: list[Variable]) -> tuple[Floats, Floats]:
    # None becomes NaN in a float array.
    lower, upper = np.array([v.bounds for v in variables], dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _finite(numbers: list[float]) -> Floats:
    array = np.array(numbers, dtype=float)
    if not np.isfinite(array).all():
        raise SolverError("the model holds an infinite or undefined number; look for huge ones")
    return array
