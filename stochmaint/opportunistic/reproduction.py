"""The published figures of Dinh, Do and Iung (2022) beside computed ones."""

from collections.abc import Iterator
from typing import Any, get_args

import pandas as pd

from stochmaint import api
from stochmaint.core.result import Result
from stochmaint.models.opportunistic.plan import Policy
from stochmaint.opportunistic import studies
from stochmaint.studies.comparison import Comparison, Reproduction

CITATION = (
    "D.-H. Dinh, P. Do and B. Iung (2022), Multi-level opportunistic predictive maintenance for "
    "multi-component systems with economic dependence and assembly/disassembly impacts, "
    "Reliability Engineering and System Safety 217, 108055"
)
MULTI_LEVEL = Policy(interval=59, preventive=0.368, economic=0.585, structural=0.914)
SINGLE_LEVEL = Policy.single_level(59, 0.33, 0.692)

_PUBLISHED_COST, _PUBLISHED_BASELINE_COST, _PUBLISHED_SAVING = 17.94, 18.92, 4.8
_PAPER_INSPECTIONS, _QUICK_INSPECTIONS = 12_000, 2000
_CLOSE_THRESHOLDS = 0.05
_FIGURES = {"disassembly": 12, "setup": 13, "both": 14}

_UNEXPLAINED = "Not explained: the paper's model and data, simulated as described, cost less."
_OTHER_OPTIMUM = (
    "Simulated here, the cost is lowest at a longer interval and, with two opportunistic "
    "thresholds, at a structural one very near 1."
)
_NO_EFFECT = (
    "The belt calls for a visit at every inspection, so Rp has no effect on the cost; "
    "the search then reports it equal to the next threshold."
)
_OTHER_POLICIES = "The saving is between the policies found here, which are not the paper's."


def reproduce(full: bool) -> Reproduction:
    """A quick run judges each particle on 2,000 inspections, a full one on the paper's 12,000."""
    stated = api.evaluate("conveyor", {"policy": MULTI_LEVEL}, baseline=SINGLE_LEVEL)
    inspections = _PAPER_INSPECTIONS if full else _QUICK_INSPECTIONS
    found = api.solve("conveyor", "pso", baseline="single_level", inspections=inspections)
    rows = [*_costs(stated), *_optima(found), *_curves(stated)]
    if not full:
        return Reproduction(CITATION, rows)

    from stochmaint.opportunistic.plots import plot_sensitivity_study

    tables = {"search": found.tables["search"]}
    figures = {
        "figure_9_convergence": stated.plot("convergence"),
        "figure_10a_search": found.plot("search"),
        "figure_10b_11_interval": stated.plot("interval"),
        "trace": stated.plot("trace"),
    }
    sweeps = {
        study: studies.sensitivity_study("conveyor", study) for study in get_args(studies.Study)
    }
    for study, table in sweeps.items():
        tables[f"sensitivity_{study}"] = table
        figures[f"figure_{_FIGURES[study]}_{study}"] = plot_sensitivity_study(table)
    return Reproduction(CITATION, [*rows, *_trends(sweeps)], tables, figures)


def _paper_error(result: Result, low: float, high: float) -> float:
    """The half-width that an interval would have at the paper's length of simulation."""
    assert result.confidence is not None
    assert result.confidence.samples is not None
    return float((high - low) / 2 * (result.confidence.samples / _PAPER_INSPECTIONS) ** 0.5)


def _costs(stated: Result) -> Iterator[Comparison]:
    assert stated.confidence is not None
    sampled, metrics = stated.confidence, dict[str, Any](stated.metrics)
    yield Comparison(
        "4.2",
        "cost rate of the published multi-level policy",
        _PUBLISHED_COST,
        stated.objective,
        _paper_error(stated, sampled.low, sampled.high),
        _UNEXPLAINED,
    )
    for quantity, published, name in (
        (
            "cost rate of the published single-level policy",
            _PUBLISHED_BASELINE_COST,
            "baseline_cost",
        ),
        ("saving between the published policies, %", _PUBLISHED_SAVING, "saving_percent"),
    ):
        error = _paper_error(stated, *sampled.intervals[name])
        yield Comparison("4.3", quantity, published, metrics[name], error, _UNEXPLAINED)
    yield Comparison(
        "4.3",
        "Eq. 24 applied to the published costs, %",
        _PUBLISHED_SAVING,
        100 * (1 - _PUBLISHED_COST / _PUBLISHED_BASELINE_COST),
        0.05,
        "The paper's saving does not follow from its own two costs.",
    )


def _optima(found: Result) -> Iterator[Comparison]:
    assert found.confidence is not None
    sampled, metrics = found.confidence, dict[str, Any](found.metrics)
    error = _paper_error(found, sampled.low, sampled.high)
    for source, family, prefix, cost, policy in (
        ("4.2", "multi-level", "", _PUBLISHED_COST, MULTI_LEVEL),
        ("4.3", "single-level", "baseline_", _PUBLISHED_BASELINE_COST, SINGLE_LEVEL),
    ):
        lowest = metrics["baseline_cost"] if prefix else found.objective
        yield Comparison(source, f"best {family} cost rate", cost, lowest, error, _OTHER_OPTIMUM)
        symbols = ("τ", "Rp", "Ro") if prefix else ("τ", "Rp", "eRo", "sRo")
        for symbol, (key, published) in zip(symbols, policy.to_dict().items(), strict=False):
            rounding = 0.5 if key == "interval" else 0.0005
            reason = _NO_EFFECT if key == "preventive" else _OTHER_OPTIMUM
            computed = metrics[prefix + key]
            yield Comparison(
                source, f"best {family} {symbol}", published, computed, rounding, reason
            )
    yield Comparison(
        "4.3",
        "saving between the best policies, %",
        _PUBLISHED_SAVING,
        metrics["saving_percent"],
        _paper_error(found, *sampled.intervals["saving_percent"]),
        _OTHER_POLICIES,
    )
    best = found.tables["search"].query("family == 'multi_level'")["best"]
    yield _claim(
        "Figure 10a",
        "the swarm has settled by iteration 60 (its last 10 gain under 0.1%)",
        best.iloc[-1] > 0.999 * best.iloc[-11],
        "The paper gives no criterion, and a late, small gain is a matter of chance.",
    )


def _curves(stated: Result) -> Iterator[Comparison]:
    assert stated.objective is not None
    problem, intervals = stated.problem, range(40, 91)
    multi, single = (
        studies.interval_curve(problem, policy, intervals, 2 * _PAPER_INSPECTIONS, seed=0)
        for policy in (MULTI_LEVEL, SINGLE_LEVEL)
    )
    rates = studies.running_cost_rates(problem, MULTI_LEVEL, _PAPER_INSPECTIONS, 20, seed=0)
    yield _claim(
        "Figure 9",
        "20 histories have converged (to within 1%) by 12,000 inspections",
        (rates.iloc[-1] / stated.objective - 1).abs().max() < 0.01,
    )
    cheapest = float(multi["interval"].iloc[multi["cost_rate"].argmin()])
    yield Comparison(
        "Figure 10b", "best τ at the published thresholds", 59, cheapest, 0.5, _OTHER_OPTIMUM
    )
    yield _claim(
        "Figure 11",
        "multi-level is cheaper at every τ (tried from 40 to 90)",
        (multi["cost_rate"] < single["cost_rate"]).all(),
    )


def _trends(sweeps: dict[str, pd.DataFrame]) -> Iterator[Comparison]:
    """Section 4.4 prints no numbers, so its statements are checked at the sweeps' two ends."""
    whole = sweeps["setup"].iloc[0]
    no_disassembly, no_setup, neither = (sweeps[study].iloc[-1] for study in _FIGURES)
    yield _claim(
        "Figure 12",
        "the saving falls as disassembly gets quicker",
        no_disassembly["saving_percent_high"] < whole["saving_percent_low"],
    )
    yield _claim(
        "Figure 12",
        "eRo and sRo meet (within 0.05) without disassembly time",
        no_disassembly["structural"] - no_disassembly["economic"] < _CLOSE_THRESHOLDS,
    )
    yield _claim(
        "Figure 12",
        "Rp is higher without disassembly time",
        no_disassembly["preventive"] > whole["preventive"] + _CLOSE_THRESHOLDS,
        _NO_EFFECT,
    )
    yield _claim(
        "Figure 13",
        "eRo and sRo stay apart (by 0.05) without a setup cost",
        no_setup["structural"] - no_setup["economic"] > _CLOSE_THRESHOLDS,
    )
    yield _claim(
        "Figure 13",
        "the saving rises as the setup cost falls",
        no_setup["saving_percent_low"] > whole["saving_percent_high"],
    )
    yield _claim(
        "Figure 14",
        "all thresholds meet (within 0.05) without either dependence",
        neither["structural"] - neither["preventive"] < _CLOSE_THRESHOLDS,
        _NO_EFFECT,
    )


def _claim(source: str, statement: str, holds: object, reason: str = "") -> Comparison:
    return Comparison(source, statement, "yes", "yes" if holds else "no", reason=reason)
