"""Sets of scenarios: listed, the product of independent outcomes, and sampled."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats

_BLOCK = 50_000


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Listed scenarios: a row of `outcomes` and a probability for each."""

    outcomes: NDArray[Any]
    probabilities: Floats

    @classmethod
    def equally_likely(cls, outcomes: NDArray[Any]) -> "Scenarios":
        return cls(outcomes, np.full(len(outcomes), 1 / len(outcomes)))

    @property
    def count(self) -> int:
        return len(self.probabilities)

    def scenario(self, index: int) -> tuple[NDArray[Any], float]:
        """One scenario's outcome and probability, counting from 0."""
        return self.outcomes[index], float(self.probabilities[index])

    def index(self, outcome: NDArray[Any]) -> int:
        """The first scenario with this outcome, counting from 0."""
        return self._indices[outcome.astype(self.outcomes.dtype).tobytes()]

    @cached_property
    def _indices(self) -> dict[bytes, int]:
        return {self.outcomes[index].tobytes(): index for index in reversed(range(self.count))}

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Scenarios":
        """Some of the scenarios, with the probabilities that they have among all."""
        return Scenarios(self.outcomes[rows], self.probabilities[rows])

    def merged(self) -> "Scenarios":
        """With each outcome once, as a sample of a discrete law repeats them."""
        outcomes, rows = np.unique(self.outcomes, axis=0, return_inverse=True)
        return Scenarios(outcomes, np.bincount(rows.ravel(), self.probabilities).astype(float))

    def listed(self) -> "Scenarios":
        return self

    def blocks(self) -> Iterator["Scenarios"]:
        for start in range(0, self.count, _BLOCK):
            yield self[start : start + _BLOCK]

    def sample(self, count: int, generator: np.random.Generator) -> "Scenarios":
        """Independent draws, each with probability 1 / count."""
        drawn = generator.choice(self.count, count, p=self.probabilities)
        return Scenarios.equally_likely(self.outcomes[drawn])


class ProductScenarios:
    """Every combination of independent outcomes, made on demand.

    Takes each variable's probabilities. A scenario holds each variable's outcome by position,
    and the last variable changes fastest.
    """

    def __init__(self, marginals: Sequence[ArrayLike]) -> None:
        self.marginals = [np.asarray(marginal, dtype=float) for marginal in marginals]
        for number, marginal in enumerate(self.marginals, 1):
            if marginal.ndim != 1 or not np.all(marginal >= 0) or abs(marginal.sum() - 1) > 1e-9:
                raise InputError(f"marginals[{number}]: must be probabilities that sum to 1")
        self.count: int = math.prod(map(len, self.marginals))

    def scenario(self, index: int) -> tuple[NDArray[Any], float]:
        """One scenario's outcome and probability, counting from 0."""
        if not 0 <= index < self.count:
            raise IndexError(index)
        positions, probability = [], 1.0
        for marginal in reversed(self.marginals):
            index, position = divmod(index, len(marginal))
            positions.append(position)
            probability *= marginal[position]
        return np.array(positions[::-1], dtype=np.int32), float(probability)

    def index(self, outcome: NDArray[Any]) -> int:
        """The scenario with this outcome, counting from 0."""
        index = 0
        for position, marginal in zip(outcome.tolist(), self.marginals, strict=True):
            index = index * len(marginal) + position
        return index

    def listed(self) -> Scenarios:
        """All scenarios in memory at once."""
        outcomes = np.empty((self.count, len(self.marginals)), dtype=np.int32)
        probabilities = np.ones(1)
        for column, marginal in enumerate(self.marginals):
            view = outcomes.reshape(len(probabilities), len(marginal), -1, len(self.marginals))
            view[..., column] = np.arange(len(marginal))[:, None]
            probabilities = np.outer(probabilities, marginal).ravel()
        return Scenarios(outcomes, probabilities)

    def blocks(self) -> Iterator[Scenarios]:
        """All scenarios in order, a bounded number at a time."""
        split = len(self.marginals)
        while split and math.prod(map(len, self.marginals[split - 1 :])) <= _BLOCK:
            split -= 1
        inner, outer = ProductScenarios(self.marginals[split:]).listed(), self.marginals[:split]
        template = np.hstack([np.zeros((inner.count, split), np.int32), inner.outcomes])
        for positions in itertools.product(*(range(len(marginal)) for marginal in outer)):
            outcomes = template.copy()
            outcomes[:, :split] = positions
            weight = math.prod(m[position] for m, position in zip(outer, positions, strict=True))
            yield Scenarios(outcomes, weight * inner.probabilities)

    def sample(self, count: int, generator: np.random.Generator) -> Scenarios:
        """Independent draws, each with probability 1 / count."""
        outcomes = np.empty((count, len(self.marginals)), dtype=np.int32)
        for column, marginal in enumerate(self.marginals):
            edges = np.cumsum(marginal[:-1])
            outcomes[:, column] = np.searchsorted(edges, generator.random(count), side="right")
        return Scenarios.equally_likely(outcomes)


ScenarioSet = Scenarios | ProductScenarios


def spell_count(count: int) -> str:
    """A number of scenarios, which may be far beyond the range of a float."""
    return f"{count:,}" if count < 10**12 else f"about 10^{math.log10(count):.0f}"
