"""Numbers as people read them. Files keep full precision, and use none of this."""

import math
from collections.abc import Sequence

import pandas as pd

from stochmaint.base.numbers import short_of_one

_SIGNIFICANT = 4
_ROUNDING_NOISE = 1e-12


def number(value: object, finest: float = 0.0) -> str:
    """Four significant digits, and more for large values down to their cents. Blank if missing.

    `finest` asks for further digits, so that a difference of that size shows.
    """
    if value is None or value is pd.NA:
        return ""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value) or math.isinf(value):
        return "" if math.isnan(value) else "infinite" if value > 0 else "-infinite"
    if 1 - value > _ROUNDING_NOISE and (nearly_one := short_of_one(value)):
        return nearly_one
    size = _exponent(value)
    asked = 1 - _exponent(finest) if finest else 0
    decimals = max(_SIGNIFICANT - 1 - size, min(2, 5 - size), asked, 0)
    return _fixed(value, _SIGNIFICANT - 1 - size if size >= 12 else decimals, strip=True)


def column(values: Sequence[object]) -> list[str]:
    """`number` for each, but 0 for what is rounding noise beside the largest."""
    sizes = [abs(v) for v in values if isinstance(v, float) and math.isfinite(v)]
    noise = _ROUNDING_NOISE * max(sizes, default=0.0)
    return ["0" if isinstance(v, float) and abs(v) <= noise else number(v) for v in values]


def rounded_to_error(value: float, low: float, high: float) -> tuple[str, str, str]:
    """An estimate and its limits, each cut at the second digit of the interval's half-width."""
    half_width = (high - low) / 2
    if not (math.isfinite(half_width) and half_width > _ROUNDING_NOISE * abs(value)):
        return number(float(value)), number(float(low)), number(float(high))
    decimals = 1 - _exponent(half_width)
    return _fixed(value, decimals), _fixed(low, decimals), _fixed(high, decimals)


def estimate(value: float, low: float, high: float) -> str:
    """As in "12.3 (11.1 to 13.5)"."""
    return "{} ({} to {})".format(*rounded_to_error(value, low, high))


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def _fixed(value: float, decimals: int, strip: bool = False) -> str:
    value = round(float(value), decimals) + 0.0
    size = _exponent(value)
    if value == 0 and decimals > 4:
        return "0"
    if not -5 < size < 12:
        mantissa, power = f"{value:.{max(decimals + size, 0)}e}".split("e")
        return f"{_stripped(mantissa) if strip else mantissa}e{int(power)}"
    text = f"{value:,.{max(decimals, 0)}f}"
    return _stripped(text) if strip else text


def _stripped(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text
