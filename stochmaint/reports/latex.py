"""Results and tables as LaTeX. The output needs the booktabs package and nothing else."""

import re

import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.core.result import Result
from stochmaint.reports.summary import Section, cells, figure_columns, sections

_ESCAPES = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    # After the end of a row, LaTeX would take [ and * for that command's options.
    | {letter: f"{{{letter}}}" for letter in "[*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "−": "$-$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "Φ": r"$\Phi$",
        "Γ": r"$\Gamma$",
        "τ": r"$\tau$",
    }
)
_SIGNED = re.compile(r"(?<![\w.-])(-?\d[\d,.]*)e(-?\d+)\b|(?<![\w.-])-(?=\d)")


def to_latex(content: Result | pd.DataFrame) -> str:
    """A result's summary, or any table such as a sweep's, as booktabs tables.

    Names are escaped and numbers are cut to the digits that a summary shows. A table's index is
    left out, so choose columns and call `reset_index` first.
    """
    if isinstance(content, pd.DataFrame):
        return _tabular(content)
    if not isinstance(content, Result):
        raise InputError(f"give a result or a DataFrame, not a {type(content).__name__}")
    return "\n".join(map(_section, sections(content)))


def _section(part: Section) -> str:
    text = f"\\paragraph{{{_escaped(part.title)}}}\n"
    text += "".join(f"{_escaped(line)}\\par\n" for line in part.lines)
    if part.table is None or part.table.empty:
        return text
    leave_heading = "" if part.lines else "\\mbox{}\\par\n"
    return f"{text}{leave_heading}{_tabular(part.table)}"


def _tabular(table: pd.DataFrame) -> str:
    shown, numeric = cells(table), figure_columns(table)
    rows = [
        " & ".join(
            _typeset(_escaped(cell)) if is_number or " to " in cell else _escaped(cell)
            for cell, is_number in zip(row, numeric, strict=True)
        )
        + r" \\"
        for row in shown.itertuples(index=False, name=None)
    ]
    alignment = "".join("r" if is_number else "l" for is_number in numeric)
    head = " & ".join(map(_escaped, shown.columns)) + r" \\"
    lines = [r"\toprule", head, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", ""]
    return "\n".join([f"\\begin{{tabular}}{{{alignment}}}", *lines])


def _escaped(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text).translate(_ESCAPES)


def _typeset(figures: str) -> str:
    """True minus signs and powers of ten."""
    return _SIGNED.sub(lambda m: f"${m[1]} \\times 10^{{{m[2]}}}$" if m[1] else "$-$", figures)
