"""Checks of the columns from which readings and lifetimes are built."""

import re
from collections.abc import Iterable, Iterator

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


def natural_order(name: str) -> tuple[list[tuple[int, str]], str]:
    parts = [part.lstrip("0") if part.isdigit() else part for part in re.split(r"(\d+)", name)]
    return [(len(part) if part.isdigit() else 0, part) for part in parts], name


def lookalikes(names: Iterable[str], things: str = "units") -> Iterator[str]:
    spellings: dict[str, list[str]] = {}
    for name in names:
        key = re.sub(r"\s|(?<![\d.,])0+(?=\d)|(?<=[^\W\d])[-_]", "", name.casefold())
        spellings.setdefault(key, []).append(name)
    if alike := [" and ".join(map(repr, found)) for found in spellings.values() if len(found) > 1]:
        yield (
            f"the names {', '.join(alike[:5])} look alike but count as different {things}; "
            "if they are one, spell it one way"
        )
