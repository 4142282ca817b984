"""The table that the `readings` key of a problem file names, and the units that it picks."""

from pathlib import Path

from stochmaint.base.errors import InputError, suggest, warn
from stochmaint.files.readings.options import ReadingsSource
from stochmaint.files.readings.reader import read
from stochmaint.models.data import require_unique
from stochmaint.scenario_gen.readings import Lifetimes, Readings


def read_source(
    source: ReadingsSource, folder: Path, *, lifetimes: bool
) -> tuple[Readings | Lifetimes, tuple[str, ...]]:
    """The data, and the units to plan for. `lifetimes` allows a table of them."""
    data = read(source.path(folder), source)
    if isinstance(data, Lifetimes) and not lifetimes:
        raise InputError(
            f"{source.file}: holds lifetimes, but this model needs readings of wear; "
            "grouping, replacement and fleet take lifetimes"
        )
    known = dict.fromkeys(_working(data, source) if isinstance(data, Lifetimes) else data)
    picked = source.units or tuple(known)
    require_unique("units", picked)
    for name in picked:
        if name not in known:
            by = "" if source.until is None else " by the time 'until'"
            cause = f"{source.file} has no readings of '{name}'{by}"
            raise InputError(f"units: {cause}; {suggest(name, known)}")
    if isinstance(data, Readings):
        _warn_of_stale_levels({name: data[name].times[-1] for name in picked})
    return data, picked


def _working(data: Lifetimes, source: ReadingsSource) -> list[str]:
    """A name may also stand in failed records, for the unit's earlier lives."""
    working = [name for name, failed in zip(data.units, data.event, strict=True) if not failed]
    if not working:
        raise InputError(f"{source.file}: every unit has failed; add those that still work")
    require_unique(f"{source.file}: units that still work", working)
    for name in sorted(set(source.units or ()) & set(data.units) - set(working)):
        raise InputError(f"units: '{name}' has failed; pick units that still work")
    return working


def _warn_of_stale_levels(last: dict[str, float]) -> None:
    stalest, freshest = min(last, key=last.__getitem__), max(last, key=last.__getitem__)
    if last[stalest] < last[freshest]:
        warn(
            f"readings: the units were last read at different times, '{stalest}' at "
            f"{last[stalest]:.10g} and '{freshest}' at {last[freshest]:.10g}; each last level is "
            "taken as the present one, which understates the wear of those read earlier"
        )
