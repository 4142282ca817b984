"""JSON, TOML and YAML documents, read within stated limits."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from stochmaint.base.errors import InputError
from stochmaint.files.atomic import write_text
from stochmaint.files.text import (
    DEEPEST,
    MEGABYTE,
    TABLE_ENDINGS,
    decode,
    naming,
    read_bytes,
    too_deep,
)

FORMAT_VERSION = 1
MOST_BYTES = 20 * MEGABYTE

_FORMATS = {".json": "JSON", ".toml": "TOML", ".yaml": "YAML", ".yml": "YAML"}
# tomllib takes time and memory that grow with the square of a dotted key's length.
_LONG_DOTTED_KEY = re.compile(
    r"""(?:^|[{,])[ \t]*+\[{0,2}+[ \t]*+"""
    rf"""(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{DEEPEST}}}""",
    re.MULTILINE,
)


def read_document(path: Path, most_json_bytes: int = MOST_BYTES) -> dict[str, Any]:
    """The keys and values of a file. Its ending gives the format, or else its first lines do."""
    with naming(path):
        if path.suffix.lower() in (*TABLE_ENDINGS, ".html"):
            raise InputError("is not JSON, TOML or YAML; check that it is the right file")
        kind = _FORMATS.get(path.suffix.lower())
        content = read_bytes(path, most_json_bytes if kind in ("JSON", None) else MOST_BYTES)
        text = decode(content, path, "save the file as UTF-8")
        if not text.strip():
            raise InputError("is empty; check that it is the right file")
        document = _parse(text, kind or _guess_format(text))
        if not isinstance(document, dict):
            raise InputError("must hold keys and their values, such as 'model'")
        _refuse_depth(document)
    return document


def require_known_version(document: dict[str, Any]) -> None:
    version = document.get("format_version")
    if isinstance(version, int | float) and version >= FORMAT_VERSION + 1:
        raise InputError(
            f"format_version: is {version}, but this release of stochmaint reads up to "
            f"{FORMAT_VERSION}; upgrade stochmaint"
        )


def _guess_format(text: str) -> str:
    if text.lstrip()[0] == "{":
        return "JSON"
    return "TOML" if re.search(r"^[\w\"'-]+ *=", text[:100_000], re.MULTILINE) else "YAML"


def _parse(text: str, kind: str) -> Any:
    if kind == "YAML":
        from stochmaint.files.yaml_documents import parse_yaml

        return parse_yaml(text)
    if kind == "TOML" and _LONG_DOTTED_KEY.search(text):
        raise too_deep()
    try:
        return tomllib.loads(text) if kind == "TOML" else json.loads(text, object_pairs_hook=_once)
    except RecursionError:
        raise too_deep() from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: is not valid JSON: {_json_cause(error)}") from None
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).removesuffix(")").rpartition(" (at ")
        if place == "end of document":
            place = f"line {len(text.splitlines())}"
        raise InputError(f"{place}: is not valid TOML: {_toml_cause(cause)}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("holds a number with thousands of digits; shorten it") from None


def _json_cause(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].lstrip()
    if not after:
        return "the file ends early; close its brackets, or copy it again"
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments; remove this one, or use TOML or YAML"
    if (before.endswith(",") and after[0] in "]}") or "trailing comma" in error.msg:
        return "remove the comma before the closing bracket"
    if after[0] in "'“”„‘’":
        return 'put text in straight double quotes (")'
    return f"{error.msg.removesuffix(' at').lower()} at {after.splitlines()[0][:20]!r}"


def _toml_cause(cause: str) -> str:
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        return "this key is given twice; keep one"
    if cause == "Invalid value":
        return 'invalid value; put text in straight quotes (") and write numbers as 1234.5'
    return cause[:1].lower() + cause[1:]


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                owner = f" for {table['name']!r:.60}" if "name" in table else ""
                raise InputError(f"the key '{key}' is given twice{owner}; keep one")
            seen.add(key)
    return table


def _refuse_depth(document: dict[str, Any]) -> None:
    layer: list[Any] = [document]
    for _ in range(DEEPEST):
        members = (part.values() if isinstance(part, dict) else part for part in layer)
        layer = [item for items in members for item in items if isinstance(item, dict | list)]
    if layer:
        raise too_deep()


def write_document(path: Path, document: dict[str, Any]) -> None:
    """Write atomically, in the format of the ending; JSON if there is none."""
    kind = _FORMATS.get(path.suffix.lower() or ".json")
    if kind is None:
        raise InputError(f"{path}: must end in .json, .toml or .yaml")
    if kind == "TOML":
        import tomli_w

        write_text(path, tomli_w.dumps(document))
    elif kind == "YAML":
        from stochmaint.files.yaml_documents import as_yaml

        write_text(path, as_yaml(document))
    else:
        write_text(path, readable_json(document) + "\n")


def readable_json(value: Any, indent: str = "") -> str:
    """Strict JSON with one line for each row of a table and each list of numbers."""
    members = value.values() if isinstance(value, dict) else value if type(value) is list else ()
    nested = any(isinstance(member, dict | list) for member in members)
    if not nested and (indent or not members):
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    if isinstance(value, dict):
        lines = (f"{inner}{json.dumps(k)}: {readable_json(v, inner)}" for k, v in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return "[\n" + ",\n".join(inner + readable_json(v, inner) for v in value) + f"\n{indent}]"
