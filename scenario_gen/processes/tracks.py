"""The readings of many lives in flat arrays, so that a law follows all of them at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.numbers import Floats

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Tracks:
    """One row for each reading, life after life. Columns broadcast against a law's parameters.

    Attributes:
        age: A column of ages.
        wear: A column of levels, signed so that they rise towards failure.
        sizes: The number of readings in each life.
        exact_start: For each life, whether its first level is free of gauge noise.
    """

    age: Floats
    wear: Floats
    sizes: Indices
    exact_start: NDArray[np.bool_]

    @classmethod
    def of(cls, ages: Sequence[Floats], wear: Sequence[Floats], exact: Sequence[bool]) -> "Tracks":
        sizes = np.array([len(life) for life in ages])
        columns = np.concatenate(ages)[:, None], np.concatenate(wear)[:, None]
        return cls(*columns, sizes, np.array(exact))

    @cached_property
    def life(self) -> Indices:
        """Each row's life."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def last(self) -> Indices:
        """Each life's last row."""
        return np.cumsum(self.sizes) - 1

    @cached_property
    def start(self) -> Indices:
        """The first row of each row's life."""
        return np.asarray((self.last - self.sizes + 1)[self.life])

    @cached_property
    def previous(self) -> Indices:
        """The row before, or the row itself at the start of a life."""
        return np.maximum(np.arange(len(self.age)) - 1, self.start)

    @cached_property
    def is_step(self) -> NDArray[np.bool_]:
        """A column that is false at the start of a life."""
        return np.asarray(self.previous < np.arange(len(self.age)))[:, None]

    @cached_property
    def records(self) -> tuple[Indices, NDArray[np.bool_]]:
        """For each row, the row of its life's highest earlier level, and whether it is higher yet.

        A law that only rises reads a history as the steps from one record to the next.
        """
        rows = np.arange(len(self.age))
        rank = np.unique(self.wear[:, 0], return_inverse=True)[1] + self.life * len(rows)
        is_record = np.diff(np.maximum.accumulate(rank), prepend=-1) > 0
        latest = np.maximum.accumulate(np.where(is_record, rows, 0))
        return latest[self.previous], is_record[:, None] & self.is_step

    def so_far(self, terms: Floats) -> Floats:
        """Running sums within each life of `terms`, which are 0 in its first row."""
        sums = np.cumsum(terms, axis=0)
        return np.asarray(sums - sums[self.start])
