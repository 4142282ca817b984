"""The experiments of He et al. (2023), section 5, repeated on seeded instances."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import pandas as pd
from matplotlib.figure import Figure

from stochmaint import api
from stochmaint.base.errors import StochmaintWarning
from stochmaint.core.result import Result
from stochmaint.factory.plots import stacked_states
from stochmaint.factory.published import PUBLISHED_MEANS
from stochmaint.factory.studies import VARIANTS, variant, with_levels
from stochmaint.factory.study_plots import loss_by_instance
from stochmaint.models.factory.generator import generate
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.studies.comparison import Comparison

_DEVIATIONS = {"standby_sd": 0.005, "operating_sd": 0.05}
_EXACT_LEVELS = ((0.9, 0.1), (0.7, 0.3), (0.5, 0.5), (0.3, 0.7), (0.1, 0.9))
_BAND_LEVELS = ((0.1, 0.1), (0.3, 0.3), (0.7, 0.1), (0.5, 0.3), (0.3, 0.5), (0.1, 0.7))
_SEEDED = (
    "Judged by the best plans found on seeded instances. It fails where a bound proves the "
    "reverse, and is open where only unproven plans suggest that."
)


@dataclass
class Findings:
    claims: list[Comparison] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)


def run_all(share: float = 1.0, seconds: float = 2.0) -> Findings:
    """`share` scales the numbers of instances, and `seconds` is the limit for a small one."""

    def seeds(count: int) -> range:
        return range(1, max(round(share * count), 1) + 1)

    found = Findings()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StochmaintWarning)  # The bands are meant.
        _figure_6(found, 30 * seconds)  # First, as its limit leaves time to compile.
        _tables_4_to_7(found, seeds(5), seconds)
        _figure_5(found, seeds(10), seconds)
        _figure_7(found, seeds(36), seconds)
        _figure_8(found, seeds(6), 2 * seconds)
    return found


def _solve(problem: FactoryProblem, seconds: float) -> Result:
    result = api.solve(problem, "fast", time_limit=seconds, progress=False)
    if result.interrupted:
        raise KeyboardInterrupt
    return result


def _runs(
    cases: Mapping[int, Mapping[str, FactoryProblem]], series: str, seconds: float
) -> pd.DataFrame:
    rows = []
    for instance, problems in cases.items():
        for name, problem in problems.items():
            result = _solve(problem, seconds)
            numbers = result.objective, result.bound, result.metrics.get("maintenance_actions")
            rows.append((instance, name, result.status, *numbers, result.seconds))
    figures = ["objective", "bound", "maintenance_actions", "seconds"]
    table = pd.DataFrame(rows, columns=["instance", series, "status", *figures])
    return table.astype(dict.fromkeys(figures, float))


def _claim(
    source: str, words: str, table: pd.DataFrame, pairs: Iterable[tuple[str, str]]
) -> Comparison:
    """That in each pair the first never loses more than the second."""
    wide = table.pivot(index="instance", columns=table.columns[1], values=["objective", "bound"])
    ordered = list(pairs)

    def reversed_in(figure: str) -> int:
        gaps = [wide[figure][less] - wide["objective"][more] for less, more in ordered]
        return int((pd.concat(gaps, axis=1) > 1e-6).any(axis=1).sum())

    outcome = "holds"
    if proven := reversed_in("bound"):
        outcome = f"fails on {proven} of {len(wide)}"
    elif unproven := reversed_in("objective"):
        outcome = f"open on {unproven} of {len(wide)}"
    return Comparison(source, words, "holds", outcome, reason=_SEEDED)


def _tables_4_to_7(found: Findings, seeds: range, seconds: float) -> None:
    cases = {seed: {name: generate(name, seed=seed) for name in PUBLISHED_MEANS} for seed in seeds}
    runs = _runs(cases, "family", 2 * seconds)
    means = runs.groupby("family").agg(
        instances=("instance", "size"),
        proven=("status", lambda status: (status == "optimal").sum()),
        penalty=("objective", "mean"),
        bound=("bound", "mean"),
        actions=("maintenance_actions", "mean"),
    )
    columns = ["table", "published_penalty", "published_actions"]
    published = pd.DataFrame.from_dict(PUBLISHED_MEANS, orient="index", columns=columns)
    found.tables["tables-4-to-7-runs"] = runs
    found.tables["tables-4-to-7"] = means.join(published).reset_index()
    for table, words, order in (
        (5, "lower initial RULs", ("B3", "B2", "B1")),
        (6, "higher thresholds", ("C1", "C2", "C3")),
        (7, "higher rates", ("D1", "D2", "D3")),
    ):
        outcome = "holds" if means.actions[list(order)].is_monotonic_increasing else "fails"
        reason = "Judged by the means of seeded instances."
        claim = f"{words} need more actions"
        found.claims.append(Comparison(f"Table {table}", claim, "holds", outcome, reason=reason))


def _figure_5(found: Findings, seeds: range, seconds: float) -> None:
    cases = {s: {name: variant(generate("A1", seed=s), name) for name in VARIANTS} for s in seeds}
    found.tables["figure-5"] = runs = _runs(cases, "policy", seconds)
    found.figures["figure-5"] = loss_by_instance(runs, "policy", "Policies from the literature")
    for name in VARIANTS[1:]:
        found.claims.append(
            _claim("Figure 5", f"{name} loses no less", runs, [(VARIANTS[0], name)])
        )


def _figure_6(found: Findings, seconds: float) -> None:
    problem = generate("C2", seed=1, periods=15, uncertainty=_DEVIATIONS)
    cases = {"M1": problem, "M2 at (0.1, 0.9)": with_levels(problem, gamma1=0.1, gamma2=0.9)}
    results = {name: _solve(case, seconds) for name, case in cases.items()}
    found.figures["figure-6"] = stacked_states(
        {f"{name}: penalty {result.objective:.4g}": result for name, result in results.items()}
    )


def _name(levels: tuple[float, float]) -> str:
    return f"M2 at {levels}"


def _at_levels(seeds: range, levels: Iterable[tuple[float, float]], seconds: float) -> pd.DataFrame:
    cases = {}
    for seed in seeds:
        problem = generate("A1", seed=seed, uncertainty=_DEVIATIONS)
        cases[seed] = {"M1": problem} | {
            _name(pair): with_levels(problem, gamma1=pair[0], gamma2=pair[1]) for pair in levels
        }
    return _runs(cases, "model", seconds)


def _figure_7(found: Findings, seeds: range, seconds: float) -> None:
    found.tables["figure-7"] = runs = _at_levels(seeds, _EXACT_LEVELS, seconds)
    found.figures["figure-7"] = loss_by_instance(runs, "model", "Γ₁ + Γ₂ = 1")
    even = _name((0.5, 0.5))
    found.claims += [
        _claim("Figure 7", f"{even} equals M1", runs, [("M1", even), (even, "M1")]),
        _claim("Figure 7", "loss rises with Γ₂", runs, pairwise(map(_name, _EXACT_LEVELS))),
    ]


def _figure_8(found: Findings, seeds: range, seconds: float) -> None:
    found.tables["figure-8"] = runs = _at_levels(seeds, _BAND_LEVELS, seconds)
    found.figures["figure-8"] = loss_by_instance(runs, "model", "Γ₁ + Γ₂ < 1")
    widest = _name(_BAND_LEVELS[0])
    others = [(widest, name) for name in runs.model.unique() if name != widest]
    found.claims += [
        _claim("Figure 8", f"{widest} loses least", runs, others),
        _claim("Figure 8", "Γ₁ > 0.5 loses no more than M1", runs, [(_name((0.7, 0.1)), "M1")]),
    ]
