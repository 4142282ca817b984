"""A table's times as numbers, whether it holds numbers, dates or durations."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from stochmaint.base.errors import InputError
from stochmaint.files.cells import dates_in
from stochmaint.files.readings.layouts import Place
from stochmaint.files.readings.options import ReadingsOptions, time_or_date
from stochmaint.files.tables import Table
from stochmaint.scenario_gen.readings import Clock, Readings
from stochmaint.scenario_gen.readings.clock import LENGTHS


class Times(NamedTuple):
    values: list[float]
    start: float
    until: float
    clock: Clock | None = None
    label: str | None = None
    """The unit of time, where it was chosen and not read."""


def read_times(
    table: Table, places: Sequence[Place], options: ReadingsOptions, clock: Clock | None = None
) -> Times:
    """Dates count on `clock`, or else from the option `start_time` or the earliest."""
    unit = options.time_unit or "days"
    cells = [row.cell(column) for row, column in places]
    until = float("inf") if options.until is None else options.until
    start = options.start_time or 0.0
    if 2 * sum(bool(dates_in(cell)) for cell in cells[:50]) > len(cells[:50]):
        dates = table.dates(places, options.day_first)
        if clock is None:
            clock = Clock(_first_moment(table, dates, options), unit)
        if isinstance(until, str):
            until = clock.time_of(_moment(until, clock.start, end_of_day=True))
        if isinstance(start, str):
            start = clock.time_of(_moment(start, clock.start))
        values = {day: clock.time_of(_like(day, clock.start)) for day in set(dates)}
        return Times([values[day] for day in dates], start, until, clock, str(clock))
    if isinstance(until, str) or isinstance(start, str):
        option = "until" if isinstance(until, str) else "start_time"
        raise table.error(f"{option}: is a date, but the times are not; give a number")
    if all(isinstance(cell, timedelta) for cell in cells):
        durations = [cell / LENGTHS[unit] for cell in cells if isinstance(cell, timedelta)]
        return Times(durations, start, until, label=unit)
    if options.time_unit is not None:
        raise table.error("time_unit: is for dates, but the times are numbers; leave it out")
    return Times([table.number(*place) or 0.0 for place in places], start, until, clock)


def time_of(at: float | str | date, readings: Readings) -> float:
    """A number as it is, or a date on the clock of `readings`."""
    try:
        given = time_or_date(at if isinstance(at, str | date | bool) else float(at))
    except (TypeError, ValueError):
        raise InputError(f"must be a time, or a date such as 2024-12-31, not {at!r}") from None
    if not isinstance(given, str):
        return given
    if readings.clock is None:
        raise InputError(f"{at} is a date, but the readings' times are not; give a number")
    return readings.clock.time_of(_moment(given, readings.clock.start))


def _first_moment(table: Table, dates: list[datetime], options: ReadingsOptions) -> datetime:
    if isinstance(options.start_time, str):
        return _moment(options.start_time, dates[0])
    if options.start_time is not None or options.start_level is not None:
        raise table.error("start_time: the times are dates, so give the date when units were new")
    return min(dates)


def _moment(text: str, like: datetime, end_of_day: bool = False) -> datetime:
    moment = next(iter(dates_in(text).values()))
    if end_of_day and ":" not in text:
        moment = datetime.combine(moment, datetime.max.time()) - timedelta(milliseconds=1)
    return _like(moment, like)


def _like(moment: datetime, other: datetime) -> datetime:
    return moment.replace(tzinfo=UTC if other.tzinfo else None)
