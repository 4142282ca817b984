"""A factory's plan in words, for the people who carry it out."""

from collections.abc import Iterator, Mapping
from typing import cast

import pandas as pd

from stochmaint.core.result import Result
from stochmaint.models.factory.checker import MAINTENANCE
from stochmaint.reports.digits import estimate, number
from stochmaint.reports.summary import Section, listing

_MOST_AT_RISK = 5


def describe(result: Result) -> Iterator[Section]:
    yield _output(result)
    yield _maintenance(result)
    if result.risk is not None:
        yield from _risk(result)


def _output(result: Result) -> Section:
    output, systems = result.tables["periods"], result.tables["systems"]
    short = output[output.lost_output > 0]
    if short.empty:
        return Section("Output", ["The factory runs at full output in every period."])
    down: dict[int, list[str]] = {}
    for row in systems[systems.state == MAINTENANCE].itertuples():
        down.setdefault(row.period, []).append(f"{row.process} system {row.system}")  # type: ignore[arg-type]
    reasons = [
        listing(down.get(period, ()), 3) or "none: stopped to save wear" for period in short.period
    ]
    line = (
        f"{result.metrics['availability']:.1%} of the ideal output is made, and "
        f"{number(result.metrics['lost_output'])} is lost in these periods."
    )
    table = short[["period", "output"]].assign(down_for_maintenance=reasons)
    return Section("Output", [line], table)


def _maintenance(result: Result) -> Section:
    actions = result.plan.maintenance
    schedule = "The components to work in each period are in the plan's table 'working'."
    if actions.empty:
        return Section("Maintenance", [f"None is needed. {schedule}"])
    table = actions.merge(result.tables["rul"]).sort_values("period", kind="stable")
    line = (
        f"Start {len(actions)} action{'s' * (len(actions) > 1)}, for "
        f"{number(result.metrics['maintenance_spend'])} of the budget of "
        f"{number(result.problem.budget)}."
    )
    columns = ["period", "process", "system", "type", "component", "rul"]
    return Section(
        "Maintenance", [line, schedule], table[columns].rename(columns={"rul": "planned RUL"})
    )


def _risk(result: Result) -> Iterator[Section]:
    figures = cast(Mapping[str, float], result.metrics)

    def with_interval(name: str) -> str:
        return estimate(*(figures[name + end] for end in ("", "_low", "_high")))

    periods = result.tables["period_risk"].nlargest(3, "probability").query("probability > 0")
    most = figures["calculated_risk"]
    lines = [
        "The risk is the probability that some component is put to work at or below its threshold."
        + f" By calculation it is at most {number(most)}." * (most < 1),
        "If each such component is maintained at once and a standby one stands in, the mean "
        f"loss is {with_interval('realised_loss')}, and 95% of losses are at most "
        f"{number(result.metrics['realised_loss_p95'])}.",
        f"Mean unplanned actions: {with_interval('unplanned_actions')}. "
        "The ranges are 95% intervals.",
    ]
    if not periods.empty:
        pairs = zip(periods.period, periods.probability, strict=True)
        worst = listing(f"{period} ({number(probability)})" for period, probability in pairs)
        lines.append(f"Periods most at risk: {worst}.")
    yield Section("Risk", lines)
    components: pd.DataFrame = result.tables["component_risk"].head(_MOST_AT_RISK)
    if not components.empty:
        shown = map(estimate, components.probability, components.low, components.high)
        table = components.drop(columns=["low", "high"]).assign(probability=list(shown))
        yield Section("Components most at risk", table=table)
