"""Results as strict JSON, and back."""

import json
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from stochmaint import registry
from stochmaint.files.documents import read_document
from stochmaint.models.data import Problem
from stochmaint.result import Result


def to_document(result: Result) -> dict[str, Any]:
    values = result.values and {k.upper(): v for k, v in asdict(result.values).items()}
    keys = ("model", "method", "status", "objective", "bound", "gap", "seconds", "seed", "cause")
    return {
        "format_version": 1,
        **{key: getattr(result, key) for key in keys},
        "plan": result.plan and result.plan.to_dict(),
        "values": values,
        "confidence": result.confidence and asdict(result.confidence),
        "risk": result.risk and asdict(result.risk),
        "metrics": dict(result.metrics),
        "tables": {k: json.loads(t.to_json(orient="records")) for k, t in result.tables.items()},
    }


def load_plan(path: str | PathLike[str], problem: Problem) -> Any:
    plan_type = registry.definition(problem.model).plan_type
    return plan_type.from_dict(read_document(Path(path))["plan"])
