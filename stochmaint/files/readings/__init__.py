"""Inspection readings and lifetimes from tables, and the `readings` key of a problem file."""

from stochmaint.files.readings.options import ReadingsOptions, ReadingsSource
from stochmaint.files.readings.reader import ReadingsLike, read_data, read_history, read_readings
from stochmaint.files.readings.source import read_source
from stochmaint.files.readings.times import time_of

__all__ = [
    "ReadingsLike",
    "ReadingsOptions",
    "ReadingsSource",
    "read_data",
    "read_history",
    "read_readings",
    "read_source",
    "time_of",
]
