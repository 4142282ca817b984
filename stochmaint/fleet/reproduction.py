"""The figures of Feng et al. (2023) beside computed ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stochmaint.api import solve
from stochmaint.core.result import Result
from stochmaint.files.problems import case_files, load
from stochmaint.fleet.studies import crew_study, output_study, threshold_study
from stochmaint.models.fleet.generator import SIZES, generate
from stochmaint.reports.summary import listing
from stochmaint.studies.comparison import Comparison, Reproduction

CITATION = (
    "Q. Feng, Y. Zhang, B. Sun, X. Guo, D. Fan, Y. Ren, Y. Song and Z. Wang (2023). Multi-level "
    "predictive maintenance of smart manufacturing systems driven by digital twin: A matheuristics "
    "approach. Journal of Manufacturing Systems. doi:10.1016/j.jmansys.2023.05.004"
)
_TABLE_5_THRESHOLDS = (11, 13, 12, 14, 9, 10, 9, 11, 10, 13, 9, 18, 23, 22, 18)
_SECONDS_PER_RUN = 10


def reproduce(full: bool) -> Reproduction:
    problem = load(case_files()["subsea"])
    result = solve(problem, "fast", progress=False)
    studies = {
        "threshold": threshold_study(problem, progress=False),
        "min_output": output_study(problem, progress=False),
        "crews_per_type": crew_study(problem, progress=False),
        "shared_crews": crew_study(problem, shared=True, progress=False),
    }
    comparisons = [
        *_case_study(result),
        *_algorithms(result),
        *_thresholds(studies["threshold"]),
        *_limits(studies),
    ]
    if not full:
        return Reproduction(CITATION, comparisons)
    from stochmaint.fleet import plots

    figures = {
        "figure3": plots.plot_schedule(result),
        "figure4": plots.plot_facility(result, "XT1"),
        "figure5": plots.plot_output(result),
        "figure6": plots.plot_rul(result, [("XT8", "AVV"), ("XT8", "XOV")]),
        "figure8": plots.plot_study(studies["threshold"]),
        "figure9": plots.plot_study(studies["min_output"]),
        "figure10": plots.plot_study(studies["shared_crews"]),
    }
    tables = studies | {"methods": pd.DataFrame(_methods_by_size())}
    return Reproduction(CITATION, comparisons, tables, figures)


def _case_study(result: Result) -> Iterator[Comparison]:
    problem, repairs = result.problem, result.plan.maintenance
    kinds = {kind.name: kind for kind in problem.component_types}
    outputs = [facility.output for facility in problem.facilities]
    yield Comparison(
        "Table 4",
        "mean output of a tree in a month, from Table 7",
        16_505,
        float(np.mean(outputs)),
        0.05 * 16_505,
    )
    lives = sum(kind.design_life for kind in kinds.values())
    yield Comparison(
        "Tables 4, 5",
        "thresholds as a percentage of design life",
        10,
        100 * sum(_TABLE_5_THRESHOLDS) / lives,
        0.5,
        "Table 5 lists 7.5%; the case takes 10%, rounded down, which gives the paper's counts",
    )
    yield Comparison("Section 5.2", "start-ups", 2, result.metrics["startups"])
    yield Comparison(
        "Section 5.2",
        "months with repairs",
        "2, 3",
        listing(sorted(set(repairs["period"]))),
        reason="at 10%, XT7's tree cap starts at its threshold and is due in month 1",
    )
    first_tree = repairs[repairs["facility"] == "XT1"]
    yield Comparison("Figure 4", "stops of XT1", 1, first_tree["period"].nunique())
    last_tree = repairs.loc[repairs["facility"] == "XT8", "component"].tolist()
    yield Comparison("Figure 6a", "repairs of XT8's AVV", 0, last_tree.count("AVV"))
    yield Comparison(
        "Figure 6a",
        "threshold of the AVV, months",
        15,
        kinds["AVV"].threshold,
        reason="10% of 144 months, rounded down; at 15, XT8's AVV (RUL 26) would need a repair",
    )
    yield Comparison("Figure 6b", "repairs of XT8's XOV", 1, last_tree.count("XOV"))


def _algorithms(result: Result) -> Iterator[Comparison]:
    assert result.objective is not None
    found = solve(result.problem, "vns-ilp", progress=False).objective
    excess = None if found is None else 100 * (found / result.objective - 1)
    yield Comparison("Section 6.1", "VNS-ILP above the optimum on F8C15T12, %", 0, excess, 0.01)
    yield Comparison(
        "Figure 7",
        "costs and times on the five larger cases",
        "plotted only",
        None,
        reason="their data are not published; a full run solves generated fleets of those sizes",
    )
    yield Comparison(
        "Figures 8 to 10",
        "total costs",
        "plotted only",
        None,
        reason="the repair times and the drawn spares are not published",
    )


def _thresholds(study: pd.DataFrame) -> Iterator[Comparison]:
    low, high = study.iloc[0], study.iloc[-1]
    yield Comparison("Section 6.2", "repairs at 10%", 13, int(high["maintenance_actions"]))
    yield Comparison("Section 6.2", "repairs at 5%", 3, int(low["maintenance_actions"]))
    drop = 100 * (1 - float(low["downtime"] / high["downtime"]))
    yield Comparison("Section 6.2", "drop in downtime from 10% to 5%, %", 71.4, drop, 0.05)
    for column in ("startup_spend", "spare_spend", "downtime_spend"):
        quantity = f"{column.replace('_spend', ' cost')} as the threshold rises"
        yield Comparison("Section 6.2", quantity, "rises", _trend(study[column]))


def _limits(studies: dict[str, pd.DataFrame]) -> Iterator[Comparison]:
    unpublished = "with crews per type, as in (3-2), even two are enough for two start-ups"
    for source, study, change, reason in (
        ("Section 6.3", studies["min_output"], "the minimum output rises", ""),
        ("Section 6.4", studies["crews_per_type"][::-1], "crews per type fall", unpublished),
        ("Section 6.4", studies["shared_crews"][::-1], "a shared pool of crews falls", ""),
    ):
        for column, noun, published in (
            ("maintenance_actions", "repairs", "constant"),
            ("startups", "start-ups", "rises"),
        ):
            trend = _trend(study[column])
            why = reason if trend != published else ""
            yield Comparison(source, f"{noun} as {change}", published, trend, reason=why)


def _trend(values: "pd.Series[float]") -> str:
    steps = np.diff(values.to_numpy(dtype=float))
    if np.isnan(steps).any():
        return "becomes infeasible"
    if not steps.any():
        return "constant"
    return "rises" if (steps >= 0).all() else "falls" if (steps <= 0).all() else "varies"


def _methods_by_size() -> Iterator[dict[str, object]]:
    """Figure 7 on generated fleets, less the `paper` method, which the benchmarks time."""
    for name, size in SIZES.items():
        for method in ("fast", "vns-ilp", "vns"):
            result = solve(
                generate(*size), method, gap=1e-4, time_limit=_SECONDS_PER_RUN, progress=False
            )
            figures = ("method", "status", "objective", "bound", "seconds")
            yield {"case": name} | {figure: getattr(result, figure) for figure in figures}
