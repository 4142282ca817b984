"""YAML as plain data, built from the parser's events so that limits apply before memory is taken.

Only true, false, null and decimal numbers are converted. `no`, `010`, `1:30` and dates stay text:
as names they are kept, and a field that wants a number or a truth value still reads them.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from stochmaint.base.errors import InputError
from stochmaint.files.text import DEEPEST, too_deep

MOST_VALUES = 2_000_000

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_WORDS_FOR_NUMBERS = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf", ".nan": "nan"}
_WHOLE = re.compile(r"(?:0|-?[1-9][0-9]{0,30})$")
_REAL = re.compile(
    r"[-+]?(?:(?:[0-9]+\.[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)$"
)
_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")}


class _Anchored(NamedTuple):
    value: Any
    size: int


def parse_yaml(text: str) -> Any:
    try:
        return _Builder(yaml.parse(text, _PARSER)).document()
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # The parser's own limit, met looking ahead.
            raise too_deep() from None
        line = error.problem_mark.line if error.problem_mark else 0
        tabbed = any("\t" in found for found in text.split("\n")[line : line + 1])
        fix = "indent with spaces, not tabs" if tabbed else "check the indentation and quotes"
        raise InputError(f"line {line + 1}: is not valid YAML: {error.problem}; {fix}") from None
    except yaml.YAMLError:
        raise InputError("is not valid YAML: it holds a control character; remove it") from None


class _Builder:
    def __init__(self, events: Iterator[Any]) -> None:
        self.events = events
        self.anchors: dict[str, _Anchored] = {}
        self.size = 0

    def document(self) -> Any:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                documents.append(self._value(next(self.events), 1))
                if len(documents) > 1 and documents[-1] is not None:
                    raise _error(event, "starts a second document; keep one in each file")
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int) -> Any:
        before = self.size
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise _error(event, f"the alias *{event.anchor} must come after what it stands for")
            self._count(event, self.anchors[event.anchor].size)
            return self.anchors[event.anchor].value
        if event.tag not in (None, "!", *_TAGS):
            raise _error(event, f"the tag {event.tag} is not supported; remove it")
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif depth > DEEPEST:
            raise too_deep()
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._members()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = _Anchored(value, self.size - before)
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key in self._members():
            if not isinstance(key, yaml.ScalarEvent):
                raise _error(key, "a key must be plain text")
            value = self._value(next(self.events), depth + 1)
            if key.value == "<<":
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise _error(key, "<< must be given keys and values to merge")
                    merged = source | merged
            elif key.value in own:
                raise _error(key, f"the key '{key.value}' is given twice; keep one")
            else:
                own[key.value] = value
        return merged | own

    def _count(self, event: Any, values: int) -> None:
        self.size += values
        if self.size > MOST_VALUES:
            limit = f"the limit of {MOST_VALUES:,} values"
            raise _error(event, f"with its aliases written out, the file passes {limit}")


def _scalar(event: Any) -> Any:
    text = event.value
    if not event.implicit[0] and (event.tag is None or event.tag.endswith("str")):
        return text
    if _WHOLE.match(text):
        return int(text)
    if _REAL.match(text) or text.lower() in _WORDS_FOR_NUMBERS:
        return float(_WORDS_FOR_NUMBERS.get(text.lower(), text))
    return _WORDS.get(text.lower(), text)


def _error(event: Any, message: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {message}")


class _Dumper(yaml.SafeDumper):
    """Quotes all text that `parse_yaml` would convert, such as the name 1e3."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        converted = _REAL.match(text) or text.lower() in _WORDS | _WORDS_FOR_NUMBERS
        return self.represent_scalar("tag:yaml.org,2002:str", text, '"' if converted else None)


_Dumper.add_representer(str, _Dumper.represent_text)


def as_yaml(document: dict[str, Any]) -> str:
    return yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )
