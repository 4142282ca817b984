"""Pyomo models as LP and MPS files."""

import re
import unicodedata
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochmaint.base.errors import InputError
from stochmaint.files.atomic import replacing

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel

_LONGEST_NAME = 80  # CBC takes 100 characters, and Pyomo adds some to a constraint's name.


def write_model(model: "ConcreteModel", path: str | PathLike[str]) -> None:
    """Write a model from `build` as LP or MPS, by the ending of `path`, with readable names."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("lp", "mps"):
        raise InputError(f"{path}: a model file must end in .lp or .mps")
    import pyomo.environ as pyo

    if not isinstance(model, pyo.Block):
        raise InputError(f"model: must come from build(problem), not be a {type(model).__name__}")
    options: dict[str, Any] = {"labeler": _Labeler()}
    if kind == "mps":
        # Minimising is the format's default, and GLPK and CBC do not read the section for it.
        costs = model.component_data_objects(pyo.Objective, active=True)
        options["skip_objective_sense"] = all(cost.sense == pyo.minimize for cost in costs)
    with replacing(path) as draft:
        model.write(str(draft), format="cpxlp" if kind == "lp" else kind, io_options=options)


class _Labeler:
    """Names that every solver reads, and that stay distinct whatever users call their things."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def __call__(self, component: Any) -> str:
        name = unicodedata.normalize("NFKD", component.getname(fully_qualified=True))
        name = name.encode("ascii", "ignore").decode().replace("'", "")
        name = name.replace("[", "(").replace("]", ")")
        name = re.sub(r"[^\w()]", "_", name)[:_LONGEST_NAME]
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name}#{self._uses[name]}"
