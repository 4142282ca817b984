"""Laws of wear and life as fields of a problem."""

from dataclasses import MISSING, fields
from typing import Annotated, Any, Literal, Self

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from stochmaint.base.errors import InputError
from stochmaint.models.data import Data, Number, Positive
from stochmaint.scenario_gen.gamma import GammaProcess
from stochmaint.scenario_gen.law import Law, Process
from stochmaint.scenario_gen.law_data import FAMILIES, lifetime_from, process_from
from stochmaint.scenario_gen.lifetimes import Lifetime


def _plain(law: Law) -> dict[str, Any]:
    return law.to_dict()


def _schema(key: str, kind: dict[str, Any], numbers: list[str]) -> WithJsonSchema:
    properties = {key: kind} | {name: {"type": "number"} for name in numbers}
    return WithJsonSchema({"type": "object", "required": [key], "properties": properties})


_PARAMETERS = [f.name for c in FAMILIES.values() for f in fields(c) if f.default is MISSING]

ProcessField = Annotated[
    Process,
    PlainValidator(process_from),
    PlainSerializer(_plain),
    _schema("process", {"enum": [*FAMILIES, "blend", "custom"]}, _PARAMETERS),
]
"""Holds a `Process`. In a file: `{process = "wiener", drift = 0.1, volatility = 0.3}`."""

LifetimeField = Annotated[
    Lifetime,
    PlainValidator(lifetime_from),
    PlainSerializer(_plain),
    _schema("law", {"type": "string", "examples": ["weibull", "lognormal"]}, ["shape", "scale"]),
]
"""Holds a `Lifetime`. In a file: `{law = "weibull", shape = 6.5, scale = 9.2}`."""


class Wearing(Data):
    """A component that wears. Levels are in the user's own units and sign.

    Models compute in wear, which is 0 for a new component and rises towards failure.
    """

    shape: Positive | None = None
    """A stationary gamma process's shape per time unit."""
    rate: Positive | None = None
    scale: Positive | None = None
    """1 / rate. Give one of the two."""
    law: ProcessField | None = None
    """Any other law of wear, as it stands today, in place of shape and rate."""
    failure_threshold: Number | None = None
    level: Number | None = None
    """The level today."""
    direction: Literal["rising", "falling"] | None = None
    """How the level moves towards failure; by default it rises."""
    new_level: Number | None = None
    """The level of a new component; by default 0."""

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        if self.rate is not None and self.scale is not None:
            raise InputError("give only one of 'rate' and 'scale' (scale = 1 / rate)")
        if self.law is not None and (self.shape, self.rate, self.scale) != (None, None, None):
            raise InputError("give either 'law' or a gamma process's 'shape' and 'rate', not both")
        if self.failure_threshold is not None and self.wear_limit <= 0:
            side = "below" if self.direction == "falling" else "above"
            origin = "" if self.new_level is None else ", the level of a new component"
            raise InputError(
                f"failure_threshold: must be {side} {self.new_level or 0:g}{origin}, "
                f"not {self.failure_threshold:g}"
            )
        return self

    def _require_wear_or_life(self, lifetime: Lifetime | None, age: float | None) -> None:
        """For components that may have a lifetime in place of all the fields here."""
        if lifetime is None:
            if age is not None:
                raise InputError("age: is for a component with a lifetime; add that, or remove it")
            return
        for key in Wearing.model_fields:
            if getattr(self, key) is not None:
                raise InputError(f"{key}: is for a law of wear; remove it, or the lifetime")
        if lifetime.after(age or 0.0).failure_probability(0.0) >= 1:
            raise InputError(f"age: no unit of this lifetime works at {age:g}; check both")

    @property
    def has_process(self) -> bool:
        return self.law is not None or self.shape is not None

    @property
    def process(self) -> Process:
        if self.law is not None:
            return self.law
        if self.shape is None:
            name = getattr(self, "name", "the component")
            raise InputError(f"'{name}' has no gamma process; give its shape and rate, or a law")
        return GammaProcess(self.shape, rate=self.rate, scale=self.scale)

    @property
    def sign(self) -> int:
        return -1 if self.direction == "falling" else 1

    def wear(self, level: Any) -> Any:
        """A level, or an array of them, as wear."""
        return self.sign * (level - (self.new_level or 0.0))

    def level_at(self, wear: Any) -> Any:
        """The inverse of `wear`."""
        return (self.new_level or 0.0) + self.sign * wear

    @property
    def wear_now(self) -> float:
        return 0.0 if self.level is None else float(self.wear(self.level))

    @property
    def wear_limit(self) -> float:
        """The failure threshold as wear; infinite if there is none."""
        threshold = self.failure_threshold
        return float("inf") if threshold is None else float(self.wear(threshold))

    @property
    def margin(self) -> float:
        return self.wear_limit - self.wear_now
