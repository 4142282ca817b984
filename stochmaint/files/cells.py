"""What one cell of a table says: a number, a date, a name or nothing."""

import math
import re
import unicodedata
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

from dateutil import parser

Cell = str | float | int | bool | datetime | timedelta | None

_MISSING = {"na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "--", "–", "—", "."}
_NUMBER_FORMS = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{decimal}]\d*)?"
        rf"|[{decimal}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}
# Most cells are this, and need no second look. Three decimals might be a group of thousands.
_PLAIN_NUMBER = re.compile(r"-?\d+(\.(?:\d\d?|\d{4,}))?", re.ASCII)
_YEAR, _MONTH = r"(\d{4}|\d\d)", r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# dateutil makes a date of almost anything, so it is given only these forms.
_DATE = re.compile(
    rf"""( (?P<dotted>\d\d?)\.\ ?\d\d?\.\ ?{_YEAR} | (?P<either>\d\d?)[-/]\d\d?[-/]{_YEAR}
         | \d{{4}}[-/.]\d\d?[-/.]\d\d? | (19|20)\d\d[-/]\d\d | \d\d?/(19|20)\d\d
         | (?P<named>\d\d?)[-.\ ]+{_MONTH}[-.,\ ]+{_YEAR} | {_MONTH}[-.\ ]+(\d\d?[,\ ]+)?\d{{4}}
        )([\ T,]+\d\d?:\d\d(:\d\d(\.\d+)?)?\ ?([ap]m)?)?""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)


class _Calendar(parser.parserinfo):
    # Any abbreviation of three letters or more, such as Febr.
    MONTHS: Any = tuple(
        tuple(names[-1][:size] for size in range(3, 10)) for names in parser.parserinfo.MONTHS
    )

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        """By a fixed rule: dateutil's own moves with today's date."""
        return year if year >= 100 else year + (2000 if year < 69 else 1900)


_PARSER = parser.parser(_Calendar())


def is_missing(cell: Cell) -> bool:
    """Blank, or one of the words that programs write for a missing value."""
    return cell is None or (isinstance(cell, str) and cell.lower() in _MISSING)


def is_value(cell: Cell) -> bool:
    """A number, a date or a duration."""
    return isinstance(cell, timedelta) or bool(numbers_in(cell) or dates_in(cell))


def as_text(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return "" if cell is None else str(cell)


@lru_cache(maxsize=1000)
def heading_key(heading: str) -> str:
    """A heading without its case, spacing and bracketed unit: "Repair cost (€)" is repair_cost."""
    bare = re.sub(r"(?<=\S)\s?[(\[][^()\[\]]*[)\]]$", "", heading.strip())
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", bare).strip().casefold())


def numbers_in(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a finite number."""
    if not isinstance(cell, str):
        if isinstance(cell, bool) or not isinstance(cell, int | float):
            return {}
        return dict.fromkeys(".,", float(cell)) if abs(cell) < 1e308 else {}
    if len(cell) > 60:
        return {}
    if plain := _PLAIN_NUMBER.fullmatch(cell):
        return {".": float(cell)} if plain[1] else {".": float(cell), ",": float(cell)}
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")
    values = {
        decimal: float(re.sub(rf"[^\d{decimal}eE+-]", "", text).replace(",", "."))
        for decimal, form in _NUMBER_FORMS.items()
        if form.fullmatch(text)
    }
    return {decimal: value for decimal, value in values.items() if math.isfinite(value)}


def dates_in(cell: Cell) -> dict[bool, datetime]:
    """The cell's date with the day first (True) and the month first (False), where it is one."""
    if isinstance(cell, datetime):
        return dict.fromkeys((True, False), cell.astimezone(UTC) if cell.tzinfo else cell)
    if not isinstance(cell, str) or len(cell) > 60:
        return {}
    if re.match(r"\d{4}-\d\d-\d\d", cell):
        try:
            return dates_in(datetime.fromisoformat(cell.replace(" UTC", "Z")))
        except (ValueError, OverflowError):
            pass
    if not (form := _DATE.fullmatch(cell)):
        return {}
    if form["either"]:
        dates = {order: _date(cell, order, int(form["either"])) for order in (True, False)}
    else:
        day = form["dotted"] or form["named"]
        dates = dict.fromkeys((True, False), _date(cell, bool(day), int(day) if day else None))
    return {order: date for order, date in dates.items() if date}


@lru_cache(maxsize=100_000)
def _date(text: str, day_first: bool, first: int | None) -> datetime | None:
    try:
        date = _PARSER.parse(text, default=datetime(2000, 1, 1), dayfirst=day_first)
    except (ValueError, OverflowError):
        return None
    # Where the order asked for gives no date, dateutil silently takes another.
    return date if first in (None, date.day if day_first else date.month) else None
