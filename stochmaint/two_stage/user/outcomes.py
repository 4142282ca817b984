"""A user's scenarios: a table, independent laws, or a sampler."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stochmaint.base.errors import InputError, suggest
from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.models.data import normalised
from stochmaint.scenario_gen.discretization import Discrete
from stochmaint.scenario_gen.scenarios import ProductScenarios, Scenarios, ScenarioSet, spell_count

_DRAWS_FOR_MEAN = 10_000
_MOST_POINTS = 1000
_LABELS = ("scenario", "name")


class Outcome(dict[str, Any]):
    """What a user's function is given. A name that it lacks is a mistake in the input."""

    def __missing__(self, name: object) -> Any:
        raise UnknownOutcome(f"outcome: has no '{name}'; {suggest(name, self)}")


class UnknownOutcome(InputError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


class Outcomes(ABC):
    """The uncertain numbers. A scenario's row is turned into their values by `values`."""

    names: tuple[str, ...]
    whole: Sequence[bool]
    """Which were given as integers, and are passed on as such."""
    scenarios: ScenarioSet | None = None
    description: str
    remark_on_mean: str | None = None

    @property
    @abstractmethod
    def mean(self) -> Floats | None: ...

    def values(self, rows: NDArray[Any]) -> Floats:
        """A row of values for each scenario."""
        return rows

    def sample(self, count: int, generator: np.random.Generator) -> Scenarios:
        assert self.scenarios is not None
        return self.scenarios.sample(count, generator)

    def label(self, row: NDArray[Any]) -> object:
        """What the user calls a scenario, if anything."""
        return None if self.scenarios is None else self.scenarios.index(row) + 1

    def named(self, values: Floats) -> Outcome:
        cells = zip(self.names, values.tolist(), self.whole, strict=True)
        return Outcome((n, int(v) if whole and v.is_integer() else v) for n, v, whole in cells)


def outcomes_from(given: object) -> Outcomes:
    if isinstance(given, Outcomes):
        return given
    if isinstance(given, list | tuple) and all(isinstance(row, Mapping) for row in given):
        given = pd.DataFrame(list(given))
    if isinstance(given, pd.DataFrame):
        return Table.of(given)
    if isinstance(given, Mapping):
        return Laws(given)
    if callable(given) and not hasattr(given, "rvs"):
        return Sampler(given)
    raise InputError(
        "scenarios: must be a DataFrame, a dictionary of laws by name, or a function of a NumPy "
        f"generator, not a {type(given).__name__}"
    )


class Table(Outcomes):
    """A scenario's row holds its place in the table."""

    def __init__(self, table: pd.DataFrame, probabilities: Sequence[float], labels: list[Any]):
        self.names, self._labels = tuple(map(str, table.columns)), labels
        self.whole = [dtype.kind in "iub" for dtype in table.dtypes]
        self._values = table.to_numpy(float)
        self._probabilities = np.array(normalised("scenarios.probability", probabilities))
        possible = np.flatnonzero(self._probabilities)
        self.scenarios = Scenarios(possible[:, None], self._probabilities[possible])
        self.description = f"{len(possible):,} listed"

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Table":
        if not len(table):
            raise InputError("scenarios: has no rows; give one for each scenario")
        if not table.columns.is_unique or not all(isinstance(c, str) for c in table.columns):
            raise InputError("scenarios: each column needs a name of its own, as text")
        table = table.infer_objects()
        plain = table.index.dtype.kind in "iu"
        labels = list(range(1, len(table) + 1)) if plain else [*map(str, table.index)]
        for name in table.columns:
            if name.casefold() in _LABELS and not pd.api.types.is_numeric_dtype(table[name]):
                labels, table = [*map(str, table[name])], table.drop(columns=name)
            elif not pd.api.types.is_numeric_dtype(table[name]):
                raise InputError(
                    f"scenarios: the column '{name}' must hold numbers; convert it, drop it, or "
                    "name it 'scenario' if it labels the rows"
                )
            elif len(
                bad := np.flatnonzero(~np.isfinite(table[name].to_numpy(float, na_value=np.nan)))
            ):
                raise InputError(f"scenarios: row {bad[0] + 1} has no finite number for '{name}'")
        probabilities = np.full(len(table), 1 / len(table))
        for name in table.columns:
            if name.strip().casefold() == "probability":
                probabilities, table = table[name].to_numpy(float), table.drop(columns=name)
            elif name.strip().casefold() in ("prob", "probabilities"):
                raise InputError(f"scenarios: name the column '{name}' probability, if it is that")
        if len(bad := np.flatnonzero(probabilities < 0)):
            raise InputError(f"scenarios: row {bad[0] + 1} has a negative probability")
        return cls(table, probabilities.tolist(), labels)

    @property
    def mean(self) -> Floats | None:
        return _tidy(self._probabilities @ self._values)

    def values(self, rows: NDArray[Any]) -> Floats:
        return np.asarray(self._values[rows[:, 0]])

    def label(self, row: NDArray[Any]) -> object:
        return self._labels[row[0]]


class Laws(Outcomes):
    """If every law has few points, a row holds positions among them; otherwise the values."""

    def __init__(self, laws: Mapping[str, Any]) -> None:
        if not laws or not all(isinstance(name, str) for name in laws):
            raise InputError("scenarios: give at least one law, each under a name")
        self.names = tuple(laws)
        self._laws = [_law(name, law) for name, law in laws.items()]
        self.whole = [_is_whole(law) for law in self._laws]
        self.description = "sampled from independent laws"
        if all(isinstance(law, Discrete) for law in self._laws):
            self.scenarios = ProductScenarios([law.probabilities for law in self._laws])
            self.description = f"{spell_count(self.scenarios.count)} from independent laws"

    @property
    def mean(self) -> Floats | None:
        means = [law.mean if isinstance(law, Discrete) else law.mean() for law in self._laws]
        return _tidy(np.array(means, float)) if np.isfinite(means).all() else None

    def values(self, rows: NDArray[Any]) -> Floats:
        if self.scenarios is None:
            return rows
        pairs = zip(self._laws, rows.T, strict=True)
        return np.column_stack([law.points[positions] for law, positions in pairs]).astype(float)

    def sample(self, count: int, generator: np.random.Generator) -> Scenarios:
        if self.scenarios is not None:
            return super().sample(count, generator)
        draws = [_draw(law, count, generator) for law in self._laws]
        return Scenarios.equally_likely(np.column_stack(draws).astype(float))


def _law(name: str, law: Any) -> Any:
    if isinstance(law, Real) and math.isfinite(law):
        return Discrete(np.array([law]), np.ones(1))
    if isinstance(law, Discrete):
        points, chances = np.asarray(law.points), np.asarray(law.probabilities, float)
        return Discrete(points[chances > 0], chances[chances > 0])
    try:
        first = _draw(law, 2, stream(0))
        usable = first.shape == (2,) and np.isfinite(first).all() and np.ndim(law.mean()) == 0
    except (AttributeError, TypeError, ValueError):
        usable = False
    if not usable:
        raise InputError(
            f"scenarios['{name}']: must be a number, a Discrete, or a frozen SciPy distribution of "
            f"one number with valid parameters, not {law!r:.60}; a table goes in a DataFrame"
        )
    if hasattr(law, "pmf") and hasattr(law, "rvs") and np.ptp(law.support()) < _MOST_POINTS:
        points = np.arange(law.support()[0], law.support()[1] + 1)
        if abs(law.pmf(points).sum() - 1) < 1e-12:
            return _law(name, Discrete(points, law.pmf(points)))
    return law


def _draw(law: Any, count: int, generator: np.random.Generator) -> NDArray[Any]:
    if isinstance(law, Discrete):
        return np.asarray(generator.choice(law.points, count, p=law.probabilities))
    if hasattr(law, "rvs"):
        return np.asarray(law.rvs(size=count, random_state=generator))
    return np.asarray(law.sample(count, rng=generator))  # SciPy's newer distributions


def _is_whole(law: Any) -> bool:
    draws = _draw(law, 20, stream(0))
    return draws.dtype.kind in "iub" or (isinstance(law, Discrete) and not (law.points % 1).any())


class Sampler(Outcomes):
    """A row holds the values."""

    description = "sampled by a function"
    remark_on_mean = f"The EV problem takes the mean of {_DRAWS_FOR_MEAN:,} draws as certain."

    def __init__(self, draw: Callable[[np.random.Generator], Any]) -> None:
        self._draw = draw
        first = self._one(stream(0))
        self.names = tuple(first)
        self.whole = [isinstance(value, Integral) for value in first.values()]
        once, again = (self.sample(20, stream(0)).outcomes for _ in range(2))
        if not np.array_equal(once, again):
            raise InputError(
                "scenarios: the function gives other outcomes from the same seed; "
                "draw with the generator that it is given, and with no other"
            )

    def _one(self, generator: np.random.Generator) -> dict[str, Any]:
        outcome = self._draw(generator)
        if not isinstance(outcome, Mapping | pd.Series) or not len(outcome):
            raise InputError(
                f"scenarios: the function must return numbers by name, not {outcome!r:.60}"
            )
        numbers = {}
        for name, value in outcome.items():
            if isinstance(value, np.ndarray | np.generic) and value.size == 1:
                value = value.item()
            if not (isinstance(name, str) and isinstance(value, Real) and math.isfinite(value)):
                raise InputError(
                    f"scenarios: the function gave {value!r:.60} for {name!r}; "
                    "give one finite number under each name"
                )
            numbers[name] = value
        return numbers

    @cached_property
    def mean(self) -> Floats | None:
        return _tidy(self.sample(_DRAWS_FOR_MEAN, stream(0)).outcomes.mean(axis=0))

    def sample(self, count: int, generator: np.random.Generator) -> Scenarios:
        rows, names = [], set(self.names)
        for _ in range(count):
            outcome = self._one(generator)
            if differing := outcome.keys() ^ names:
                raise InputError(
                    f"scenarios: '{min(differing)}' is in some draws and not in others"
                )
            rows.append([outcome[name] for name in self.names])
        return Scenarios.equally_likely(np.array(rows, float))


def _tidy(means: Floats) -> Floats:
    """A mean that is whole but for rounding is made so, as integers may have to match it."""
    return np.where(np.isclose(means, means.round(), rtol=1e-13, atol=0), means.round(), means)
