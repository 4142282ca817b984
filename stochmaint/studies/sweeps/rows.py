"""One run as a row of plain cells, and the rows as a table."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from stochmaint import api
from stochmaint.base.errors import InputError, SolverError, StochmaintWarning
from stochmaint.core import mpi
from stochmaint.core.result import Result
from stochmaint.studies.sweeps.checkpoint import Checkpoint, Record
from stochmaint.studies.sweeps.design import EVALUATE, Job, plain
from stochmaint.two_stage.code import name_of

FAILED, NOT_RUN = "error", "not_run"
_FIGURES = ("objective", "bound", "gap", "seconds")
_LEADING = ("method", "status", *_FIGURES)


def perform(job: Job, checkpoint: Checkpoint | None) -> Record:
    """Do one run and keep it. A failed run is not kept, so that resuming tries it again."""
    try:
        with warnings.catch_warnings(record=True) as caught, mpi.alone():
            warnings.simplefilter("always", StochmaintWarning)
            result = _call(job)
    except (InputError, SolverError) as error:
        row = {"method": job.options["method"], "status": FAILED, "cause": str(error)}
        return {"row": row, "warnings": []}
    if result.interrupted:
        raise KeyboardInterrupt
    record = {"row": _cells(result), "warnings": [str(warning.message) for warning in caught]}
    if checkpoint is not None:
        checkpoint.keep(job.key, record, result)
    return record


def _call(job: Job) -> Result:
    options: dict[str, Any] = {**job.arguments, "progress": False}
    if (method := options.pop("method")) == EVALUATE:
        return api.evaluate(job.problem, job.plan, **options)
    return api.solve(job.problem, method, **options)


def _cells(result: Result) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    if result.values is not None:
        figures |= {name.upper(): value for name, value in asdict(result.values).items()}
    if sampled := result.confidence:
        figures |= {"confidence": sampled.level, "low": sampled.low, "high": sampled.high}
        figures |= {"gap_upper": sampled.gap_upper, "samples": sampled.samples}
        for name, (low, high) in sampled.intervals.items():
            figures |= {f"{name}_low": low, f"{name}_high": high}
    if risk := result.risk:
        figures |= {"risk": risk.probability, "risk_low": risk.low, "risk_high": risk.high}
    row = {name: getattr(result, name) for name in (*_LEADING, "cause")}
    row |= {name: value for name, value in figures.items() if value is not None}
    return {name: plain(value) for name, value in _joined(row, result.metrics).items()}


def _joined(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """Both sets of cells; a name that is taken already gains the prefix `result.`."""
    renamed = {f"result.{name}" if name in first else name: cell for name, cell in second.items()}
    return {**first, **renamed}


def cell(value: Any) -> Any:
    """A parameter's value as one cell: a list or table becomes JSON text."""
    value = name_of(value) if callable(value) else plain(value)
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return value if value is None or isinstance(value, str | int | float) else str(value)


def tabulate(
    points: Sequence[Mapping[str, Any]], rows: Sequence[Mapping[str, Any]]
) -> pd.DataFrame:
    names = dict.fromkeys([*_LEADING, *(name for row in rows for name in row if name != "cause")])
    figures = pd.DataFrame(rows, columns=[*names, "cause"]).astype(dict.fromkeys(_FIGURES, float))
    given = pd.DataFrame([{name: cell(v) for name, v in point.items()} for point in points])
    return pd.DataFrame(_joined(dict(given.items()), dict(figures.items())))  # type: ignore[arg-type]
