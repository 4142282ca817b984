"""A problem file's components: listed, in a table, or one for each unit of some readings."""

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import create_model

from stochmaint.base.errors import InputError, suggest
from stochmaint.files.text import naming
from stochmaint.models.data import Data, Problem, require_unique

_FILE_KEYS = ("readings", "component_defaults")
_NO_COLUMNS = {"outcomes", "law", "lifetime", "direction"}
_GAMMA = {"shape", "rate", "scale"}
_REPLACES = {
    "shape": {"law", "lifetime", "age"},
    "rate": {"scale"},
    "scale": {"rate"},
    "law": {*_GAMMA, "lifetime", "age"},
    "lifetime": {*_GAMMA, "law", "level", "failure_threshold", "direction", "new_level"},
}
"""The defaults that a component does not take, by the key of its own that rules them out."""
_FITTED = {*_GAMMA, "law", "level", "direction", "lifetime", "age"}

Document = dict[str, Any]


def with_components(
    document: Document,
    folder: Path,
    problem_type: type[Problem],
    component_type: type[Data],
    lists: Iterable[str] = (),
) -> Document:
    """The document with `components` written out, and no `readings` or `component_defaults`.

    Beside readings, `components` gives further keys to the units that it names. `lists` are the
    columns of a table that hold names.
    """
    known = [*problem_type.model_fields, *_FILE_KEYS]
    for key in sorted(document.keys() - known, key=str):
        raise InputError(f"unknown key '{key}'; {suggest(key, known)}")
    document = dict(document)
    defaults = _checked(document.pop("component_defaults", {}), component_type)
    if isinstance(document.get("components"), str | Mapping):
        from stochmaint.files.components import read_components

        # A column of ages is a remark, unless the components have a lifetime.
        skipped = _NO_COLUMNS | (set() if "lifetime" in defaults else {"age"})
        fields = [name for name in component_type.model_fields if name not in skipped]
        document["components"] = read_components(
            document["components"], folder, fields, lists=lists
        )
    if "readings" in document:
        lifetimes = "lifetime" in component_type.model_fields
        document["components"] = _from_readings(document, defaults, folder, lifetimes)
        del document["readings"]
    if defaults and isinstance(document.get("components"), list):
        document["components"] = [_filled(own, defaults) for own in document["components"]]
    return document


def extend_schema(schema: dict[str, Any]) -> None:
    """Add the keys and forms that `with_components` accepts."""
    from stochmaint.files import schema as edit
    from stochmaint.files.readings import ReadingsSource

    edit.add_defaults(schema, "component_defaults", like="components")
    edit.add_key(schema, "readings", ReadingsSource)
    edit.allow_table(schema, "components")
    edit.make_optional(schema, "components")


def _checked(defaults: object, component_type: type[Data]) -> Mapping[str, Any]:
    """Each value is checked here, so that a mistake is reported where it was typed."""
    if not isinstance(defaults, Mapping):
        raise InputError("component_defaults: must be a table of keys and values")
    if defaults:
        try:
            _each_optional(component_type).from_dict(defaults)
        except InputError as error:
            raise InputError(f"component_defaults: {error}") from None
    return defaults


@cache
def _each_optional(component_type: type[Data]) -> type[Data]:
    """The same fields, with none required and no rule between them."""
    fields: dict[str, Any] = {
        name: (field.rebuild_annotation(), None)
        for name, field in component_type.model_fields.items()
    }
    return create_model("Defaults", __base__=Data, **fields)


def _filled(own: Any, defaults: Mapping[str, Any]) -> Any:
    if not isinstance(own, Mapping):
        return own
    replaced = {key for given in own.keys() & _REPLACES.keys() for key in _REPLACES[given]}
    return {**{key: v for key, v in defaults.items() if key not in replaced}, **own}


def _from_readings(
    document: Document, defaults: Mapping[str, Any], folder: Path, lifetimes: bool
) -> list[Document]:
    from stochmaint.files.readings import ReadingsSource
    from stochmaint.fitting.units import fit_units

    listed = document.get("components", [])
    if not isinstance(listed, list) or not all(
        isinstance(own, Mapping) and "name" in own for own in listed
    ):
        raise InputError("components: beside readings, each must have the name of a unit")
    require_unique("components", (str(own["name"]) for own in listed))
    added = {str(own["name"]): own for own in listed}
    places = {"component_defaults.": defaults, **{f"components ({n}): ": added[n] for n in added}}
    for place, keys in places.items():
        for key in sorted(keys.keys() & {*_FITTED, *(["name"] * (keys is defaults))}):
            fix = "move it to readings" if key == "direction" else "remove it"
            raise InputError(f"{place}{key}: comes from the readings; {fix}")
    with naming("readings"):
        source = ReadingsSource.parse(document["readings"])
    fitted = fit_units(source, folder, lifetimes=lifetimes)
    for name in sorted(added.keys() - fitted.components.keys()):
        raise InputError(f"components: '{name}' is no unit; {suggest(name, fitted.components)}")
    fitted.check_time_unit("window_length", document.get("window_length"))
    if not any("new_level" in keys for keys in places.values()):
        fitted.check_new_level()
    stated = {key: defaults[key] for key in defaults.keys() & {"new_level"}}
    return [
        {**keys, **stated, **added.get(name, {}), "name": name}
        for name, keys in fitted.components.items()
    ]
