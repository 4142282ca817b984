"""A result in words and tables, for terminals and notebooks."""

import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from html import escape

import pandas as pd

from stochmaint.core import registry
from stochmaint.core.result import Result

MOST_ROWS = 30
_MEANINGS = {
    "RP": "expected cost of this plan",
    "EV": "cost if the expected future were certain",
    "EEV": "expected cost of acting on that belief",
    "VSS": "saved by modelling the uncertainty",
    "WS": "expected cost with perfect foresight",
    "EVPI": "the most that foresight could save",
}


@dataclass(frozen=True)
class Section:
    """A titled part of a summary: sentences, then a table. All of it is plain text."""

    title: str
    lines: Sequence[str] = ()
    table: pd.DataFrame | None = None


def number(value: object) -> str:
    """A cell as people read it: seven significant digits, and blank when missing."""
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e7 else f"{round(value, 10) + 0.0:,.7g}"
    return str(value)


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
    return parts


def _headline(result: Result) -> list[str]:
    lines = []
    if result.objective is not None:
        cost = f"Cost {number(result.objective)}"
        if sampled := result.confidence:
            cost += f" ({sampled.level:.0%} interval {_span(sampled.low, sampled.high)})"
        lines.append(cost)
    if result.bound is not None:
        gap = "" if result.gap is None else f", gap {100 * result.gap:.3g}%"
        lines.append(f"Proven lower bound {number(result.bound)}{gap}")
    if result.confidence and result.confidence.gap_upper is not None:
        lines.append(
            f"At most {result.confidence.gap_upper:.4g} above the optimum, "
            f"with {result.confidence.level:.0%} confidence"
        )
    if risk := result.risk:
        lines.append(
            f"Simulated risk {risk.probability:.4g} ({risk.level:.0%} interval "
            f"{risk.low:.4g} to {risk.high:.4g}, {risk.samples:,} samples)"
        )
    if result.cause:
        lines.append(f"Cause: {result.cause}")
    solver = f" on {result.solver}" if result.solver else ""
    lines.append(f"Method {result.method}{solver}, {result.seconds:.2f} s, seed {result.seed}")
    return lines


def _span(low: float, high: float) -> str:
    return f"{number(low)} to {number(high)}"


def _values(result: Result) -> pd.DataFrame:
    assert result.values is not None
    known = {name.upper(): v for name, v in asdict(result.values).items() if v is not None}
    columns: dict[str, list[object]] = {"name": list(known), "value": list(known.values())}
    if sampled := result.confidence:
        columns[f"{sampled.level:.0%} interval"] = [
            _span(*sampled.intervals[name]) if name in sampled.intervals else "" for name in known
        ]
    return pd.DataFrame(columns | {"meaning": [_MEANINGS[name] for name in known]})


def _cut(table: pd.DataFrame, most_rows: int | None) -> tuple[pd.DataFrame, str]:
    shown = table.iloc[:most_rows]
    hidden = len(table) - len(shown)
    cells = shown.astype(object).map(number).rename(columns=lambda c: str(c).replace("_", " "))
    return cells, f"... and {hidden:,} more rows in the full result" if hidden else ""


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
            cells, remark = _cut(part.table, most_rows)
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, safe_box=True)
            for column, kind in zip(cells.columns, part.table.dtypes, strict=True):
                numeric = pd.api.types.is_numeric_dtype(kind)
                table.add_column(
                    _printable(column), justify="right" if numeric else "left", overflow="fold"
                )
            for row in cells.itertuples(index=False):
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
            cells, remark = _cut(part.table, most_rows)
            with pd.option_context("display.max_colwidth", None):
                pieces.append(cells.to_html(index=False, border=0))
            pieces.append(f"<p>{remark}</p>" if remark else "")
    # These classes keep Jupyter from reading dollar signs in names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'
