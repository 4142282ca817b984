"""Problem files and the built-in cases."""

from os import PathLike
from pathlib import Path
from typing import Any

from stochmaint import registry
from stochmaint.scenario_gen.errors import InputError, suggest

_CASES = Path(__file__).parent.parent / "cases"


def case_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_CASES.glob("*.toml"), key=lambda p: p.stem)}


def examples() -> dict[str, str]:
    """The built-in cases by name, each with the first comment line of its file."""
    return {
        name: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for name, path in case_files().items()
    }


def load(source: str | PathLike[str]) -> Any:
    """The problem in a JSON, TOML or YAML file, or the built-in case of that name."""
    from stochmaint.files.documents import read_document

    path, cases = Path(source).expanduser(), case_files()
    if not path.is_file() and str(source) in cases:
        path = cases[str(source)]
    elif not path.exists() and not path.suffix:
        raise InputError(f"{source}: no such file or built-in case; {suggest(source, cases)}")
    document = read_document(path)
    try:
        definition = registry.definition(document.get("model"))
        return definition.problem_type.from_dict(definition.prepare(document, path.parent))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
