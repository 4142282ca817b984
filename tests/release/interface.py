"""The package's public interface as plain data, to compare with that of a release."""

import dataclasses
import importlib
import inspect

import pydantic
import typer

from stochmaint import examples
from stochmaint.cli import app
from stochmaint.core import registry

PACKAGES = ("", ".scenario_gen", ".grouping", ".factory", ".line", ".fleet", ".opportunistic")


def parameters(function):
    """Each parameter as [name, kind, default], where a required one has the default None."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def fields(data_class):
    return [
        [name, "KEYWORD_ONLY", None if field.is_required() else "optional"]
        for name, field in data_class.model_fields.items()
    ]


def members(name, kind):
    found = {}
    if issubclass(kind, pydantic.BaseModel):
        found[name] = fields(kind)
    elif not issubclass(kind, BaseException):
        found[name] = parameters(kind)
    if dataclasses.is_dataclass(kind):
        found |= {f"{name}.{field.name}": None for field in dataclasses.fields(kind)}
    for base in reversed([b for b in kind.__mro__ if b.__module__.startswith("stochmaint")]):
        for member in vars(base):
            if not member.startswith(("_", "model_")):
                value = getattr(kind, member, None)
                found[f"{name}.{member}"] = parameters(value) if callable(value) else None
    return found


def interface():
    """Every public name, with its parameters if it can be called."""
    found = {}
    for package in (*PACKAGES, ".mpisppy_model"):
        module = importlib.import_module(f"stochmaint{package}")
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        for short in getattr(module, "__all__", None) or [n for n in own if n[0] != "_"]:
            name, value = f"sm{package}.{short}", getattr(module, short)
            found[name] = parameters(value) if inspect.isroutine(value) else None
            if inspect.isclass(value):
                found |= members(name, value)
    for word, command in typer.main.get_command(app).commands.items():
        found[f"stochmaint {word}"] = [
            [flag if flag[0] == "-" else "argument", "KEYWORD_ONLY", None if p.required else ""]
            for p in command.params
            for flag in (*p.opts, *p.secondary_opts)
        ]
    for model in registry.MODELS:
        definition = registry.definition(model)
        found |= {f"{model} method {n}": fields(m.settings) for n, m in definition.methods.items()}
        found[f"{model} evaluate"] = fields(definition.evaluation_settings)
        for part in ("plots", "formulations", "papers"):
            found |= {f"{model} {part} {name}": None for name in getattr(definition, part)}
    return found | {f"case {name}": None for name in examples()}
