"""Plans as immutable tables, and the verdict of a solver-free check."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from html import escape
from types import GenericAlias
from typing import Any, Generic, Self, TypeVar, cast

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from stochmaint.base.errors import InputError, suggest
from stochmaint.models.data import Data
from stochmaint.models.messages import explain

Record = TypeVar("Record", bound=Data)


class Part:
    name: str

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def store(self, given: Any) -> Any:
        raise NotImplementedError

    def to_json(self, stored: Any) -> Any:
        raise NotImplementedError

    def frame(self, stored: Any) -> pd.DataFrame:
        raise NotImplementedError


class Table(Part):
    """A plan's table, declared by column types: `Table(component=Name, period=PositiveCount)`.

    It is given as a DataFrame, records or tuples, and read as a fresh DataFrame.
    """

    def __init__(self, **columns: Any) -> None:
        self.columns = columns

    def __get__(self, plan: "Plan", owner: type | None = None) -> pd.DataFrame:
        return self if plan is None else self.frame(plan.rows(self.name))

    def store(self, given: Any) -> tuple[tuple[Any, ...], ...]:
        if isinstance(given, pd.DataFrame):
            given = given.to_dict("records")
        if given is None:
            return ()
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise InputError(f"plan.{self.name}: must be a list of rows")
        rows = [self._cells(number, row) for number, row in enumerate(given, 1)]
        checked = []
        for position, column in enumerate(self.columns):
            cells = [row[position] for row in rows]
            try:
                checked.append(_adapter(self, column).validate_python(cells))
            except ValidationError as error:
                place, cause = explain(error, cells).split(": ", 1)
                raise InputError(f"plan.{self.name}{place}.{column}: {cause}") from None
        return tuple(zip(*checked, strict=True))

    def _cells(self, number: int, row: Any) -> tuple[Any, ...]:
        if isinstance(row, Mapping) and row.keys() == self.columns.keys():
            return tuple(row[column] for column in self.columns)
        if isinstance(row, tuple | list) and len(row) == len(self.columns):
            return tuple(row)
        raise InputError(f"plan.{self.name}[{number}]: must have exactly {', '.join(self.columns)}")

    def to_json(self, stored: Any) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in stored]

    def frame(self, stored: Any) -> pd.DataFrame:
        return pd.DataFrame(list(stored), columns=list(self.columns))


@cache
def _adapter(table: Table, column: str) -> TypeAdapter[Any]:
    cells: Any = GenericAlias(list, table.columns[column])
    return TypeAdapter(cells)


class Single(Part, Generic[Record]):
    """A part of a plan that is one record, such as a policy."""

    def __init__(self, kind: type[Record]) -> None:
        self.kind = kind

    def __get__(self, plan: "Plan", owner: type | None = None) -> Record:
        return self if plan is None else cast(Record, plan.rows(self.name))

    def store(self, given: Any) -> Record:
        try:
            return given if isinstance(given, self.kind) else self.kind.from_dict(given)
        except InputError as error:
            raise InputError(f"plan.{self.name}: {error}") from None

    def to_json(self, stored: Any) -> Any:
        return stored.to_dict()

    def frame(self, stored: Any) -> pd.DataFrame:
        return pd.DataFrame([stored.to_dict()])


class Plan:
    """A model's decisions. Subclasses declare their parts as `Table` or `Single` attributes."""

    _stored: dict[str, Any]

    def __init__(self, **given: Any) -> None:
        parts = self._parts()
        for name in given:
            if name not in parts:
                raise InputError(f"plan: unknown key '{name}'; {suggest(name, parts)}")
        stored = {name: part.store(given.get(name)) for name, part in parts.items()}
        object.__setattr__(self, "_stored", stored)

    @classmethod
    def _parts(cls) -> dict[str, Part]:
        members = (item for base in reversed(cls.__mro__) for item in vars(base).items())
        return {name: part for name, part in members if isinstance(part, Part)}

    @classmethod
    def part_names(cls) -> list[str]:
        return list(cls._parts())

    @classmethod
    def from_dict(cls, parts: Mapping[str, Any]) -> Self:
        if not isinstance(parts, Mapping):
            raise InputError(f"plan: must be a table with the keys {', '.join(cls._parts())}")
        return cls(**{str(name): part for name, part in parts.items()})

    def to_dict(self) -> dict[str, Any]:
        return {name: part.to_json(self._stored[name]) for name, part in self._parts().items()}

    def frames(self) -> dict[str, pd.DataFrame]:
        """Every part as a DataFrame."""
        return {name: part.frame(self._stored[name]) for name, part in self._parts().items()}

    def rows(self, table: str) -> Any:
        """A table as tuples, which is quicker to walk than its DataFrame."""
        return self._stored[table]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a plan is immutable; build a new one from changed tables")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and other._stored == self._stored

    def __hash__(self) -> int:
        return hash(tuple(self._stored.values()))

    def __repr__(self) -> str:
        parts = (
            f"{name}={f'<{len(part)} rows>' if isinstance(part, tuple) else repr(part)}"
            for name, part in self._stored.items()
        )
        return f"{type(self).__name__}({', '.join(parts)})"

    def _repr_html_(self) -> str:
        return "".join(
            f"<h4>{escape(name)}</h4>{frame.to_html(index=False, max_rows=20)}"
            for name, frame in self.frames().items()
            if len(frame)
        )


@dataclass(frozen=True)
class Check:
    """What replaying a plan without a solver shows. A plan with no violations is feasible."""

    objective: float | None
    violations: tuple[str, ...] = ()
    metrics: Mapping[str, float | int | str | None] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
