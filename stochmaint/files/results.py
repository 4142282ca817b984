"""Results as strict JSON, and back."""

from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, FiniteFloat, ValidationError

from stochmaint.base.errors import InputError
from stochmaint.core import registry
from stochmaint.core.result import Confidence, Result, Risk, Status, Values
from stochmaint.files.documents import FORMAT_VERSION, read_document, require_known_version
from stochmaint.files.strict import Infinities, as_frame, column_kinds, restore_infinities, strict
from stochmaint.files.text import MEGABYTE, TABLE_ENDINGS, naming
from stochmaint.models.data import Problem
from stochmaint.models.messages import explain

MOST_BYTES = 200 * MEGABYTE
HEADLINE = (
    *("model", "method", "status", "objective", "bound", "gap"),
    *("cause", "seconds", "seed", "solver", "interrupted"),
)


class _Saved(BaseModel):
    """A result file's keys. Unknown ones are passed over, since later releases may add some."""

    model_config = ConfigDict(defer_build=True)

    method: str
    status: Status
    seconds: float
    seed: int
    problem: dict[str, Any]
    plan: dict[str, Any] | None
    objective: FiniteFloat | None
    bound: FiniteFloat | None
    cause: str | None = None
    solver: str | None = None
    interrupted: bool = False
    values: dict[str, float | None] | None = None
    confidence: Confidence | None = None
    risk: Risk | None = None
    metrics: dict[str, Any] = {}
    notes: tuple[str, ...] = ()
    options: dict[str, Any] = {}
    versions: dict[str, str] = {}
    tables: dict[str, list[dict[str, Any]]] = {}
    table_columns: dict[str, dict[str, str]] = {}


def to_document(result: Result) -> dict[str, Any]:
    values = result.values and {name.upper(): v for name, v in asdict(result.values).items()}
    tables, infinities = dict(result.tables), Infinities()
    document: dict[str, Any] = strict(
        {
            "format_version": FORMAT_VERSION,
            **{key: getattr(result, key) for key in HEADLINE},
            "values": values,
            "confidence": result.confidence and vars(result.confidence),
            "risk": result.risk and vars(result.risk),
            "metrics": result.metrics,
            "notes": result.notes,
            "options": result.options,
            "versions": result.versions,
            "plan": result.plan and result.plan.to_dict(),
            "tables": tables,
            "table_columns": {name: column_kinds(table) for name, table in tables.items()},
            "problem": result.problem.to_dict(),
        },
        infinities,
    )
    return document | ({"infinities": infinities} if infinities else {})


def load_result(path: str | PathLike[str]) -> Result:
    """A result that was saved as JSON, with its problem, plan and tables."""
    document = _read(path)
    with naming(path):
        if "status" not in document:
            raise InputError("is not a result, as it has no 'status'; name a file saved by solve")
        restore_infinities(document, document.get("infinities", []))
        try:
            saved = _Saved.model_validate(document)
        except ValidationError as error:
            raise InputError(explain(error, document)) from None
        definition = registry.definition(document.get("model"))
        with naming("problem"):
            problem = definition.problem_type.from_dict(saved.problem)
        parts = {name: value for name, value in saved if name != "table_columns"}
        parts |= {
            "problem": problem,
            "plan": None if saved.plan is None else definition.plan_type.from_dict(saved.plan),
            "values": None if saved.values is None else _values(saved.values),
            "tables": {name: _table(saved, name) for name in saved.tables},
        }
    return Result(**parts)


def load_plan(path: str | PathLike[str], problem: Problem) -> Any:
    """The plan for `problem` in a result file, a CSV table, a workbook or a file of its own."""
    if Path(path).suffix.lower() in TABLE_ENDINGS:
        from stochmaint.files.plans import read_plan

        return read_plan(path, registry.definition(problem.model).plan_type)
    document = _read(path)
    with naming(path):
        model = document.pop("model", problem.model)
        if model != problem.model:
            raise InputError(
                f"is for the model {model!r:.60}, but the problem is a '{problem.model}' one; "
                "give a result of the same model"
            )
        document.pop("format_version", None)
        plan = document.get("plan", document)
        if not plan:
            status = f", as its status is {document['status']}" if "status" in document else ""
            raise InputError(f"holds no plan{status}; give a result that has one")
        return registry.definition(model).plan_type.from_dict(plan)


def _read(path: str | PathLike[str]) -> dict[str, Any]:
    document = read_document(Path(path).expanduser(), MOST_BYTES)
    with naming(path):
        require_known_version(document)
    return document


def _values(saved: dict[str, float | None]) -> Values:
    return Values(**{value.name: saved.get(value.name.upper()) for value in fields(Values)})


def _table(saved: _Saved, name: str) -> pd.DataFrame:
    try:
        return as_frame(saved.tables[name], saved.table_columns.get(name))
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"tables.{name}: holds a value of another kind than table_columns gives; correct either"
        ) from None
