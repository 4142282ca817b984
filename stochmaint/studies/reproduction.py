"""The papers' published figures beside those computed here."""

import re
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, get_args

import pandas as pd

from stochmaint.base.errors import InputError, suggest
from stochmaint.core import mpi, registry
from stochmaint.core.progress import Display
from stochmaint.core.result import Frozen
from stochmaint.core.verdict import package_versions
from stochmaint.files.atomic import replacing, require_writable, write_text
from stochmaint.files.documents import FORMAT_VERSION, readable_json
from stochmaint.files.strict import flat, strict
from stochmaint.files.table_writer import write_table
from stochmaint.reports.digits import number
from stochmaint.reports.summary import Section, as_html, as_text
from stochmaint.studies.comparison import Comparison, Reproduction, Verdict

_COLUMNS = ("source", "quantity", "published", "computed", "tolerance", "verdict", "reason")


@dataclass(frozen=True, eq=False, repr=False)
class Reproductions:
    """Each paper's comparisons by its short name, with the tables and figures of a full run."""

    papers: Mapping[str, Reproduction]
    full: bool
    seconds: float
    files: tuple[Path, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """One row for each published figure."""
        return _table(self.papers)

    def summary(self, all_rows: bool = False) -> str:
        """The totals and the figures that do not match; with `all_rows`, those that do as well."""
        return as_text(self._sections(all_rows), most_rows=None, width=120)

    def to_dict(self) -> dict[str, Any]:
        """The comparisons as strict JSON data."""
        papers = {
            name: {
                "citation": paper.citation,
                "counts": _counts(paper),
                "comparisons": [_row(comparison) for comparison in paper.comparisons],
            }
            for name, paper in self.papers.items()
        }
        return {
            "format_version": FORMAT_VERSION,
            "full": self.full,
            "seconds": self.seconds,
            "papers": strict(papers),
            "files": [str(path) for path in self.files],
            "versions": package_versions(),
        }

    def _sections(self, all_rows: bool) -> list[Section]:
        papers = self.papers.items()
        parts = [part for name, paper in papers for part in _describe(name, paper, all_rows)]
        totals = [{"paper": name, **_counts(paper)} for name, paper in self.papers.items()]
        lines = [f"Computed in {self.seconds:.1f} s"]
        if self.files:
            lines.append(f"Wrote {len(self.files)} files to {self.files[0].parent.parent}")
        if not all_rows:
            lines.append("Figures that match are left out below; --all (all_rows=True) lists them.")
        return [Section("In all", lines, pd.DataFrame(totals)), *parts]

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Reproductions of {', '.join(self.papers)}: {len(self.table)} comparisons>"

    def _repr_html_(self) -> str:
        return as_html(self._sections(all_rows=True), most_rows=None)


def reproduce(
    paper: str | None = None,
    full: bool = False,
    output: str | PathLike[str] | None = None,
    *,
    progress: bool | None = None,
) -> Reproductions:
    """Compute the published figures of one paper, of one model's papers, or of all.

    `full` adds the papers' sweeps, which take minutes. `output` is a folder, which gets one
    subfolder of tables and figures for each paper as soon as that paper is done.
    """
    targets = _targets(paper)
    folders = {}
    if output is not None and mpi.launched_rank() == 0:
        folders = {name: _make_folder(Path(output).expanduser() / name) for name in targets}
    started = time.monotonic()
    papers: dict[str, Reproduction] = {}
    files: list[Path] = []
    with Display(progress) as display:
        for name, target in targets.items():
            display.show_count(f"reproducing {name}; papers done", len(papers), len(targets))
            papers[name] = resolve_name(target)(full)
            if folders:
                files += _write(folders[name], name, papers[name], full)
    return Reproductions(Frozen(papers), full, time.monotonic() - started, tuple(files))


def _targets(paper: str | None) -> dict[str, str]:
    by_model = {model: dict(registry.definition(model).papers) for model in registry.MODELS}
    every = {name: target for papers in by_model.values() for name, target in papers.items()}
    if paper is None:
        return every
    choices = {name: {name: target} for name, target in every.items()}
    choices |= {model: papers for model, papers in by_model.items() if papers}
    # The papers are also cited as, say, "he2022-line".
    choices |= {f"{n}-{model}": {n: every[n]} for model, papers in by_model.items() for n in papers}
    name = str(paper).strip().lower()
    if name not in choices:
        raise InputError(f"paper: '{paper}' is unknown; {suggest(name, [*every, *by_model])}")
    return choices[name]


def _make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}; choose another") from None
    require_writable(folder / "comparisons.csv")
    return folder


def _write(folder: Path, name: str, paper: Reproduction, full: bool) -> list[Path]:
    def path(stem: str, ending: str) -> Path:
        files.append(folder / (re.sub(r"[^\w.-]+", "_", stem) + ending))
        return files[-1]

    files: list[Path] = []
    write_table(path("comparisons", ".csv"), _table({name: paper}))
    about = {"citation": paper.citation, "full": full, "versions": package_versions()}
    write_text(path("about", ".json"), readable_json(about) + "\n")
    for stem, table in paper.tables.items():
        write_table(path(stem, ".csv"), flat(table))
    for stem, figure in paper.figures.items():
        with replacing(path(stem, ".png")) as draft:
            figure.savefig(draft, dpi=200)
    return files


def _table(papers: Mapping[str, Reproduction]) -> pd.DataFrame:
    rows = [{"paper": name, **_row(c)} for name, paper in papers.items() for c in paper.comparisons]
    return pd.DataFrame(rows, columns=["paper", *_COLUMNS])


def _row(comparison: Comparison) -> dict[str, Any]:
    return {column: getattr(comparison, column) for column in _COLUMNS}


def _counts(paper: Reproduction) -> dict[str, int]:
    counts = Counter(comparison.verdict for comparison in paper.comparisons)
    return {verdict: counts[verdict] for verdict in get_args(Verdict)}


def _describe(name: str, paper: Reproduction, all_rows: bool) -> list[Section]:
    """Many rows share a reason, so reasons are numbered and given once."""
    reasons: dict[str, int] = {}
    rows = []
    for row in paper.comparisons:
        verdict: str = row.verdict
        if verdict == "matches" and not all_rows:
            continue
        if row.reason:
            verdict += f" [{reasons.setdefault(row.reason, len(reasons) + 1)}]"
        elif verdict == "differs":
            verdict += " (reason unknown)"
        figures = (number(figure, row.tolerance) for figure in (row.published, row.computed))
        rows.append((row.source, row.quantity, *figures, verdict))
    table = pd.DataFrame(rows, columns=["source", "quantity", "published", "computed", "verdict"])
    parts = [Section(name, [paper.citation] + ([] if rows else ["Every figure matches."]), table)]
    if reasons:
        parts.append(Section(f"{name}: reasons", [f"[{n}] {text}" for text, n in reasons.items()]))
    return parts
