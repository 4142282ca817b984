"""Checks of the columns from which readings and lifetimes are built."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats

_LARGEST = 1e100


def numbers(
    name: str, values: ArrayLike, size: int, blank: NDArray[np.bool_] | bool = False
) -> Floats:
    """A copy with `size` finite numbers. Where `blank` is true, NaN is allowed."""
    try:
        column = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be numbers") from None
    if column.shape != (size,):
        raise InputError(f"{name}: must have one value for each of the {size} entries of units")
    if not np.all((np.abs(column) < _LARGEST) | (blank & np.isnan(column))):
        raise InputError(f"{name}: must be finite numbers below {_LARGEST:g}")
    return column


def labels(name: str, values: Iterable[object], size: int) -> tuple[str, ...]:
    """As text, with "" for None."""
    column = tuple("" if value is None else str(value) for value in values)
    if len(column) != size:
        raise InputError(f"{name}: must have one value for each of the {size} entries of units")
    return column
