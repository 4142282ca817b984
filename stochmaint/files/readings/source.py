"""The `readings` key of a problem file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from stochmaint.base.errors import InputError, suggest, warn
from stochmaint.files.readings.options import ReadingsOptions, ReadingsSource
from stochmaint.files.readings.reader import read
from stochmaint.files.text import naming
from stochmaint.models.data import require_unique
from stochmaint.scenario_gen.readings import Lifetimes, Readings

if TYPE_CHECKING:
    from stochmaint.scenario_gen.fit import GammaFit


class Source(NamedTuple):
    data: Readings | Lifetimes
    units: tuple[str, ...]
    """Those that the problem plans for."""
    fit_options: dict[str, Any]
    file: str


def read_source(source: object, folder: Path) -> Source:
    """The table that a problem's `readings` names, with a warning if some units' are stale."""
    with naming("readings"):
        named: ReadingsSource = ReadingsSource.parse(source)
        data = read(named.path(folder), named)
        known = dict.fromkeys(data.units if isinstance(data, Lifetimes) else data)
        picked = named.units or tuple(known)
        require_unique("units", picked)
        for name in picked:
            if name not in known:
                by = "" if named.until is None else " by the time 'until'"
                cause = f"{named.file} has no readings of '{name}'{by}"
                raise InputError(f"units: {cause}; {suggest(name, known)}")
    if isinstance(data, Readings):
        _warn_of_stale_levels({name: data[name].times[-1] for name in picked})
    for_reader = {*ReadingsOptions.model_fields, "file", "units"}
    fit_options = {key: value for key, value in named.to_dict().items() if key not in for_reader}
    return Source(data, picked, fit_options, named.file)


def _warn_of_stale_levels(last: dict[str, float]) -> None:
    stalest, freshest = min(last, key=last.__getitem__), max(last, key=last.__getitem__)
    if last[stalest] < last[freshest]:
        warn(
            f"readings: the units were last read at different times, '{stalest}' at "
            f"{last[stalest]:.10g} and '{freshest}' at {last[freshest]:.10g}; each last level is "
            "taken as the present one, which understates the wear of those read earlier"
        )


def fit_units(source: dict[str, Any], folder: Path) -> tuple["GammaFit", dict[str, float]]:
    """The process fitted to all units, and the last level of each unit that `source` picks."""
    from stochmaint.scenario_gen.fit import fit_gamma, unlike_units

    readings, picked, options, file = read_source(source, folder)
    assert isinstance(readings, Readings)
    with naming("readings"), naming(file):
        fit = fit_gamma(readings, **options)
    for remark in unlike_units(fit.diagnostics):
        warn(f"readings: {remark[0].lower()}{remark[1:-1]}")
    return fit, {name: float(readings[name].levels[-1]) for name in picked}
