"""Readings as strict JSON data, and back."""

import math
from datetime import datetime
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from stochmaint.base.errors import InputError
from stochmaint.scenario_gen.readings.clock import Clock, TimeUnit
from stochmaint.scenario_gen.readings.lives import Life

_CHECKED = ConfigDict(defer_build=True, allow_inf_nan=False, from_attributes=True)


class _SavedLife(BaseModel):
    model_config = _CHECKED

    unit: str
    times: list[float] = Field(min_length=1)
    wear: list[float]
    rows: list[int]
    origin: float
    known_start: bool
    group: str | None
    stress: float | None


class _Saved(BaseModel):
    model_config = _CHECKED

    direction: Literal["rising", "falling"]
    start_level: float | None
    start_time: float
    largest_fall: float | None
    fixed_levels: bool
    clock: tuple[datetime, TimeUnit] | None
    columns: dict[str, str]
    time_label: str
    level_label: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    lives: list[_SavedLife]


def dump(readings: Any) -> dict[str, Any]:
    fields = {name: getattr(readings, name) for name in _Saved.model_fields}
    if math.isinf(fields["largest_fall"]):
        fields["largest_fall"] = None
    return _Saved(**fields).model_dump(mode="json")


def restore(data: object) -> tuple[dict[str, Any], list[Life]]:
    """The attributes of the readings, and their lives."""
    try:
        saved = _Saved.model_validate(data)
    except ValidationError as error:
        place = ".".join(map(str, ("readings", *error.errors()[0]["loc"])))
        raise InputError(f"{place}: is missing or damaged; fit the readings again") from None
    found = []
    for life in saved.lives:
        columns: dict[str, Any] = {k: np.array(getattr(life, k)) for k in ("times", "wear", "rows")}
        if len(set(map(len, columns.values()))) > 1 or (np.diff(life.times) <= 0).any():
            raise InputError(f"readings: those of '{life.unit}' are damaged; fit them again")
        found.append(Life(**dict(life) | columns))
    settings = {name: value for name, value in saved if name != "lives"}
    settings["clock"] = saved.clock and Clock(*saved.clock)
    settings["largest_fall"] = math.inf if saved.largest_fall is None else saved.largest_fall
    return settings, found
