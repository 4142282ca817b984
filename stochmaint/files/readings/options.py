"""The options that say how to understand a table of readings."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from stochmaint.files.cells import dates_in, numbers_in
from stochmaint.files.tables import TableOptions, TableSource
from stochmaint.models.data import Name, NonNegative, Number, Positive
from stochmaint.models.laws import ProcessField
from stochmaint.scenario_gen.readings.clock import TimeUnit

COLUMNS = ("unit", "time", "level", "repairs", "group", "stress", "event", "entry")


def time_or_date(value: object) -> float | str:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str) and len(set(dates_in(value).values())) == 1:
        return value
    if isinstance(value, str | int | float) and "." in numbers_in(value):
        return numbers_in(value)["."]
    raise ValueError(f"must be a time, or a date such as 2024-12-31, not {value!r}")


TimeOrDate = Annotated[float | str, BeforeValidator(time_or_date)]
_NameOrLaw = Annotated[
    Annotated[Name, Tag("<name>")] | Annotated[ProcessField, Tag("<law>")],
    Discriminator(lambda given: "<name>" if isinstance(given, str) else "<law>"),
]


class ReadingsOptions(TableOptions):
    """How to understand a table of readings. A column is a heading, or a number from 1."""

    unit: Name | None = None
    """The column that names the unit."""
    time: Name | None = None
    """The column of inspection times, as numbers or dates; or of lifetimes."""
    level: Name | None = None
    """The column of measured levels."""
    repairs: Name | None = None
    """The column that marks repairs, or counts them."""
    group: Name | None = None
    """The column that sorts the units into groups, such as makes."""
    stress: Name | None = None
    """The column of each unit's load, temperature or other stress."""
    event: Name | None = None
    """For lifetimes, the column with 1 for a failure and 0 for a unit still working."""
    entry: Name | None = None
    """For lifetimes, the column of the age from which each unit was observed."""
    layout: Literal["long", "wide", "crossings", "lifetimes"] | None = None
    """A row for each reading; times across the header; times at fixed levels; or lifetimes."""
    direction: Literal["rising", "falling"] | None = None
    """Which way the level moves as a unit wears; by default found from the readings."""
    start_level: Number | None = None
    """The level of a new or repaired unit, where the table leaves it out."""
    start_time: TimeOrDate | None = None
    """The time or date at which the units were new; by default 0, or the earliest date."""
    largest_fall: NonNegative | None = None
    """The largest step against the wear that is noise; by default found from the readings."""
    day_first: bool | None = None
    """Whether 01/02/2024 is in February."""
    time_unit: TimeUnit | None = None
    """The unit in which dates are counted; by default days."""
    until: TimeOrDate | None = None
    """The time or date after which readings are left out."""


class ReadingsSource(ReadingsOptions, TableSource):
    """Readings that give the components their fitted laws and their last levels."""

    units: Annotated[tuple[Name, ...], Field(min_length=1, max_length=100_000)] | None = None
    """The units that become components; by default all. The fit always uses every unit."""
    process: _NameOrLaw | None = None
    """auto, to compare the laws by their forecasts; the name of a law to fit; or a stated law."""
    resolution: Positive | None = None
    """The step to which the gauge rounds levels."""
    confidence_level: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The level of the fit's intervals."""

    @property
    def fit_options(self) -> dict[str, Any]:
        given = {key: getattr(self, key) for key in ("process", "resolution", "confidence_level")}
        return {key: value for key, value in given.items() if value is not None}
