"""A result as one HTML file that needs no other file, no script and no network."""

import base64
import io
import warnings
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING, Literal

import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.core import registry
from stochmaint.core.result import Result
from stochmaint.reports.sheets import workbook_tables
from stochmaint.reports.summary import Section, cells, figure_columns, sections

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SUMMARY_ROWS = 60
_MOST_TABLE_ROWS = 1000
_LARGEST_SVG = 500_000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { margin-bottom: 0.3em; }
h2 { margin: 1.8em 0 0.4em; font-size: 1.25rem; border-bottom: 2px solid #0072B2; }
p { margin: 0.25em 0; }
.scroll { overflow-x: auto; margin: 0.7em 0; }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 0.8em; text-align: left; border-bottom: 1px solid #ddd; }
th { background: #f2f5f7; }
.number { text-align: right; }
figure { margin: 1.5em 0; break-inside: avoid; }
img { max-width: 100%; }
summary { cursor: pointer; padding: 0.15em 0; }
.aside { color: #555; font-size: 0.9rem; }
"""


def report(result: Result) -> str:
    headline, *parts = sections(result)
    body = [_section(headline, "h1"), *(_section(part, "h2") for part in parts)]
    if pictures := _pictures(result):
        body += ["<h2>Figures</h2>", *pictures]
    body.append("<h2>Tables</h2>")
    for name, table in workbook_tables(result).items():
        if table.empty:
            continue
        size = f"{len(table):,} row{'s' * (len(table) != 1)}"
        title = f'{escape(name.replace("_", " "))} <span class="aside">({size})</span>'
        body.append(
            f"<details><summary>{title}</summary>{_table(table, _MOST_TABLE_ROWS)}</details>"
        )
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>stochmaint {escape(headline.title)}</title>",
            f"<style>{_STYLE}</style>\n</head>\n<body>",
            *body,
            "</body>\n</html>\n",
        ]
    )


def _section(part: Section, heading: str) -> str:
    lines = "".join(f"<p>{escape(line)}</p>" for line in part.lines)
    table = "" if part.table is None or part.table.empty else _table(part.table, _MOST_SUMMARY_ROWS)
    return f"<{heading}>{escape(part.title)}</{heading}>{lines}{table}"


def _table(table: pd.DataFrame, most_rows: int) -> str:
    styles = [' class="number"' * numeric for numeric in figure_columns(table)]

    def row(tag: str, texts: Iterable[str]) -> str:
        pairs = zip(styles, texts, strict=True)
        return (
            f"<tr>{''.join(f'<{tag}{style}>{escape(cell)}</{tag}>' for style, cell in pairs)}</tr>"
        )

    shown = cells(table.head(most_rows))
    head = row("th", shown.columns)
    rows = "\n".join(row("td", texts) for texts in shown.itertuples(index=False, name=None))
    hidden = len(table) - most_rows
    remark = f'<p class="aside">... and {hidden:,} more rows in the JSON and xlsx exports</p>'
    return (
        f'<div class="scroll"><table><thead>{head}</thead><tbody>{rows}</tbody></table></div>'
        + (remark if hidden > 0 else "")
    )


def _pictures(result: Result) -> list[str]:
    pictures = []
    kinds: dict[str, str] = {}
    for kind, target in registry.definition(result.model).plots.items():
        kinds.setdefault(target, kind)  # A plot may still answer to an earlier name.
    for kind in kinds.values():
        try:
            source = _data_address(result.plot(kind))
        except InputError:  # This result lacks what the plot shows.
            continue
        label = escape(kind.replace("_", " "))
        pictures.append(f'<figure><img alt="Plot: {label}" src="{source}"></figure>')
    return pictures


def _data_address(figure: "Figure") -> str:
    """SVG with its text left to the browser, which has fonts for every script; PNG if dense."""
    import matplotlib as mpl

    def drawn(kind: Literal["svg", "png"]) -> bytes:
        picture = io.BytesIO()
        figure.savefig(picture, format=kind, dpi=150)
        return picture.getvalue()

    with mpl.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        media, content = "svg+xml", drawn("svg")
    if len(content) > _LARGEST_SVG:
        media, content = "png", drawn("png")
    return f"data:image/{media};base64,{base64.b64encode(content).decode()}"
