"""One plain message, naming the field and the fix, from pydantic's validation report."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

_FIXES = {
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be {ge:g} or more",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "finite_number": "must be a finite number",
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "string_type": "must be text (put it in quotes)",
    "string_too_short": "must hold some text",
    "tuple_type": "must be a list",
    "model_type": "must be a table of keys and values",
    "dict_type": "must be a table of keys and values",
    "literal_error": "must be {expected}",
}
_COMPLETE = {
    "missing": "is missing; add it",
    "value_error": "{error}",
    "too_short": "has {actual_length} entries; give at least {min_length}",
    "too_long": "has too many entries; the limit is {max_length}",
}


def explain(error: ValidationError, document: object) -> str:
    first = error.errors(include_url=False)[0]
    context, given = first.get("ctx", {}), first["input"]
    kind = "finite_number" if isinstance(given, float) and given != given else first["type"]
    if kind in _COMPLETE:
        cause = _COMPLETE[kind].format(**context)
    else:
        fix = _FIXES[kind].format(**context) if kind in _FIXES else first["msg"]
        cause = f"{fix}, not {reprlib.repr(given)}"
    place = _place(first["loc"], document)
    return f"{place}: {cause}" if place else cause


def _place(steps: Sequence[int | str], document: Any) -> str:
    """A path such as `components[2].rate (pump 2)`, counting from 1 as the files do."""
    path, names = "", []
    for step in steps:
        if isinstance(step, int):
            path += f"[{step + 1}]"
            listed = isinstance(document, list | tuple) and step < len(document)
            document = document[step] if listed else None
            if isinstance(document, Mapping) and document.get("name"):
                names.append(str(document["name"])[:60])
        elif not step.startswith("<"):  # The tags of a union are not part of the file.
            path += f".{step}" if path else step
            document = document.get(step) if isinstance(document, Mapping) else None
    return f"{path} ({', '.join(names)})" if names else path
