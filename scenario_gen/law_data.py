"""Laws from and to plain data."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, NoReturn

from stochmaint.base.errors import InputError, suggest
from stochmaint.base.numbers import require_positive
from stochmaint.scenario_gen.gamma import GammaProcess
from stochmaint.scenario_gen.law import Process
from stochmaint.scenario_gen.lifetimes import NAMED, Lifetime, parameter_names, scipy_family
from stochmaint.scenario_gen.processes.blend import Blend
from stochmaint.scenario_gen.processes.gamma import PacedGammaProcess
from stochmaint.scenario_gen.processes.inverse_gaussian import InverseGaussianProcess
from stochmaint.scenario_gen.processes.paced import PacedProcess
from stochmaint.scenario_gen.processes.wiener import WienerProcess

FAMILIES: dict[str, type[PacedProcess]] = {
    family.name: family for family in (PacedGammaProcess, InverseGaussianProcess, WienerProcess)
}


@dataclass(frozen=True)
class _AbsentProcess(Process):
    """Stands for a script's own law in a file opened elsewhere, so that the rest can be read."""

    stored: str

    def cdf(self, *_: Any, **__: Any) -> NoReturn:
        _refuse_absent(self.to_dict())

    def describe(self) -> str:
        return str(self.to_dict()["name"])

    def to_dict(self) -> dict[str, Any]:
        return dict(json.loads(self.stored))


class _AbsentLifetime(Lifetime):
    def __init__(self, stored: dict[str, Any]) -> None:
        self.distribution, self.age = stored, 0.0

    def to_dict(self) -> dict[str, Any]:
        return dict(self.distribution)

    def _log_survival(self, age: Any) -> NoReturn:
        _refuse_absent(self.distribution)


def _refuse_absent(stored: Mapping[str, Any]) -> NoReturn:
    fix = "define its class before loading" if "parameters" in stored else "give it again"
    raise InputError(f"the law '{stored['name']}' came from a script and is not in the file; {fix}")


def process_from(given: object) -> Process:
    """A process as it is, or from the keys that its `to_dict` gives."""
    if isinstance(given, PacedProcess) and list in map(type, given.to_dict().values()):
        raise InputError("each parameter must be one number, except in a blend")
    if isinstance(given, Process):
        return given
    if not isinstance(given, Mapping):
        raise InputError(
            "must be a Process, or a table such as {process = 'wiener', drift = 1, volatility = 2}"
        )
    return process_from(_process(dict(given)))


def _process(data: dict[str, Any]) -> Process:
    kind = _kind(data, "process", [*FAMILIES, "blend", "custom"])
    if kind == "custom":
        return _custom(data)
    if kind == "blend":
        return _blend(data)
    if kind == "gamma" and "scale" in data and "rate" not in data:
        data["rate"] = 1 / require_positive("scale", data.pop("scale"))
    known = fields(FAMILIES[kind])
    _require_keys(data, [f.name for f in known if f.default is MISSING], [f.name for f in known])
    if kind == "gamma" and len(data) == 2 and list not in map(type, data.values()):
        return GammaProcess(data["shape"], rate=data["rate"])
    return FAMILIES[kind](**data)


def _blend(data: dict[str, Any]) -> Blend:
    _require_keys(data, ["parts"])
    listed: Any = data["parts"] if isinstance(data["parts"], list | tuple) else [None]
    if not all(isinstance(part, Mapping) and "weight" in part for part in listed):
        raise InputError("parts: must be a list of processes, each with a weight")
    parts = [dict(part) for part in listed]
    weights = [part.pop("weight") for part in parts]
    new = [part.pop("new_weight", weight) for part, weight in zip(parts, weights, strict=True)]
    return Blend([_process(part) for part in parts], weights, new)


def _custom(data: dict[str, Any]) -> Process:
    """From the latest class of that name that the running script has defined."""
    _require_keys(data, ["name"], ["parameters"])
    classes: list[Any] = [Process]
    for known in classes:
        classes += known.__subclasses__()
    named = [c for c in classes if c.__name__ == data["name"] and not c.__abstractmethods__]
    named = [c for c in named if not c.__module__.startswith("stochmaint.")]
    if not named or not isinstance(data.get("parameters"), Mapping):
        return _AbsentProcess(json.dumps({"process": "custom"} | data))
    process: Process = object.__new__(named[-1])
    for key, value in data["parameters"].items():
        vars(process)[key] = tuple(value) if isinstance(value, list) else value
    return process


def lifetime_from(given: object) -> Lifetime:
    """A lifetime as it is, from a frozen SciPy distribution, or from plain data."""
    if isinstance(given, Lifetime):
        return given
    if not isinstance(given, Mapping):
        return Lifetime(given)
    data = dict(given)
    name = data.get("law")
    if name == "custom":
        _require_keys(data, ["law", "name"], ["age"])
        return _AbsentLifetime(data)
    age = _number("age", data.pop("age", 0.0))
    if isinstance(name, str) and name not in NAMED and (family := scipy_family(name)):
        _require_keys(data, ["law", *parameter_names(family)[:-2]], ["loc", "scale"])
        del data["law"]
        return Lifetime(family(**{key: _number(key, value) for key, value in data.items()}), age)
    family = NAMED[_kind(data, "law", list(NAMED))]
    _require_keys(data, ["shape", "scale"])
    return Lifetime(family(*(require_positive(key, data[key]) for key in ("shape", "scale"))), age)


def _number(key: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{key}: must be a number, not {value!r}")
    return float(value)


def _kind(data: dict[str, Any], key: str, kinds: list[str]) -> str:
    if key not in data:
        raise InputError(f"{key}: is missing; {suggest('', kinds)}")
    kind = data.pop(key)
    if kind not in kinds:
        raise InputError(f"{key}: {kind!r} is unknown; {suggest(kind, kinds)}")
    return str(kind)


def _require_keys(
    data: Mapping[str, Any], needed: list[str], more: list[str] | None = None
) -> None:
    known = list(dict.fromkeys(needed + (more or [])))
    for key in data:
        if key not in known:
            raise InputError(f"unknown key '{key}'; {suggest(key, known)}")
    for key in needed:
        if key not in data:
            raise InputError(f"{key}: is missing; add it")
