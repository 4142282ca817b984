"""A folder with one file for each finished run, so that ranks and processes share no file."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stochmaint.base.errors import InputError, warn
from stochmaint.base.version import __version__
from stochmaint.core.result import Result
from stochmaint.files.atomic import write_text
from stochmaint.studies.sweeps.design import Job

Record = dict[str, Any]
"""A run's `row` of the table, and the `warnings` that it gave."""

_MANIFEST = "sweep.json"
_VERSION = "version of stochmaint"


@dataclass(frozen=True)
class Checkpoint:
    """Runs are filed under a digest of their own problem and options, so a grid may grow."""

    folder: Path
    keep_results: bool = False

    def as_begun(self, base: Job) -> Job:
        """The sweep under the defaults of the release that began it, so that its rows agree."""
        begun = (_read(self.folder / _MANIFEST) or {}).get("problem")
        earlier = replace(base, problem=base.problem.with_earlier_defaults())
        if earlier.problem == base.problem or begun != earlier.identity["problem"]:
            return base
        warn(
            f"checkpoint {self.folder}: keeps the default discretization that it was begun with; "
            "name a new folder for today's"
        )
        return earlier

    def claim(self, base: Job) -> None:
        """Start the folder, or make sure that it holds this sweep's runs and no other's."""
        identity = base.identity | {_VERSION: __version__}
        manifest, fix = self.folder / _MANIFEST, "name a new folder"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            strangers = any(not path.name.startswith(".") for path in self.folder.iterdir())
        except OSError as error:
            raise InputError(f"checkpoint {self.folder}: {error.strerror}; {fix}") from None
        if strangers:
            found = _read(manifest)
            if found is None:
                raise InputError(f"checkpoint {self.folder}: holds other files; {fix}")
            if others := [name for name in base.identity if found.get(name) != identity[name]]:
                raise InputError(
                    f"checkpoint {self.folder}: belongs to a sweep that differs in its "
                    f"{' and '.join(others)}; repeat that sweep, or {fix}"
                )
            if (begun := found.get(_VERSION)) != __version__:
                warn(
                    f"checkpoint {self.folder}: was begun by stochmaint {begun}, whose runs are "
                    f"kept as they are; {fix} to repeat them with {__version__}"
                )
        else:
            write_text(manifest, json.dumps(identity))

    def finished(self, keys: Iterable[str]) -> dict[str, Record]:
        records = {}
        for key in keys:
            path = self._record_file(key)
            if not path.exists() or (self.keep_results and not self.result_file(key).exists()):
                continue
            record = _read(path)
            if record is None or record.keys() != {"row", "warnings"}:
                warn(f"{path}: is damaged, so its run is repeated")
            else:
                records[key] = record
        return records

    def keep(self, key: str, record: Record, result: Result) -> None:
        if self.keep_results:
            result.save(self.result_file(key))
        write_text(self._record_file(key), json.dumps(record))

    def result_file(self, key: str) -> Path:
        return self.folder / f"result-{key}.json"

    def _record_file(self, key: str) -> Path:
        return self.folder / f"run-{key}.json"


def _read(path: Path) -> dict[str, Any] | None:
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return document if isinstance(document, dict) else None
