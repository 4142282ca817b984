"""What the gamma, inverse Gaussian and Wiener processes share: a time scale, an age, a history."""

import copy
from abc import abstractmethod
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.law import Process, durations, floats
from stochmaint.scenario_gen.processes.tracks import Tracks

Parameter = float | Floats
"""A number. Inside a `Blend` it may be an array, with one entry for each member."""

_LARGEST_LOG = 200.0
_LONGEST_SPAN = 1e130


class ComparedByValue(Process):
    """Equal, and of equal hash, if the plain data are."""

    @cached_property
    def _key(self) -> str:
        return repr(self.to_dict())

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def changed(self, **changes: Any) -> Self:
        """A copy with other fields, unchecked, for inner loops."""
        twin = copy.copy(self)
        vars(twin).pop("_key", None)
        vars(twin).update(changes)
        return twin


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PacedProcess(ComparedByValue):
    """A process that runs on a time scale Λ(age), at a pace that is learnt from the unit's history.

    Attributes:
        exponent: For the power time scale, Λ(t) = t ** exponent.
        growth: For the exponential time scale, Λ(t) = (exp(growth * t) - 1) / growth.
        later_age: The age from which Λ runs at `later_speed`.
        later_speed: A factor on the pace at ages that a fit has not seen.
        age: The unit's age today.
        exposure: How much of Λ the unit's history covers.
        worn: The rise over that exposure. The two hold all that the history says of the pace.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    _positive: ClassVar[tuple[str, ...]]
    _signed: ClassVar[tuple[str, ...]] = ("growth",)
    _state: ClassVar[tuple[str, ...]] = ("age", "exposure", "worn")

    exponent: Parameter = 1.0
    growth: Parameter = 0.0
    later_age: Parameter = 0.0
    later_speed: Parameter = 1.0
    age: Parameter = 0.0
    exposure: Parameter = 0.0
    worn: Parameter = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, self._checked(field.name))
        if np.any(self.exponent != 1) and np.any(self.growth):
            raise InputError("give only one of 'exponent' and 'growth', for one time scale")

    @property
    @abstractmethod
    def paces_differ(self) -> bool:
        """Whether each unit has a pace of its own."""

    @abstractmethod
    def accelerated(self, factor: Parameter) -> Self:
        """The same law with its time scale multiplied by `factor`."""

    @abstractmethod
    def follow(self, tracks: Tracks) -> tuple[Floats, Self]:
        """At each reading, the log-likelihood of the life so far and the law from then on."""

    @abstractmethod
    def sample_spans(self, spans: Floats, rng: np.random.Generator) -> Floats:
        """Rises over successive `spans` of Λ, down the first axis, at one pace for each column."""

    @property
    def time_scale(self) -> str:
        if np.any(self.growth):
            return "exponential"
        return "power" if np.any(self.exponent != 1) else "linear"

    @property
    def stationary(self) -> bool:
        return self.time_scale == "linear" and not (
            self.paces_differ or np.any(self.later_speed != 1)
        )

    def clock(self, age: ArrayLike) -> Floats:
        """Λ(age)."""
        return self.changed(age=0.0).span(age)

    def span(self, time: ArrayLike) -> Floats:
        """How far Λ advances over `time` from today."""
        length = durations(time)
        if not np.any(self.later_speed != 1):
            return self._advance(self.age, length)
        before = np.clip(self.later_age - self.age, 0.0, length)
        later = self._advance(self.age + before, length - before)
        return np.asarray(self._advance(self.age, before) + self.later_speed * later)

    def density(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        return np.exp(self.log_density(time, rise))

    def after(self, time: ArrayLike, rise: ArrayLike) -> Self:
        if self.stationary:
            return self
        return self.changed(
            age=self.age + floats(time),
            exposure=self.exposure + self.span(time),
            worn=self.worn + np.maximum(floats(rise), 0.0),
        )

    def new(self) -> Self:
        return self.changed(**dict.fromkeys(self._state, 0.0))

    def select(self, index: Any, shape: tuple[int, ...]) -> Self:
        """Some of a batch of laws of that `shape`."""
        return self.changed(
            **{
                name: np.broadcast_to(value, shape)[index]
                for name, value in vars(self).items()
                if isinstance(value, np.ndarray)
            }
        )

    def sample(
        self, time: ArrayLike, rng: np.random.Generator, size: int | tuple[int, ...] | None = None
    ) -> Floats:
        shape = self.mean(time).shape if size is None else size
        return np.asarray(self.sample_spans(np.broadcast_to(self.span(time), shape)[None], rng)[0])

    def sample_steps(self, steps: Floats, paths: int, rng: np.random.Generator) -> Floats:
        spans = np.diff(self.span(np.cumsum(steps)[:, None]), axis=0, prepend=0.0)
        return self.sample_spans(np.broadcast_to(spans, (len(steps), paths)), rng).T

    def describe(self) -> str:
        scale = [f"{self.time_scale} time scale"] * (self.time_scale != "linear")
        return ", ".join([self.title, *scale, *["a pace for each unit"] * self.paces_differ])

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {"process": self.name}
        for field in sorted(fields(self), key=lambda field: bool(field.kw_only)):
            values = np.ravel(getattr(self, field.name))
            if field.default is MISSING or np.any(values != field.default):
                data[field.name] = float(values[0]) if np.ptp(values) == 0 else values.tolist()
        return data

    def __repr__(self) -> str:
        given = [f"{key}={value!r}" for key, value in self.to_dict().items() if key != "process"]
        return f"{type(self).__name__}({', '.join(given)})"

    def _advance(self, age: Parameter, length: Floats) -> Floats:
        scale = self.time_scale
        if scale == "linear":
            return length
        if scale == "power":
            with np.errstate(over="ignore"):
                end = np.minimum((age + length) ** self.exponent, _LONGEST_SPAN)
            return np.asarray(np.maximum(end - age**self.exponent, 0.0))
        growth = np.where(self.growth == 0, 1e-100, self.growth)
        now, later = (np.minimum(growth * t, _LARGEST_LOG / 2) for t in (age, length))
        return np.asarray(np.exp(now) * np.expm1(later) / growth)

    def _record_steps(self, tracks: Tracks) -> tuple[Floats, Floats, Self]:
        """For a law that only rises: each step's span and rise, 1 if it is none; the laws then."""
        clock, (before, rose) = self.clock(tracks.age), tracks.records
        spans = np.where(rose, np.maximum(clock - clock[before], 1e-300), 1.0)
        rises = np.where(rose, tracks.wear - tracks.wear[before], 1.0)
        worn = tracks.so_far(rises * rose)
        law = self.changed(age=tracks.age, exposure=clock - clock[tracks.start], worn=worn)
        return spans, rises, law

    def _checked(self, name: str) -> Parameter:
        given = getattr(self, name)
        try:
            values = np.array(given)
        except ValueError:
            values = np.array(None)
        if values.dtype.kind not in "iuf" or not values.size or not np.isfinite(values).all():
            raise InputError(f"{name}: must be a finite number, not {given!r}")
        if name in (*self._positive, "exponent", "later_speed") and np.any(values <= 0):
            raise InputError(f"{name}: must be above 0, not {given!r}")
        if name not in self._signed and np.any(values < 0):
            raise InputError(f"{name}: must be 0 or more, not {given!r}")
        return values.astype(float) if values.ndim else float(values)
