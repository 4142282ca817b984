"""The array type, and the checks and spellings of single numbers, that all layers share."""

import math
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import InputError

Floats = NDArray[np.float64]


def require_positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name}: must be a finite number above 0, not {value!r}")
    return float(value)


def require_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name}: must be a whole number, {least} or more, not {value!r}")


def short_of_one(value: float) -> str | None:
    """As in "1 - 1.5e-11", for a value so near 1 that four digits would round it up."""
    return f"1 - {1 - value:.2g}" if 0 < 1 - value < 5e-5 else None
