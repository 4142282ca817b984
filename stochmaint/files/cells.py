"""What one cell of a table says: a number, a date, a name or nothing."""

import math
import re
import unicodedata
from datetime import UTC, datetime, timedelta
from functools import lru_cache

Cell = str | float | int | bool | datetime | timedelta | None

_MISSING = {"na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "--", "–", "—", "."}
_MONTHS = [
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
]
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
_CLOCK = re.compile(r"[ T,]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?$", re.IGNORECASE)
_DATE_FORMS = [
    re.compile(form)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4}|\d\d)",
        r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4}|\d\d)",
        r"(?P<day>\d\d?)[-. ]+(?P<month>[a-z]{3,9})[-., ]+(?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3,9})[. ]+(?P<day>\d\d?)[, ]+(?P<year>\d{4})",
    )
]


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
    clock = _CLOCK.search(cell)
    day = (cell[: clock.start()] if clock else cell).lower()
    parts = next((found.groupdict() for form in _DATE_FORMS if (found := form.fullmatch(day))), {})
    dates = {order: _date(parts, order, clock) for order in (True, False)} if parts else {}
    return {order: date for order, date in dates.items() if date}


def _date(parts: dict[str, str], day_first: bool, clock: re.Match[str] | None) -> datetime | None:
    day = parts.get("day") or parts["first" if day_first else "second"]
    month = parts.get("month") or parts["second" if day_first else "first"]
    if month.isalpha():
        month = next((str(n) for n, name in enumerate(_MONTHS, 1) if name.startswith(month)), "0")
    year = int(parts["year"])
    if year < 100:
        year += 2000 if year < 69 else 1900
    hour, minute, second, half = clock.groups() if clock else ("0", "0", None, None)
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    try:
        start = datetime(year, int(month), int(day), hours, int(minute))
        return start + timedelta(seconds=float(second or 0))
    except (ValueError, OverflowError):
        return None
