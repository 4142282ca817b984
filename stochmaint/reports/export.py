"""Saving a result as JSON, CSV, xlsx, LaTeX or an HTML report, atomically."""

from os import PathLike
from pathlib import Path

from stochmaint.base.errors import InputError
from stochmaint.core.result import Result
from stochmaint.files.atomic import require_writable, write_text
from stochmaint.files.documents import readable_json

_ENDINGS = ("", ".json", ".csv", ".xlsx", ".html", ".htm", ".tex")


def require_destination(path: str | PathLike[str]) -> None:
    """Refuse a path that `save` could not write, before any work is done."""
    require_writable(path)
    if Path(path).suffix.lower() not in _ENDINGS:
        raise InputError(
            f"{path}: the ending '{Path(path).suffix}' is unknown; "
            "use .json, .csv, .xlsx, .html or .tex"
        )


def save(result: Result, path: str | PathLike[str]) -> None:
    require_destination(path)
    ending = Path(path).suffix.lower()
    if ending in (".csv", ".xlsx"):
        from stochmaint.files.table_writer import write_table, write_workbook
        from stochmaint.reports.sheets import plan_table, workbook_tables

        if ending == ".csv":
            write_table(path, plan_table(result))
        else:
            write_workbook(path, workbook_tables(result))
    elif ending in (".html", ".htm"):
        from stochmaint.reports.html import report

        write_text(path, report(result))
    elif ending == ".tex":
        from stochmaint.reports.latex import to_latex

        write_text(path, to_latex(result))
    else:
        write_text(path, readable_json(result.to_dict()) + "\n")
