"""A result in words and tables, for terminals and notebooks."""

import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from html import escape

import pandas as pd

from stochmaint.core import registry
from stochmaint.core.result import Result
from stochmaint.reports.digits import column, number, rounded_to_error

MOST_ROWS = 30
_FIGURE = re.compile(r"-?(\d[\d,.]*(e-?\d+)?%?|infinite)|")
_MEANINGS = {
    "RP": "expected {objective} of this plan",
    "EV": "{objective} if the expected future were certain",
    "EEV": "expected {objective} of acting on that belief",
    "VSS": "gained by modelling the uncertainty",
    "WS": "expected {objective} with perfect foresight",
    "EVPI": "the most that foresight could gain",
}


@dataclass(frozen=True)
class Section:
    """A titled part of a summary: sentences, then a table. All of it is plain text."""

    title: str
    lines: Sequence[str] = ()
    table: pd.DataFrame | None = None


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names joined by commas, with a count in place of a long tail."""
    words = [str(name) for name in names]
    tail = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + tail


def sections(result: Result) -> list[Section]:
    parts = [Section(f"{result.model}: {result.status.replace('_', ' ')}", _headline(result))]
    if result.plan is not None and result.status != "infeasible":
        parts += registry.definition(result.model).describe(result)
    if result.values is not None:
        parts.append(Section("What the uncertainty is worth", table=_values(result)))
    if result.notes:
        parts.append(Section("Notes", result.notes))
    return [part for part in parts if part.lines or (part.table is not None and len(part.table))]


def objective_name(result: Result) -> str:
    return "value" if result.problem.maximizes else "cost"


def _headline(result: Result) -> list[str]:
    lines, sampled = [], result.confidence
    if result.objective is not None:
        figure = number(result.objective)
        if sampled:
            value, low, high = rounded_to_error(result.objective, sampled.low, sampled.high)
            figure = f"{value} ({sampled.level:.0%} interval {low} to {high})"
        lines.append(f"{objective_name(result).capitalize()} {figure}")
    if result.bound is not None:
        gap = "" if result.gap is None else f", gap {100 * result.gap:.3g}%"
        side = "upper" if result.problem.maximizes else "lower"
        lines.append(f"Proven {side} bound {number(result.bound)}{gap}")
    if sampled and sampled.gap_upper is not None:
        lines.append(
            f"At most {number(sampled.gap_upper)} from the optimum, "
            f"with {sampled.level:.0%} confidence"
        )
    if risk := result.risk:
        value, low, high = rounded_to_error(risk.probability, risk.low, risk.high)
        lines.append(
            f"Simulated risk {value} ({risk.level:.0%} interval {low} to {high}, "
            f"{risk.samples:,} samples)"
        )
    if result.cause:
        lines.append(f"Cause: {result.cause}")
    solver = f" on {result.solver}" if result.solver else ""
    lines.append(f"Method {result.method}{solver}, {result.seconds:.2f} s, seed {result.seed}")
    return lines


def value_figures(result: Result) -> dict[str, tuple[str, str]]:
    """RP, EV and the rest as text, each with its interval or an empty text."""
    assert result.values is not None
    known = {name.upper(): float(v) for name, v in asdict(result.values).items() if v is not None}
    figures = {n: (text, "") for n, text in zip(known, column([*known.values()]), strict=True)}
    for name, limits in (result.confidence.intervals if result.confidence else {}).items():
        if name in known:
            value, low, high = rounded_to_error(known[name], *limits)
            figures[name] = value, f"{low} to {high}"
    return figures


def _values(result: Result) -> pd.DataFrame:
    figures = value_figures(result)
    columns = {"name": list(figures), "value": [value for value, _ in figures.values()]}
    if sampled := result.confidence:
        columns[f"{sampled.level:.0%} interval"] = [span for _, span in figures.values()]
    meanings = [_MEANINGS[name].format(objective=objective_name(result)) for name in figures]
    return pd.DataFrame(columns | {"meaning": meanings})


def cells(table: pd.DataFrame) -> pd.DataFrame:
    """A table as text, with headings that read as words."""
    text = [column(entries.tolist()) for _, entries in table.items()]
    headings = [str(heading).replace("_", " ") for heading in table.columns]
    return pd.DataFrame(zip(*text, strict=True), columns=headings, dtype=object)


def figure_columns(table: pd.DataFrame) -> list[bool]:
    """Whether each column holds numbers, perhaps written out already, and so aligns right."""
    return [
        entries.dtype.kind in "iuf" or all(_FIGURE.fullmatch(str(cell)) for cell in entries)
        for _, entries in table.items()
    ]


def _cut(table: pd.DataFrame, most_rows: int | None) -> tuple[pd.DataFrame, str]:
    shown = table.iloc[:most_rows]
    hidden = len(table) - len(shown)
    return cells(shown), f"... and {hidden:,} more rows in the full result" if hidden else ""


def _printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def as_text(parts: Iterable[Section], most_rows: int | None = MOST_ROWS, width: int = 100) -> str:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    page = io.StringIO()
    console = Console(
        file=page, width=width, markup=False, emoji=False, color_system=None, force_jupyter=False
    )
    for part in parts:
        title = _printable(part.title)
        console.print(f"\n{title}\n{'=' * len(title)}", *map(_printable, part.lines), sep="\n")
        if part.table is not None and len(part.table):
            shown, remark = _cut(part.table, most_rows)
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, safe_box=True)
            for heading, numeric in zip(shown.columns, figure_columns(part.table), strict=True):
                table.add_column(
                    _printable(heading), justify="right" if numeric else "left", overflow="fold"
                )
            for row in shown.itertuples(index=False):
                table.add_row(*map(_printable, row))
            console.print(*([""] if part.lines else []), table, *([remark] if remark else []))
    return "\n".join(line.rstrip() for line in page.getvalue().strip().splitlines())


def as_html(parts: Iterable[Section], most_rows: int | None = MOST_ROWS) -> str:
    pieces = []
    for part in parts:
        pieces.append(f"<h3>{escape(part.title)}</h3>")
        if part.lines:
            pieces.append(f"<p>{'<br>'.join(map(escape, part.lines))}</p>")
        if part.table is not None and len(part.table):
            shown, remark = _cut(part.table, most_rows)
            with pd.option_context("display.max_colwidth", None):
                pieces.append(shown.to_html(index=False, border=0))
            pieces.append(f"<p>{remark}</p>" if remark else "")
    # These classes keep Jupyter from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'
