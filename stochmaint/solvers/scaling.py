"""Units in which a solver's absolute tolerances are small beside a model's numbers.

Every factor is a power of two, so scaling rounds nothing. Sizes are base-2 logarithms throughout.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from stochmaint.base.numbers import Floats
from stochmaint.solvers.matrix import Matrix

_LARGEST = 16
"""Variables and rows with sizes from 0 to this are left as they were written."""
_WIDEST_ROW = 24
_SMALLEST_COST, _LARGEST_COST = 10, 20
"""Costs go between these sizes. If they span more, the largest decides."""
_CLIPPED_COST, _UTMOST_COST, _UTMOST_OFFSET = 30, 36, 50

_OBJECTIVE_TOLERANCE = 1e-5
"""Solvers discard a branch that cannot gain this much: 1e-6 in HiGHS, 1e-5 in CBC and Xpress."""
_DUAL_TOLERANCE = 1e-7
_FLOAT_ERROR = 1e-15
NEGLIGIBLE = 1e-7
"""The share of a cost up to which a solver's error is ignored."""


class Units:
    """A unit for each continuous variable and for each row."""

    def __init__(self, matrix: Matrix) -> None:
        self.source = rows = matrix.rows
        entries = _size(rows.data)
        sizes = _variable_sizes(matrix, entries)
        shifts = sizes - np.clip(sizes, 0, _LARGEST)
        allowed = np.maximum(_spans(rows, entries), _WIDEST_ROW)
        if (_spans(rows, entries + shifts[rows.indices]) > allowed).any():
            sizes = shifts = np.zeros_like(sizes)  # The guesses contradict each other.
        terms = entries + sizes[rows.indices]
        largest, smallest = _by_row(np.maximum, rows, terms), _by_row(np.minimum, rows, terms)
        # Shrinking a row loosens it, so that stops where its smallest term reaches 1.
        excess = np.maximum(np.minimum(largest - _LARGEST, smallest), 0)
        self.variables: Floats = np.exp2(shifts)
        self.rows: Floats = np.exp2(np.minimum(largest, 0) + excess)
        data = rows.data * self.variables[rows.indices] / self.rows.repeat(np.diff(rows.indptr))
        self._scaled_rows = sparse.csr_array((data, rows.indices, rows.indptr), shape=rows.shape)
        self._row_limits = matrix.row_lower / self.rows, matrix.row_upper / self.rows

    def apply(self, matrix: Matrix) -> Matrix:
        """The model in these units. Its objective keeps its value."""
        return replace(
            matrix,
            costs=matrix.costs * self.variables,
            rows=self._scaled_rows,
            row_lower=self._row_limits[0],
            row_upper=self._row_limits[1],
            lower=matrix.lower / self.variables,
            upper=matrix.upper / self.variables,
        )


@dataclass(frozen=True, eq=False)
class CostScale:
    """A `unit` for the objective of `matrix`, and what a solver can tell apart in that unit."""

    matrix: Matrix
    unit: float

    @classmethod
    def of(cls, matrix: Matrix) -> Self:
        sizes = _size(matrix.costs[matrix.costs != 0])
        if not sizes.size:
            return cls._within_reach(matrix, 0)
        size = max(sizes.min() - _SMALLEST_COST, sizes.max() - _LARGEST_COST)
        return cls._within_reach(matrix, size)

    @classmethod
    def _within_reach(cls, matrix: Matrix, size: float) -> Self:
        fixed = _size(matrix.costs[~_clippable(matrix)]).max(initial=-np.inf) - _UTMOST_COST
        offset = _size(np.array(matrix.offset)) - _UTMOST_OFFSET
        return cls(matrix, float(np.exp2(max(size, fixed, float(offset)))))

    def finer(self, cost: float) -> Self | None:
        """A scale that suits an optimum near `cost` better, if the largest costs allow one."""
        size = math.log2(max(abs(cost), self._smallest))
        scale = self._within_reach(self.matrix, math.floor(size) - _SMALLEST_COST - 4)
        return scale if scale.unit < self.unit else None

    @cached_property
    def scaled(self) -> Matrix:
        """The model for the solver. Lowering prohibitive costs keeps its bounds valid."""
        costs = self.matrix.costs / self.unit
        costs = np.where(_clippable(self.matrix), np.minimum(costs, 2.0**_CLIPPED_COST), costs)
        return replace(self.matrix, costs=costs, offset=self.matrix.offset / self.unit)

    @cached_property
    def resolution(self) -> float:
        """How far a solver's bound may lie above the optimum, in the model's unit of cost."""
        scaled = self.scaled
        costs, ranges = np.abs(scaled.costs), np.minimum(scaled.upper - scaled.lower, 2.0**_LARGEST)
        ignored = costs @ np.where(costs < _DUAL_TOLERANCE, ranges, 0)
        rounding = _FLOAT_ERROR * (costs.max(initial=0) + abs(scaled.offset))
        return float(self.unit * (_OBJECTIVE_TOLERANCE + ignored + rounding))

    def resolves(self, cost: float) -> bool:
        return self.resolution <= NEGLIGIBLE * max(abs(cost), self._smallest)

    def proven(self, solver_bound: float) -> float:
        """A solver's bound in the model's unit, less its possible error where that matters."""
        bound = solver_bound * self.unit
        if self.resolves(bound):
            return bound
        return max(bound - self.resolution, self.matrix.least_cost())

    @cached_property
    def _smallest(self) -> float:
        costs = np.abs(self.matrix.costs)
        return float(costs.min(initial=np.inf, where=costs > 0))


def unscaled_bound(bound: float) -> float:
    """What a solver's bound proves of a model that it got as it was written."""
    is_resolved = NEGLIGIBLE * abs(bound) >= _OBJECTIVE_TOLERANCE
    return bound if is_resolved else bound - _OBJECTIVE_TOLERANCE


def _clippable(matrix: Matrix) -> np.ndarray:
    return np.asarray((matrix.costs > 0) & (matrix.lower == 0))


def _variable_sizes(matrix: Matrix, entries: Floats) -> Floats:
    """How large each variable is, as seen from whole numbers, limits and bounds.

    Sizes spread from row to row. A last pass hears every row of each variable.
    """
    sizes = np.where(matrix.integer, 0.0, np.nan)
    while (unknown := np.isnan(sizes)).any():
        guesses = _guess_sizes(matrix, entries, sizes)
        if np.isnan(guesses[unknown]).all():
            break
        sizes = np.where(unknown, guesses, sizes)
    if not matrix.integer.all():
        sizes = np.where(matrix.integer, 0.0, _guess_sizes(matrix, entries, sizes))
    return np.nan_to_num(sizes)


def _guess_sizes(matrix: Matrix, entries: Floats, sizes: Floats) -> Floats:
    """Each row suggests the size that matches its largest other term. The plainest one is taken,
    so that a big M or an epsilon alone moves nothing. NaN means that nothing suggests a size.
    """
    rows, lengths = matrix.rows, np.diff(matrix.rows.indptr)
    terms = entries + np.where(np.isnan(sizes), -np.inf, sizes)[rows.indices]
    largest = _by_row(np.maximum, rows, terms).repeat(lengths)
    on_top = terms == largest
    alone = on_top & (_by_row(np.add, rows, on_top * 1.0) == 1).repeat(lengths)
    runner_up = _by_row(np.maximum, rows, np.where(on_top, -np.inf, terms)).repeat(lengths)
    limits = np.maximum(*(_size(_if_finite(x)) for x in (matrix.row_lower, matrix.row_upper)))
    suggested = np.maximum(np.where(alone, runner_up, largest), limits.repeat(lengths)) - entries
    heard = np.isfinite(suggested)

    reach = _size(np.maximum(np.abs(matrix.lower), np.abs(matrix.upper)))
    reach[reach == -np.inf] = np.inf  # Fixed at 0, which may be for this solve only.
    low = np.where(reach <= _LARGEST, reach, np.nan)
    high = low.copy()
    np.fmin.at(low, rows.indices[heard], suggested[heard])
    np.fmax.at(high, rows.indices[heard], suggested[heard])
    guesses: Floats = np.minimum(np.clip(0, low, high), reach)
    return guesses


def _size(numbers: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        sizes: Floats = np.floor(np.log2(np.abs(numbers)))
    return sizes


def _if_finite(numbers: Floats) -> Floats:
    return np.where(np.isfinite(numbers), numbers, 0)


def _by_row(combine: np.ufunc, rows: sparse.csr_array, entries: Floats) -> Floats:
    """No row is empty, as `reduceat` requires."""
    combined: Floats = combine.reduceat(entries, rows.indptr[:-1]) if entries.size else entries
    return combined


def _spans(rows: sparse.csr_array, entries: Floats) -> Floats:
    return _by_row(np.maximum, rows, entries) - _by_row(np.minimum, rows, entries)
