"""From a table of readings or lifetimes to a fitted law."""

from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from stochmaint.base.errors import InputError, note, warn
from stochmaint.base.intervals import LEVEL
from stochmaint.files.readings import ReadingsLike, read_data
from stochmaint.files.text import naming
from stochmaint.fitting.gamma_fit import Fit as Fit
from stochmaint.fitting.lifetime_fit import LifetimeFit
from stochmaint.fitting.process_fit import ProcessFit, fit_process, has_conditions
from stochmaint.scenario_gen.estimation.forms import Form
from stochmaint.scenario_gen.fit import require_confidence
from stochmaint.scenario_gen.law import Process
from stochmaint.scenario_gen.lifetimes import NAMED
from stochmaint.scenario_gen.readings import Lifetimes, Readings

if TYPE_CHECKING:
    from datetime import date


def fit(
    readings: ReadingsLike | Lifetimes,
    *,
    process: Any = None,
    unit: str | int | None = None,
    time: str | int | None = None,
    level: str | int | None = None,
    until: "float | str | date | None" = None,
    resolution: float | None = None,
    confidence_level: float = LEVEL,
    **options: Any,
) -> Fit | ProcessFit | LifetimeFit:
    """Fit a law of wear to readings, or a law of life to lifetimes.

    Args:
        readings: A CSV file, an xlsx workbook or a DataFrame.
        process: "auto" compares the laws by their forecasts and blends the best. A name is a
            family (gamma, inverse_gaussian or wiener) and its features, as in "gamma+power+pace":
            power, exponential, pace, clock, and for wiener noise and scatter. A `Process` is
            used as it is, apart from the fields in its `to_fit`. For lifetimes: "weibull",
            "lognormal", or a SciPy distribution or its name.
            By default, a stationary gamma process where it can take the readings, and else "auto".
        unit: The column that names the unit, by its heading or its number from 1.
        time: The column of times or dates.
        level: The column of measured levels.
        until: The time or date after which readings are left out.
        resolution: The step to which a coarse gauge rounds, for a stationary gamma process. It is
            found from the readings when some level did not move.
        confidence_level: That of the parameters' intervals.
        **options: What else a table may leave open, such as `direction`, `start_level`, `repairs`,
            `group`, `stress`, `layout` and `time_unit`: see `ReadingsOptions`.

    Returns:
        A `Fit` for the stationary gamma process, a `ProcessFit` for any other law of wear, and a
        `LifetimeFit` for lifetimes. A doubtful one raises a `StochmaintWarning`.
    """
    data = read_data(readings, unit=unit, time=time, level=level, until=until, **options)
    with naming(readings if isinstance(readings, str | PathLike) else type(readings).__name__):
        return fit_table(data, process, resolution, confidence_level)


def fit_table(
    data: Readings | Lifetimes,
    process: Any = None,
    resolution: float | None = None,
    confidence_level: float = LEVEL,
) -> Fit | ProcessFit | LifetimeFit:
    """`fit`, for a table that has been read."""
    require_confidence(confidence_level)
    if isinstance(process, str) and process.strip().casefold() in ("auto", *NAMED):
        process = process.strip().casefold()
    fitted: Fit | ProcessFit | LifetimeFit
    if isinstance(data, Lifetimes):
        if resolution is not None:
            raise InputError("resolution: is for readings of wear, not for lifetimes; remove it")
        fitted = LifetimeFit.of(data, process, confidence_level)
    else:
        fitted = _fit_wear(data, process, resolution, confidence_level)
    for message in fitted.warnings:
        warn(message)
    if isinstance(data, Readings) and data.warnings:  # The reader has raised its own.
        object.__setattr__(fitted, "warnings", data.warnings + fitted.warnings)
    return fitted


def _fit_wear(
    readings: Readings, process: Any, resolution: float | None, level: float
) -> Fit | ProcessFit:
    if not isinstance(process, str | Process | None) or process in list(NAMED):
        raise InputError(
            f"process: {process!r} is no law of wear; give a name such as auto, or a Process, or "
            "for a table of lifetimes set the option layout to lifetimes"
        )
    conditions = has_conditions(readings)
    if process is None:
        if cause := _beyond_gamma(readings, conditions):
            fitted = fit_process(readings, "auto", resolution, level)
            remark = f"No process was named and {cause}, so the law was chosen by auto."
            note(remark)
            return replace(fitted, notes=(remark, *fitted.notes))
        return Fit.of(readings, resolution, level, advise=True)
    form = Form.parse(process) if isinstance(process, str) and process != "auto" else None
    if form == Form("gamma") and not conditions:
        return Fit.of(readings, resolution, level, advise=False)
    return fit_process(readings, process, resolution, level)


def _beyond_gamma(readings: Readings, conditions: bool) -> str | None:
    """Why the default, a stationary gamma process, is not for these readings."""
    if readings.sign < 0:
        return "the level falls with wear"
    if not readings.monotone:
        return "some readings fall"
    if len(readings.lives) > len(readings):
        return "units were repaired"
    return "the units differ in group or stress" if conditions else None
