"""Validated, immutable problem data, and the field types that the models share."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from html import escape
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PrivateAttr,
    StringConstraints,
    Tag,
    ValidationError,
    model_validator,
)

from stochmaint.base.errors import InputError, suggest, warn
from stochmaint.models.messages import explain

LARGEST_NUMBER = 1e15


def _no_truth_value(value: object) -> object:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


def _as_text(value: object) -> object:
    if isinstance(value, str):  # As files are read, so that a saved name loads unchanged.
        return unicodedata.normalize("NFC", value).replace("\u00a0", " ").replace("\u202f", " ")
    return str(value) if isinstance(value, int | np.integer) and value is not True else value


def _one_or_list(value: object) -> str:
    is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return "<list>" if is_list else "<one>"


_numeric = BeforeValidator(_no_truth_value)
T = TypeVar("T")

Number = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER), _numeric]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST_NUMBER), _numeric]
Positive = Annotated[float, Field(gt=0, le=LARGEST_NUMBER), _numeric]
Probability = Annotated[float, Field(ge=0, le=1), _numeric]
Count = Annotated[int, Field(ge=0, le=10**12), _numeric]
PositiveCount = Annotated[int, Field(ge=1, le=10**12), _numeric]
Periods = Annotated[int, Field(ge=1, le=1000), _numeric]
Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=200),
    BeforeValidator(_as_text),
]
PerPeriod = Annotated[
    Annotated[T, Tag("<one>")] | Annotated[tuple[T, ...], Tag("<list>")],
    Discriminator(_one_or_list),
]
"""One value for all periods, or one for each: `PerPeriod[NonNegative]`."""

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Explaining
else:

    class _Explaining(type(BaseModel)):
        """Raises InputError on construction. An `__init__` would also run for nested data."""

        def __call__(cls, *args, **fields):
            if args:
                raise InputError(f"{cls.__name__} takes its fields by name, as name=value")
            return cls.from_dict(fields)


class Data(BaseModel, metaclass=_Explaining):
    """Checked on construction and immutable afterwards. Bad values raise `InputError`."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, fields: Any) -> Any:
        if isinstance(fields, Mapping):
            for key in fields:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'; {suggest(key, cls.model_fields)}")
        return fields

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        """Build from the keys of a problem file."""
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InputError(explain(error, fields)) from None

    def to_dict(self) -> dict[str, Any]:
        """The keys of a problem file, as plain lists, numbers and text."""
        return self.model_dump(mode="json", exclude_none=True)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return self.from_dict(
            {name: getattr(self, name) for name in type(self).model_fields} | changes
        )


@dataclass(frozen=True)
class _Notes:
    """Problems with the same data are equal, however they were loaded."""

    texts: tuple[str, ...] = dataclass_field(default=(), compare=False)


class Problem(Data):
    """What every model's problem has. Subclasses fix `model` to their own name."""

    model: str
    format_version: Literal[1] = 1
    _notes: _Notes = PrivateAttr(_Notes())

    @property
    def maximizes(self) -> bool:
        """Methods minimise all the same; the verdict turns the signs back."""
        return False

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings and remarks from loading, which every result repeats."""
        return self._notes.texts

    def with_earlier_defaults(self) -> Self:
        """The problem as release 0.1 read the same keys, for resuming its checkpoints."""
        return self

    def with_notes(self, notes: Iterable[str]) -> Self:
        noted = self.model_copy()
        noted._notes = _Notes(tuple(dict.fromkeys([*self.notes, *notes])))
        return noted

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed."""
        return super().replace(**changes).with_notes(self.notes)

    def _repr_html_(self) -> str:
        import pandas as pd

        settings, tables = {}, []
        for key, value in self.to_dict().items():
            if isinstance(value, list) and value and isinstance(value[0], dict):
                frame = pd.DataFrame(value, index=range(1, len(value) + 1), dtype=object)
                table = frame.map(_abridge).to_html(max_rows=20)
                tables.append(f"<h4>{escape(key)} ({len(value)})</h4>{table}")
            else:
                settings[key] = _abridge(value)
        return pd.Series(settings).to_frame().to_html(header=False) + "".join(tables)


def _abridge(value: object) -> str:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return f"{len(value)} entries"
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.6g}"
    text = str(value)
    return text if len(text) <= 80 else text[:77] + "..."


def spread(value: float | tuple[float, ...], periods: int) -> NDArray[np.float64]:
    """A `PerPeriod` value with one entry for each period."""
    return np.full(periods, value, dtype=float)


def require_per_period(field: str, value: object, periods: int, unit: str = "period") -> None:
    if isinstance(value, tuple) and len(value) != periods:
        raise InputError(
            f"{field}: has {len(value)} values for {periods} {unit}s; "
            f"give one number, or one per {unit}"
        )


def require_unique(field: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"{field}: the name '{name}' is used {count} times; rename all but one"
            )


def normalised(field: str, probabilities: Iterable[float]) -> list[float]:
    """Probabilities that sum to 1. Rounding such as 0.33 three times is mended with a warning."""
    given = list(probabilities)
    total = float(np.sum(given))
    if abs(total - 1) <= 1e-12:
        return given
    # Two typed decimals are each within 0.005 of the truth.
    if abs(total - 1) > min(0.005 * len(given), 0.03) + 1e-12:
        raise InputError(f"{field}: the probabilities sum to {total:.6g}; make them sum to 1")
    if abs(total - 1) > 1e-9:
        warn(f"{field}: the probabilities sum to {total:.10g} and were scaled to sum to 1")
    return [probability / total for probability in given]
