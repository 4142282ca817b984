"""Pyomo models as LP and MPS files."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from stochmaint.files.atomic import replacing
from stochmaint.scenario_gen.errors import InputError

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def write_model(model: "ConcreteModel", path: str | PathLike[str]) -> None:
    """Write a model from `build` as LP or MPS, by the ending of `path`, with readable names."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("lp", "mps"):
        raise InputError(f"{path}: a model file must end in .lp or .mps")
    with replacing(path) as draft:
        model.write(str(draft), format=kind, io_options={"symbolic_solver_labels": True})
