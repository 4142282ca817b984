"""Models in Python files, and in mpi-sppy's conventions."""

import importlib
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.two_stage import sppy
from stochmaint.two_stage.user.outcomes import Table

_MOST_SCENARIOS = 10**6


def is_python_file(source: object) -> bool:
    return isinstance(source, str | PathLike) and Path(source).suffix.lower() == ".py"


def run_file(path: str | PathLike[str]) -> ModuleType:
    """Run a file as an import would, with its folder on the path for the while."""
    file = Path(path).expanduser().absolute()
    try:
        text = file.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if b"mpisppy" in text:
        sppy.load()  # Before the file imports it, with a greeting.
    # It is listed only while it runs, so that its functions travel to other processes by value.
    module = ModuleType(f"_stochmaint_{file.stem}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(file.parent))
    try:
        exec(compile(text, str(file), "exec"), vars(module))
    finally:
        sys.path.remove(str(file.parent))
        sys.modules.pop(module.__name__, None)
    return module


class _Named(Table):
    """Scenarios that only their module can tell apart."""

    @property
    def mean(self) -> Floats | None:
        return None


class Creator:
    """An mpi-sppy module's `scenario_creator` as a `build` function, whose outcome is a number."""

    def __init__(
        self,
        module: ModuleType | str | PathLike[str],
        scenarios: int | Sequence[str],
        arguments: Mapping[str, Any],
    ) -> None:
        sppy.load()
        module = _imported(module)
        if not callable(getattr(module, "scenario_creator", None)):
            raise InputError(f"module: {module.__name__} has no scenario_creator")
        self.__name__ = "scenario_creator"
        self._names = _names(module, scenarios)
        arguments = {**_default_arguments(module, len(self._names)), **arguments}
        self._create = partial(module.scenario_creator, **arguments)
        self.average: Callable[[], Any] | None = None
        if average := getattr(module, "average_scenario_creator", None):
            self.average = partial(average, self._names[0], **arguments)
        surveyed = [self._survey(name) for name in self._names]
        self.first_stage = surveyed[0][0]
        for name, (first_stage, _) in zip(self._names, surveyed, strict=True):
            if odd := set(first_stage) ^ set(self.first_stage):
                raise InputError(
                    f"first_stage: differs between scenarios: {min(odd)} is in only one of "
                    f"'{self._names[0]}' and '{name}'"
                )
        table = pd.DataFrame({"scenario": np.arange(len(self._names))})
        self.outcomes = _Named(table, [chance for _, chance in surveyed], self._names)

    def _survey(self, name: str) -> tuple[list[str], float]:
        """A scenario's first stage and probability, which only its model states."""
        model = self._create(name)
        nodes: list[Any] = getattr(model, "_mpisppy_node_list", [])
        if len(nodes) != 1:
            fault = (
                f"has {len(nodes) + 1} stages, not two" if nodes else "has no root node attached"
            )
            raise InputError(f"scenario_creator: the model of '{name}' {fault}")
        chance = getattr(model, "_mpisppy_probability", None)
        uniform = chance is None or chance == "uniform"
        names = [variable.name for variable in nodes[0].nonant_vardata_list]
        return names, 1 / len(self._names) if uniform else float(chance)  # type: ignore[arg-type]

    def __call__(self, outcome: Mapping[str, int]) -> Any:
        return self._create(self._names[outcome["scenario"]])


def _imported(module: ModuleType | str | PathLike[str]) -> ModuleType:
    if isinstance(module, ModuleType):
        return module
    if is_python_file(module):
        return run_file(module)
    if not isinstance(module, str):
        raise InputError(f"module: must be a module, its name or its file, not {module!r:.60}")
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if error.name is None or not module.startswith(error.name):
            raise
        raise InputError(f"module: there is no module '{module}'") from None


def _names(module: ModuleType, scenarios: int | Sequence[str]) -> list[str]:
    if type(scenarios) is int and 1 <= scenarios <= _MOST_SCENARIOS:
        if creator := getattr(module, "scenario_names_creator", None):
            return list(creator(scenarios))
        return [sppy.scenario_name(index) for index in range(scenarios)]
    if isinstance(scenarios, list | tuple) and scenarios:
        return list(scenarios)
    raise InputError(
        f"scenarios: must be a number from 1 to {_MOST_SCENARIOS:,} or a list of names, "
        f"not {scenarios!r:.60}"
    )


def _default_arguments(module: ModuleType, count: int) -> dict[str, Any]:
    """What mpi-sppy's own driver would pass, given only the number of scenarios."""
    if not (hasattr(module, "inparser_adder") and hasattr(module, "kw_creator")):
        takes_count = "num_scens" in inspect.signature(module.scenario_creator).parameters
        return {"num_scens": count} if takes_count else {}
    options = sppy.load("utils.config").Config()
    module.inparser_adder(options)
    options.quick_assign("num_scens", int, count)
    return dict(module.kw_creator(options))
