"""The figure of a search's progress, for any model whose methods record it."""

from matplotlib.figure import Figure

from stochmaint.base.errors import InputError
from stochmaint.core.result import Result
from stochmaint.reports.plotting import new_figure


def plot_progress(result: Result) -> Figure:
    """The best cost and the proven bound while the method ran."""
    if "progress" not in result.tables:
        raise InputError(
            f"plot: this run of '{result.method}' recorded no progress; plot another kind"
        )
    progress = result.tables["progress"]
    figure, (axes,) = new_figure()
    for column, label, style in (
        ("objective", "best plan", "o-"),
        ("bound", "proven bound", ".--"),
    ):
        axes.step(progress["seconds"], progress[column], style, where="post", label=label)
    axes.set(xlabel="Seconds", ylabel="Cost", title=f"Progress of {result.method}")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
