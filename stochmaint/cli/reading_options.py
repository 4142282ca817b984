"""The flags that say how to read a table of readings, for every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

ReadingsPath = Annotated[
    Path, typer.Argument(metavar="READINGS", help="A table of readings, as CSV or a workbook.")
]

_COLUMNS, _HISTORIES, _FILE = "Columns, by heading or number", "Histories", "The file"
# Each option of `ReadingsOptions`: its panel of the help, type, placeholder and text.
_FLAGS: dict[str, tuple[str, type, str, str]] = {
    "unit": (_COLUMNS, str, "COLUMN", "The name of the unit."),
    "time": (_COLUMNS, str, "COLUMN", "Times or dates; or lifetimes."),
    "level": (_COLUMNS, str, "COLUMN", "Measured levels."),
    "repairs": (_COLUMNS, str, "COLUMN", "Marks of repairs, or their running count."),
    "group": (_COLUMNS, str, "COLUMN", "Each unit's group, such as its make."),
    "stress": (_COLUMNS, str, "COLUMN", "Each unit's load or temperature."),
    "event": (_COLUMNS, str, "COLUMN", "For lifetimes: 1 if failed, 0 if still working."),
    "entry": (_COLUMNS, str, "COLUMN", "For lifetimes: the age when first observed."),
    "direction": (_HISTORIES, str, "rising|falling", "As a unit wears. By default detected."),
    "start_level": (_HISTORIES, float, "LEVEL", "Of a new or repaired unit."),
    "start_time": (_HISTORIES, str, "TIME", "When the units were new."),
    "largest_fall": (_HISTORIES, float, "SIZE", "The largest step back that is noise."),
    "until": (_HISTORIES, str, "TIME", "Leave out later readings."),
    "time_unit": (_HISTORIES, str, "UNIT", "For dates: hours, days, months, ..."),
    "layout": (_FILE, str, "LAYOUT", "long, wide, lifetimes, or crossings of fixed levels."),
    "day_first": (_FILE, bool, "", "How to read 01/02/2024."),
    "decimal": (_FILE, str, "MARK", "The decimal mark, '.' or ','."),
    "encoding": (_FILE, str, "NAME", "A code page, such as cp1251."),
    "sheet": (_FILE, str, "NAME", "The sheet of a workbook."),
    "header_row": (_FILE, int, "ROW", "The row of headings."),
}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's flags. It receives those that were set as `reading`."""

    @functools.wraps(command)
    def run(*arguments: Any, **given: Any) -> None:
        flags = {name: given.pop(name, None) for name in _FLAGS}
        reading = {name: value for name, value in flags.items() if value is not None}
        command(*arguments, **given, reading=reading)

    own = inspect.signature(command)
    parameters = [p for p in own.parameters.values() if p.name != "reading"]
    parameters += [_parameter(name, *about) for name, about in _FLAGS.items()]
    run.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _parameter(name: str, panel: str, kind: type, placeholder: str, text: str) -> inspect.Parameter:
    names = ["--day-first/--month-first"] if name == "day_first" else []
    option = typer.Option(*names, metavar=placeholder or None, help=text, rich_help_panel=panel)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )
