"""A linear model as arrays."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from stochmaint.base.numbers import Floats


@dataclass(frozen=True, eq=False)
class Matrix:
    """Minimise `costs @ x + offset`, with `rows @ x` and `x` each between their limits."""

    costs: Floats
    offset: float
    rows: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]

    def cost(self, values: Floats) -> float:
        """The objective at these values. What cancelling terms leave behind counts as 0."""
        terms = self.costs * values
        total = float(terms.sum()) + self.offset
        return total if abs(total) > 1e-15 * (np.abs(terms).sum() + abs(self.offset)) else 0.0

    def least_cost(self) -> float:
        """The bound that needs no solver: each variable at its cheaper limit."""
        cheaper = np.select([self.costs > 0, self.costs < 0], [self.lower, self.upper])
        return self.cost(cheaper) if np.isfinite(cheaper).all() else -math.inf

    def snapped(self, values: Floats) -> Floats:
        """A solver's values, without the slack that its tolerances allow."""
        within = np.clip(values, self.lower, self.upper)
        return np.where(self.integer, np.round(within), within)

    def excess(self, values: Floats) -> Floats:
        """By row, how far these values pass its limits; negative where they keep clear."""
        activity = self.rows @ values
        excess: Floats = np.maximum(self.row_lower - activity, activity - self.row_upper)
        return excess
