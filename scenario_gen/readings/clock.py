"""Dates as numbers: the time since a start, in a stated unit."""

from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from dateutil.relativedelta import relativedelta

TimeUnit = Literal["seconds", "minutes", "hours", "days", "weeks", "months", "years"]

LENGTHS: dict[TimeUnit, timedelta] = {
    "seconds": timedelta(seconds=1),
    "minutes": timedelta(minutes=1),
    "hours": timedelta(hours=1),
    "days": timedelta(days=1),
    "weeks": timedelta(weeks=1),
    "months": timedelta(days=365.25 / 12),
    "years": timedelta(days=365.25),
}


class Clock(NamedTuple):
    """Counts from `start`. Months are the calendar's: 15 January to 15 April is exactly 3."""

    start: datetime
    unit: TimeUnit

    def time_of(self, moment: datetime) -> float:
        if self.unit != "months":
            return (moment - self.start) / LENGTHS[self.unit]
        whole = 12 * (moment.year - self.start.year) + moment.month - self.start.month
        whole -= self.start + relativedelta(months=whole) > moment
        begun, ended = (self.start + relativedelta(months=whole + n) for n in (0, 1))
        return whole + (moment - begun) / (ended - begun)

    def __str__(self) -> str:
        return f"{self.unit} since {self.start.isoformat(' ').removesuffix(' 00:00:00')}"
