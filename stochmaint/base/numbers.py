"""The array type that all layers share, and the check of a positive argument."""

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
