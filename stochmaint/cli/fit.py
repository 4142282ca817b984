"""The command that fits a gamma process to readings."""

from pathlib import Path
from typing import Annotated, Any

import typer

import stochmaint as sm
from stochmaint.base.errors import InputError
from stochmaint.cli import common
from stochmaint.files.atomic import replacing, require_writable, write_text

_PICTURES = (".png", ".svg", ".pdf")


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def fit(
    readings: Annotated[
        Path, typer.Argument(metavar="READINGS", help="A long or wide table, as CSV or xlsx.")
    ],
    unit: Annotated[str | None, _option("COLUMN", "The column that names the unit.")] = None,
    time: Annotated[str | None, _option("COLUMN", "The column of times or dates.")] = None,
    level: Annotated[str | None, _option("COLUMN", "The column of measured levels.")] = None,
    until: Annotated[str | None, _option("TIME", "Leave out later readings.")] = None,
    resolution: Annotated[float | None, _option("STEP", "The step that a gauge rounds to.")] = None,
    confidence_level: Annotated[float, _option("LEVEL", "Of the intervals.")] = 0.95,
    layout: Annotated[str | None, _option("long|wide", "By default detected.")] = None,
    time_unit: Annotated[str | None, _option("UNIT", "For dates: hours, days, ...")] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2024.")
    ] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark, '.' or ','.")] = None,
    encoding: Annotated[str | None, _option("NAME", "A code page, such as cp1251.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    header_row: Annotated[int | None, _option("ROW", "The row of headings.")] = None,
    plot: Annotated[Path | None, _option("PATH", "Save the figure: .png, .svg or .pdf.")] = None,
    output: Annotated[Path | None, _option("PATH", "Save the fit as .json.")] = None,
    json_only: common.AsJson = False,
) -> None:
    """Fit a gamma process to inspection readings."""
    with common.command() as answer:
        for path, endings in ((plot, _PICTURES), (output, (".json", ""))):
            common.keep_inputs(path, readings)
            if path is not None and require_writable(path).suffix.lower() not in endings:
                raise InputError(f"{path}: must end in {' or '.join(filter(None, endings))}")
        fitted = sm.fit(
            readings,
            unit=unit,
            time=time,
            level=level,
            until=until,
            resolution=resolution,
            confidence_level=confidence_level,
            layout=layout,
            time_unit=time_unit,
            day_first=day_first,
            decimal=decimal,
            encoding=encoding,
            sheet=sheet,
            header_row=header_row,
        )
        document = common.as_json(fitted.to_dict())
        answer(document if json_only else fitted.summary())
        if output is not None and common.is_first_rank():
            write_text(output, document + "\n")
        if plot is not None and common.is_first_rank():
            with replacing(plot) as draft:
                fitted.plot().savefig(draft, dpi=150)
