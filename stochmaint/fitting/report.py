"""What all fits and backtests share: how they print and how they are saved."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.files.atomic import write_text
from stochmaint.files.documents import readable_json
from stochmaint.reports.digits import rounded_to_error
from stochmaint.reports.summary import Section, as_html, as_text
from stochmaint.scenario_gen.law import chances


class Report(ABC):
    @abstractmethod
    def sections(self) -> list[Section]:
        """The parts of `summary`."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The figures as strict JSON data, with null for what is infinite or unknown."""

    def summary(self) -> str:
        return as_text(self.sections())

    def save(self, path: str | PathLike[str]) -> None:
        """Write `to_dict` as JSON, or forecasts as CSV.

        A fit adds its readings and its laws, for `load_fit`.
        """
        ending, rows = Path(path).suffix.lower(), self._rows()
        if ending == ".csv" and rows is not None:
            write_text(path, rows.to_csv(index=False, lineterminator="\n"))
        elif ending in (".json", ""):
            write_text(path, readable_json(self.to_dict() | self._stored()) + "\n")
        else:
            raise InputError(f"{path}: must end in .json{' or .csv' * (rows is not None)}")

    def _rows(self) -> pd.DataFrame | None:
        return None

    def _stored(self) -> dict[str, Any]:
        return {}

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html(self.sections())


def quantile_levels(quantiles: float | Iterable[float | str]) -> Floats:
    try:
        levels = np.array(
            list(quantiles) if isinstance(quantiles, Iterable) else [quantiles], float
        )
    except (TypeError, ValueError):
        levels = np.empty(0)
    if levels.ndim != 1 or not levels.size or isinstance(quantiles, str):
        raise InputError(f"quantiles: must be numbers such as [0.05, 0.5], not {quantiles!r}")
    return chances(levels, "quantiles")


def estimates(parameters: pd.DataFrame, level: float) -> pd.DataFrame:
    """The columns law, name, estimate, low and high, cut to the digits that mean something."""
    rows, interval = [], f"{100 * level:g}% interval"
    for law, name, value, low, high in parameters.itertuples(index=False):
        # An interval over orders of magnitude would round its lower end to 0.
        wide = 0 < 4 * low < high
        cut = (
            [f"{x:.2g}" for x in (value, low, high)] if wide else rounded_to_error(value, low, high)
        )
        rows.append((law, name, cut[0], f"{cut[1]} to {cut[2]}"))
    table = pd.DataFrame(rows, columns=["law", "name", "estimate", interval])
    table["law"] = table["law"].mask(table["law"].duplicated(), "")
    return table.drop(columns="law") if parameters["law"].nunique() == 1 else table


def remarks(warnings: Sequence[str], notes: Sequence[str]) -> list[Section]:
    sentences = [f"{warning[0].upper()}{warning[1:]}." for warning in warnings]
    parts = [Section("Warnings", sentences), Section("Notes", notes)]
    return [part for part in parts if part.lines]


def shares(weights: Mapping[str, float]) -> str:
    """As in "60% gamma+pace, 40% wiener+noise", or the name of a single law."""
    return ", ".join(f"{share:.0%} " * (len(weights) > 1) + law for law, share in weights.items())


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
