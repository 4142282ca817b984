"""Problem files and the built-in cases."""

import os
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochmaint.base.errors import InputError, noting, suggest
from stochmaint.core import registry
from stochmaint.files.text import naming

if TYPE_CHECKING:
    from stochmaint.models.data import Problem

_CASES = Path(__file__).parent.parent / "cases"


def case_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_CASES.glob("*.toml"), key=lambda p: p.stem)}


def examples() -> dict[str, str]:
    """The built-in cases by name, each with the first comment line of its file."""
    return {
        name: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for name, path in case_files().items()
    }


def load(source: str | PathLike[str] | Mapping[str, Any]) -> Any:
    """The problem in a JSON, TOML or YAML file, or the built-in case of that name.

    A saved result gives the problem that it solves. A dictionary is read as a file in the
    working folder would be, so it may have `readings` and `component_defaults`.
    """
    from stochmaint.files.documents import read_document

    with noting() as notes:
        if isinstance(source, Mapping):
            problem = _problem_in(dict(source), Path())
        else:
            path = _locate(source)
            document = read_document(path)
            with naming(source):
                problem = _problem_in(document, path.parent)
    return problem.with_notes(notes)


def _problem_in(document: dict[str, Any], folder: Path) -> Any:
    from stochmaint.files.documents import require_known_version

    require_known_version(document)
    if "status" in document and isinstance(document.get("problem"), dict):
        document = dict(document["problem"])
    document.pop("$schema", None)  # It tells an editor where to find the JSON Schema.
    definition = registry.definition(document.get("model"))
    return definition.problem_type.from_dict(definition.prepare(document, folder))


def save(problem: "Problem", path: str | PathLike[str]) -> None:
    """Write a problem as JSON, TOML or YAML, by the ending of `path`, atomically.

    The file stands alone: readings and tables that the problem came from are written out in it.
    """
    from stochmaint.files.documents import write_document
    from stochmaint.models.data import Problem

    if not isinstance(problem, Problem):
        raise InputError(
            f"problem: must be a problem, not a {type(problem).__name__}; "
            "a result is saved with result.save(path)"
        )
    write_document(Path(path), problem.to_dict())


def _locate(source: str | PathLike[str]) -> Path:
    if not isinstance(source, str | PathLike):
        raise InputError(f"give a path or a built-in case's name, not a {type(source).__name__}")
    # Unlike pathlib's, these functions of os.path never raise on an unusable name.
    name, cases = os.path.expanduser(source), case_files()  # noqa: PTH111
    if name in cases and not os.path.isfile(name):  # noqa: PTH113
        return cases[name]
    if not Path(name).suffix and not os.path.exists(name):  # noqa: PTH110
        raise InputError(f"{source}: no such file or built-in case; {suggest(source, cases)}")
    return Path(name)
