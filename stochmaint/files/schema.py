"""The JSON Schema of problem files, and helpers for the keys that only files have.

A model's `Definition.extend_schema` applies the helpers to its problem class's schema. A `key`
may be dotted, as "stages.components" is, to reach into the entries of a list.
"""

from copy import deepcopy
from typing import Any

from stochmaint.core import registry
from stochmaint.files.tables import TableSource
from stochmaint.models.data import Data

Schema = dict[str, Any]

# Pydantic keeps its own words for a limit that follows a validator.
_LIMITS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}
_NAME = {"type": "string", "minLength": 1, "maxLength": 200}


def problem_schema() -> Schema:
    """The keys, types and ranges of every model. Rules between keys are checked on loading."""
    definitions: Schema = {}
    for model in registry.MODELS:
        definition = registry.definition(model)
        schema = definition.problem_type.model_json_schema()
        definition.extend_schema(schema)
        schema["properties"]["$schema"] = {"type": "string"}
        schema = _finished(schema, model)
        parts = schema.pop("$defs", {})
        definitions |= {model: schema, **{f"{model}.{name}": parts[name] for name in sorted(parts)}}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "stochmaint problem",
        "type": "object",
        "required": ["model"],
        "properties": {"model": {"enum": list(registry.MODELS)}},
        "allOf": [
            {
                "if": {"properties": {"model": {"const": model}}, "required": ["model"]},
                "then": {"$ref": f"#/$defs/{model}"},
            }
            for model in registry.MODELS
        ],
        "$defs": definitions,
    }


def add_key(schema: Schema, key: str, kind: type[Data], *, or_list: bool = False) -> None:
    """An optional key that holds the fields of `kind`, or perhaps a list of such."""
    owner, name = _owner(schema, key)
    one = _reference(schema, kind)
    owner["properties"][name] = (
        {"anyOf": [one, {"type": "array", "items": one}]} if or_list else one
    )


def add_table_key(schema: Schema, key: str, description: str) -> None:
    """An optional key that names a table."""
    owner, name = _owner(schema, key)
    owner["properties"][name] = {"description": description, "anyOf": _table_forms(schema)}


def allow_table(schema: Schema, key: str) -> None:
    """Let a list be given as the name of a table too."""
    owner, name = _owner(schema, key)
    listed = owner["properties"][name]
    described = {"description": listed.pop("description")} if "description" in listed else {}
    owner["properties"][name] = described | {"anyOf": [listed, *_table_forms(schema)]}


def add_defaults(schema: Schema, key: str, like: str) -> None:
    """A key with defaults for the entries of the list `like`, whose keys thus become optional."""
    owner, name = _owner(schema, like)
    entry = _entry(schema, owner["properties"][name])
    entry.pop("required", None)
    defaults = deepcopy(entry) | {"description": f"Values for the {name} that lack their own."}
    owner, name = _owner(schema, key)
    owner["properties"][name] = defaults


def make_optional(schema: Schema, key: str) -> None:
    owner, name = _owner(schema, key)
    owner["required"] = [other for other in owner.get("required", []) if other != name]


def _table_forms(schema: Schema) -> list[Schema]:
    return [
        {"type": "string", "description": "A CSV file or a workbook."},
        _reference(schema, TableSource),
    ]


def _reference(schema: Schema, kind: type[Data]) -> Schema:
    part = kind.model_json_schema()
    schema.setdefault("$defs", {}).update(part.pop("$defs", {}) | {kind.__name__: part})
    return {"$ref": f"#/$defs/{kind.__name__}"}


def _owner(schema: Schema, key: str) -> tuple[Schema, str]:
    *steps, name = key.split(".")
    owner = schema
    for step in steps:
        owner = _entry(schema, owner["properties"][step])
    return owner, name


def _entry(schema: Schema, part: Schema) -> Schema:
    """The object that a key holds, alone or as the entries of a list."""
    while "properties" not in part:
        if "$ref" in part:
            part = schema["$defs"][part["$ref"].rpartition("/")[2]]
        else:
            part = part["items"] if "items" in part else part["anyOf"][0]
    return part


def _finished(part: Any, model: str) -> Any:
    """With references under the model's name, standard limits, and whole numbers as names."""
    if isinstance(part, list):
        return [_finished(item, model) for item in part]
    if not isinstance(part, dict):
        return part
    finished: Schema = {}
    for key, value in part.items():
        if key in ("properties", "$defs"):
            finished[key] = {name: _finished(item, model) for name, item in value.items()}
        elif key == "$ref":
            finished[key] = value.replace("#/$defs/", f"#/$defs/{model}.")
        elif key != "title" and (key, value) != ("default", None):
            finished[_LIMITS.get(key) or key] = _finished(value, model)
    if all(part.get(key) == value for key, value in _NAME.items()):
        finished["type"] = ["string", "integer"]
    return finished
