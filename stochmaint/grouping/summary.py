"""A grouping plan in words and tables."""

import pandas as pd

from stochmaint.base.intervals import LEVEL
from stochmaint.core.result import Result
from stochmaint.reports.digits import estimate
from stochmaint.reports.summary import Section, listing

_ADVICE = {
    "commit": "Commit: prepare now, and maintain at window 1",
    "insure": "Insure: prepare now, and decide at window 1 from the levels seen",
    "defer": "Defer: prepare nothing yet",
}


def sections(result: Result) -> list[Section]:
    return [_advice(result), _timing(result), *_continuous_law(result), *_taken_as_given(result)]


def _advice(result: Result) -> Section:
    first_stage = result.plan.first_stage
    lines = [
        f"{words}: {listing(names)}"
        for decision, words in _ADVICE.items()
        if len(names := first_stage.component[first_stage.decision == decision])
    ]
    if failed := [c.name for c in result.problem.components if c.has_failed]:
        lines.insert(0, f"Already at or past the failure threshold: {listing(failed)}")
    return Section("What to do now", lines)


def _timing(result: Result) -> Section:
    visits = result.tables["visits"]
    used = ", ".join(
        f"window {window}: {chance:.1%}"
        for window, chance in zip(visits.window, visits.probability, strict=True)
        if chance >= 0.0005
    )
    timing = result.plan.first_stage.merge(result.tables["timing"]).round(3)
    return Section("Chance of maintenance in each window", [f"A visit is made at {used}"], timing)


def _continuous_law(result: Result) -> list[Section]:
    if "continuous_law" not in result.tables:
        return []
    figures = result.tables["continuous_law"]
    table = pd.DataFrame(
        {
            "name": figures["name"],
            "on the outcomes": figures.discretized,
            f"under the law ({LEVEL:.0%} interval)": list(
                map(estimate, figures.continuous, figures.low, figures.high)
            ),
        }
    )
    return [Section("The same plan under the continuous law", table=table)]


def _taken_as_given(result: Result) -> list[Section]:
    """Stated figures override derived ones, which surprises whoever then edits the process."""
    by_level = [c for c in result.problem.components if result.problem.priced_by_level(c)]
    lines = []
    if not result.options.get("continuous") and (names := [c.name for c in by_level if c.outcomes]):
        lines.append(f"The outcomes of {listing(names)}, whatever their level and process")
    if names := [c.name for c in by_level if c.cost_rate is not None]:
        lines.append(f"The cost_rate of {listing(names)}, whatever their process and costs")
    return [Section("Taken as given", lines)] if lines else []
