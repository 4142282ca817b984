"""A problem file's components: listed, in a table, or one for each unit of some readings."""

from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import create_model

from stochmaint.base.errors import InputError, suggest, warn
from stochmaint.models.data import Data, Problem, require_unique

if TYPE_CHECKING:
    from stochmaint.scenario_gen.readings import Readings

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
_FAR = 10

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
        document["components"] = _from_readings(document, defaults, folder)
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


def _from_readings(document: Document, defaults: Mapping[str, Any], folder: Path) -> list[Document]:
    from stochmaint.files.readings import fit_units

    listed = document.get("components", [])
    if not isinstance(listed, list) or not all(
        isinstance(own, Mapping) and "name" in own for own in listed
    ):
        raise InputError("components: beside readings, each must have the name of a unit")
    require_unique("components", (str(own["name"]) for own in listed))
    added = {str(own["name"]): own for own in listed}
    places = {"component_defaults.": defaults, **{f"components ({n}): ": added[n] for n in added}}
    for place, keys in places.items():
        for key in sorted(keys.keys() & {*_GAMMA, "level", *(["name"] * (keys is defaults))}):
            raise InputError(f"{place}{key}: comes from the readings; remove it")
    fit, levels = fit_units(document["readings"], folder)
    for name in sorted(added.keys() - levels.keys()):
        raise InputError(f"components: '{name}' is no unit; {suggest(name, levels)}")
    _warn_of_other_time_units(document.get("window_length"), fit.readings)
    return [
        {**added.get(name, {}), "name": name, "level": level, **vars(fit.process)}
        for name, level in levels.items()
    ]


def _warn_of_other_time_units(window: object, readings: "Readings") -> None:
    if not isinstance(window, int | float) or not window > 0:
        return
    unit = readings.clock.unit if readings.clock else "time units"
    fix = "set time_unit in readings" if readings.clock else "convert either"
    advice = f"if window_length and the costs are in another unit of time, {fix}"
    longest = max(life.ages[-1] - life.ages[0] for life in readings.lives)
    if _FAR * window < readings.spacing:
        warn(
            f"window_length: windows {window:g} apart are far shorter than the readings' spacing "
            f"of {readings.spacing:.3g} {unit}; {advice}"
        )
    elif window > _FAR * longest:
        warn(
            f"window_length: windows {window:g} apart are far longer than the longest history, "
            f"of {longest:.3g} {unit}; {advice}"
        )
