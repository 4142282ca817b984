"""RULs and outputs from tables laid out as the paper's Tables 6 and 7, and new RUL readings."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError, suggest
from stochmaint.files.cells import heading_key
from stochmaint.files.components import read_components
from stochmaint.files.matrices import as_matrix
from stochmaint.files.tables import Table, read_named
from stochmaint.files.text import naming
from stochmaint.models.data import Data, NonNegative, PerPeriod
from stochmaint.models.fleet.arrays import Floats
from stochmaint.models.fleet.problem import ComponentType

_LONG = ("facility", "component", "rul")


class FacilityDefaults(Data):
    """Values for the facilities that lack their own."""

    output: PerPeriod[NonNegative] | None = None


class _Names:
    """Finds a label among names: as written, whatever its case and unit, or as a position."""

    def __init__(self, noun: str, names: Sequence[str]) -> None:
        self._noun, self._names = noun, names
        keys = pd.Series([heading_key(name) for name in names]).drop_duplicates(keep=False)
        self._loose = {
            key: position for position, key in enumerate(keys.reindex(range(len(names))))
        }
        self._exact = {name: position for position, name in enumerate(names)}
        # Where the names are numbers themselves, a position would be a guess.
        if not any(name.isdecimal() for name in names):
            self._loose |= {str(position + 1): position for position in range(len(names))}

    def position(self, label: str) -> int:
        found = self._exact.get(label, self._loose.get(heading_key(label)))
        if found is None:
            raise InputError(f"{label!r} is not a {self._noun}; {suggest(label, self._names)}")
        return found

    def positions(self, labels: Iterable[str], *, complete: bool = False) -> list[int]:
        found = [self.position(label) for label in labels]
        counts = np.bincount(found, minlength=len(self._names))
        if counts.max() > 1:
            raise InputError(
                f"has the {self._noun} '{self._names[int(counts.argmax())]}' twice; keep one"
            )
        if complete and counts.min() == 0:
            raise InputError(
                f"lacks the {self._noun} '{self._names[int(counts.argmin())]}'; add it"
            )
        return found


def with_types(document: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A problem file's keys, with a table of component types read in."""
    if not isinstance(source := document.get("component_types"), str | dict):
        return document
    with naming("component_types"):
        kinds = read_components(source, folder, ComponentType.model_fields, lists=("requires",))
    return document | {"component_types": kinds}


def with_tables(document: dict[str, Any], folder: Path, fitted: Collection[str]) -> dict[str, Any]:
    """With the tables of RULs and outputs read in. The `fitted` types get their RULs later."""
    document = dict(document)
    for key, field in (("rul_table", "rul"), ("output_table", "output")):
        if (source := document.pop(key, None)) is not None:
            with naming(key):
                table = read_named(source, folder)
                matrix = as_matrix(table)
                with naming(table.source):
                    _require_non_negative(matrix)
                    _fill(document, field, matrix, fitted)
    return document


def with_defaults(document: dict[str, Any]) -> dict[str, Any]:
    """With `facility_defaults` given to the facilities that lack their own values."""
    document = dict(document)
    with naming("facility_defaults"):
        defaults = FacilityDefaults.from_dict(document.pop("facility_defaults", {})).to_dict()
    if defaults and isinstance(facilities := document.get("facilities"), list):
        document["facilities"] = [defaults | f if isinstance(f, dict) else f for f in facilities]
    return document


def _fill(
    document: dict[str, Any], field: str, matrix: pd.DataFrame, fitted: Collection[str]
) -> None:
    facilities = document.setdefault("facilities", [{"name": name} for name in matrix.index])
    rows = _Names("facility", entry_names(document, "facilities")).positions(
        matrix.index, complete=True
    )
    if field == "rul":
        stated = [name for name in entry_names(document, "component_types") if name not in fitted]
        types = _Names("component type" + " without readings" * bool(fitted), stated)
        columns = types.positions(matrix.columns, complete=True)
    else:
        columns = _periods(list(matrix.columns), document.get("periods"))
    if any(field in facility for facility in facilities):
        raise InputError(f"facilities give '{field}' as well; remove it there, or remove the table")
    values = matrix.to_numpy()[np.ix_(np.argsort(rows), np.argsort(columns))].tolist()
    document["facilities"] = [f | {field: v} for f, v in zip(facilities, values, strict=True)]


def entry_names(document: Mapping[str, Any], key: str) -> list[str]:
    entries = document.get(key)
    named = isinstance(entries, list) and all(isinstance(e, dict) and "name" in e for e in entries)
    if not named or not entries:
        raise InputError(f"cannot be matched to {key}; give a list in which each has a name")
    return [str(entry["name"]).strip() for entry in entries]


def _periods(labels: list[str], periods: object) -> list[int]:
    """Columns numbered 1 to n may come in any order; other labels, such as months, run in order."""
    if isinstance(periods, int) and len(labels) != periods:
        raise InputError(
            f"has {len(labels)} columns of output for {periods} periods; give one each"
        )
    if set(labels) == {str(period) for period in range(1, len(labels) + 1)}:
        return [int(label) - 1 for label in labels]
    return list(range(len(labels)))


def _require_non_negative(matrix: pd.DataFrame) -> None:
    for row, column in np.argwhere(matrix.to_numpy() < 0)[:1]:
        raise InputError(
            f"row '{matrix.index[row]}', column '{matrix.columns[column]}': "
            f"{matrix.to_numpy()[row, column]:g} is negative; give 0 or more"
        )


def read_readings(source: object, facilities: Sequence[str], types: Sequence[str]) -> Floats:
    """New RULs by facility and type, with NaN where there is no reading."""
    readings = np.full((len(facilities), len(types)), np.nan)
    rows, columns = _Names("facility", facilities), _Names("component type", types)
    if isinstance(source, Mapping) and all(isinstance(key, tuple) for key in source):
        with naming("readings"):
            for key, rul in source.items():
                if len(key) != 2 or not isinstance(rul, Real) or not 0 <= float(rul) < np.inf:
                    raise InputError(
                        f"{key}: must be (facility, component) with a RUL of 0 or more"
                    )
                readings[rows.position(str(key[0])), columns.position(str(key[1]))] = float(rul)
        return readings
    with naming("readings"):
        table = read_named(source, Path(), _LONG)
    if any(table.find(heading) is not None for heading in _LONG[1:]):
        _read_long(table, rows, columns, readings)
    else:
        matrix = as_matrix(table, blanks=True)
        with naming(table.source):
            _require_non_negative(matrix)
            cells = np.ix_(rows.positions(matrix.index), columns.positions(matrix.columns))
        readings[cells] = matrix.to_numpy()
    return readings


def _read_long(table: Table, rows: _Names, columns: _Names, readings: Floats) -> None:
    facility, component, rul = map(table.column, _LONG)
    labels = zip(table.rows, table.names(facility), table.names(component), strict=True)
    for row, facility_name, type_name in labels:
        if (value := table.number(row, rul)) is None:
            continue
        try:
            cell = rows.position(facility_name), columns.position(type_name)
        except InputError as error:
            raise table.error(str(error), row) from None
        if value < 0:
            raise table.error(f"{value:g} is negative; give 0 or more", row, rul)
        if not np.isnan(readings[cell]) and readings[cell] != value:
            raise table.error(f"{facility_name} {type_name} has two readings; keep the latest", row)
        readings[cell] = value
