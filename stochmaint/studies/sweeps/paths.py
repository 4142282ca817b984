"""Dotted paths into a problem's keys, such as `components.*.downtime_cost`."""

import re
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

from stochmaint.base.errors import InputError, suggest

Place = tuple[Any, str | int]


class _NewTable(dict[str, Any]):
    """An optional table that a path has created. Only validation can judge its keys."""


def assign(document: dict[str, Any], path: str, value: Any) -> None:
    """Set every place that the path picks. `components[2].rate` means `components.2.rate`."""
    steps = re.sub(r"\[([^\]]*)\]", r".\1", path).split(".")
    try:
        places = list(_places(document, steps))
    except InputError as error:
        raise InputError(f"parameter '{path}': {error}") from None
    if not places:
        raise InputError(f"parameter '{path}': picks nothing, as the list is empty; remove it")
    for holder, key in places:
        holder[key] = deepcopy(value)


def _places(holder: Any, steps: list[str]) -> Iterator[Place]:
    keys, rest = _entries(holder, steps) if isinstance(holder, list) else _key(holder, steps)
    for key in keys:
        if not rest:
            yield holder, key
        elif isinstance(holder[key], dict | list):
            yield from _places(holder[key], rest)
        elif holder[key] is None and len(rest) == 1 and rest[0].isidentifier():
            holder[key] = _NewTable()
            yield holder[key], rest[0]
        else:
            state = "is not set" if holder[key] is None else "is a single value"
            raise InputError(f"'{steps[0]}' {state}, so it has no '{rest[0]}'; sweep it whole")


def _key(table: dict[str, Any], steps: list[str]) -> tuple[list[Any], list[str]]:
    if steps[0] not in table and (steps[1:] or not isinstance(table, _NewTable)):
        raise InputError(f"there is no key '{steps[0]}'; {suggest(steps[0], table)}")
    return [steps[0]], steps[1:]


def _entries(entries: list[Any], steps: list[str]) -> tuple[list[Any], list[str]]:
    if steps[0] == "*":
        return list(range(len(entries))), steps[1:]
    names = [entry.get("name") if isinstance(entry, dict) else None for entry in entries]
    for length in range(len(steps), 0, -1):  # A name may itself hold dots.
        if (name := ".".join(steps[:length])) in names:
            return [names.index(name)], steps[length:]
    if steps[0].isdecimal() and 1 <= int(steps[0]) <= len(entries):
        return [int(steps[0]) - 1], steps[1:]
    named = [name for name in names if name]
    fix = f"use * or a position from 1 to {len(entries)}"
    fix += f", or a name ({suggest(steps[0], named)})" if named else ""
    raise InputError(f"the list has no entry '{steps[0]}'; {fix}")
