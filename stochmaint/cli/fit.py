"""The commands that fit a law to readings, and forecast from it."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import stochmaint as sm
from stochmaint.base.errors import InputError
from stochmaint.cli import common
from stochmaint.cli.reading_options import ReadingsPath, with_reading_options
from stochmaint.files.atomic import replacing, require_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from stochmaint.fitting.report import Report

_PICTURES = (".png", ".svg", ".pdf")


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Process = Annotated[
    str | None, _option("LAW", "auto, or a law such as gamma+pace, wiener+noise or weibull.")
]
Resolution = Annotated[float | None, _option("STEP", "The step that a gauge rounds to.")]
Plot = Annotated[Path | None, _option("PATH", "Save the figure: .png, .svg or .pdf.")]


@with_reading_options
def fit(
    readings: ReadingsPath,
    process: Process = None,
    resolution: Resolution = None,
    confidence_level: Annotated[float, _option("LEVEL", "Of the intervals.")] = 0.95,
    plot: Plot = None,
    output: Annotated[Path | None, _option("PATH", "Save the fit as .json.")] = None,
    json_only: common.AsJson = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Fit a law of wear to readings, or a law of life to lifetimes."""
    with common.command() as answer:
        _check_outputs(plot, output, (".json", ""), readings)
        fitted = sm.fit(
            readings,
            process=process,
            resolution=resolution,
            confidence_level=confidence_level,
            **reading,
        )
        _deliver(fitted, fitted.plot, answer, plot, output, json_only)


@with_reading_options
def forecast(
    readings: ReadingsPath,
    at: Annotated[
        list[str] | None, _option("TIME", "Forecast the levels at this time or date; repeatable.")
    ] = None,
    failure_threshold: Annotated[
        float | None, _option("LEVEL", "Forecast each unit's remaining life until this level.")
    ] = None,
    quantiles: Annotated[str, _option("P,P,...", "The probabilities to show.")] = "0.05,0.5,0.95",
    process: Process = None,
    resolution: Resolution = None,
    saved: Annotated[
        Path | None, _option("PATH", "Forecast these readings from a saved fit.", "--fit")
    ] = None,
    plot: Plot = None,
    output: Annotated[Path | None, _option("PATH", "Save the tables: .json or .csv.")] = None,
    json_only: common.AsJson = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Forecast each unit's level and remaining life, by default under the process auto."""
    with common.command() as answer:
        from stochmaint.fitting.outlook import Outlook
        from stochmaint.fitting.report import quantile_levels

        _check_outputs(plot, output, (".json", ".csv", ""), readings, saved)
        chances = quantile_levels(quantiles.replace(",", " ").split())
        if saved is None:
            fitted = sm.fit(readings, process=process or "auto", resolution=resolution, **reading)
            outlook = Outlook.of(fitted, None, at or [], failure_threshold, chances)
        elif process is None and resolution is None:
            fitted = sm.load_fit(saved)
            outlook = Outlook.of(fitted, readings, at or [], failure_threshold, chances, **reading)
        else:
            raise InputError("--fit: has its own process and resolution; leave those flags out")
        _deliver(outlook, outlook.plot, answer, plot, output, json_only)


@with_reading_options
def backtest(
    readings: ReadingsPath,
    process: Process = None,
    resolution: Resolution = None,
    folds: Annotated[int, _option("N", "Into how many parts the units are dealt.")] = 5,
    ahead: Annotated[
        int | None, _option("N", "Readings that a forecast reaches; by default a third of them.")
    ] = None,
    interval: Annotated[float, _option("P", "The probability of the interval to check.")] = 0.9,
    later: Annotated[
        bool, typer.Option("--later", help="Hold out the later readings, not whole units.")
    ] = False,
    plot: Plot = None,
    output: Annotated[Path | None, _option("PATH", "Save the forecasts: .json or .csv.")] = None,
    json_only: common.AsJson = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Check forecasts against held-out readings, by default under the process auto."""
    with common.command() as answer:
        _check_outputs(plot, output, (".json", ".csv", ""), readings)
        fitted = sm.fit(readings, process=process or "auto", resolution=resolution, **reading)
        tested = fitted.backtest(folds=folds, ahead=ahead, interval=interval, later=later)
        _deliver(tested, tested.plot, answer, plot, output, json_only)


def _check_outputs(
    plot: Path | None, output: Path | None, endings: tuple[str, ...], *inputs: Path | None
) -> None:
    for path, allowed in ((plot, _PICTURES), (output, endings)):
        common.keep_inputs(path, *inputs)
        if path is not None and require_writable(path).suffix.lower() not in allowed:
            raise InputError(f"{path}: must end in {' or '.join(filter(None, allowed))}")


def _deliver(
    report: "Report",
    draw: Callable[[], "Figure"],
    answer: Callable[[str], None],
    plot: Path | None,
    output: Path | None,
    json_only: bool,
) -> None:
    answer(common.as_json(report.to_dict()) if json_only else report.summary())
    if output is not None and common.is_first_rank():
        report.save(output)
    if plot is not None and common.is_first_rank():
        with replacing(plot) as draft:
            draw().savefig(draft, dpi=150)
