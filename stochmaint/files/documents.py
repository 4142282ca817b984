"""JSON, TOML and YAML documents."""

import json
import tomllib
from pathlib import Path
from typing import Any

from stochmaint.scenario_gen.errors import InputError


def read_document(path: Path) -> dict[str, Any]:
    import yaml

    try:
        parse: Any = {".json": json.loads, ".toml": tomllib.loads}.get(path.suffix, yaml.safe_load)
        return dict(parse(path.read_text(encoding="utf-8-sig")))
    except (OSError, ValueError, TypeError, yaml.YAMLError) as error:
        raise InputError(f"{path}: {error}") from None
