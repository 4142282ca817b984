"""Saving results."""

import json
from os import PathLike

from stochmaint.files.atomic import require_writable, write_text
from stochmaint.result import Result


def require_destination(path: str | PathLike[str]) -> None:
    require_writable(path)


def save(result: Result, path: str | PathLike[str]) -> None:
    write_text(path, json.dumps(result.to_dict(), allow_nan=False))
