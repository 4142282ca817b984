"""He et al. (2022). The paper gives the results of one example, but not its data."""

from typing import TYPE_CHECKING

import pandas as pd

from stochmaint.api import solve
from stochmaint.files.problems import case_files, load
from stochmaint.models.line.problem import LineProblem
from stochmaint.studies.comparison import Comparison, Reproduction
from stochmaint.studies.sweeps import sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CITATION = (
    "He, Khebbache, Anjos and Hadji (2022). Prognostic-Based Maintenance Optimization For Complex "
    "Systems. Congrès Lambda Mu 23, Paris Saclay. hal-03968293"
)
_UNPUBLISHED = (
    "The example's costs, demand, capacity and RUL data are not published. The built-in case "
    "'bottling' has its layout, with invented numbers."
)
_EXAMPLE: dict[str, float | str] = {
    "total cost": 641,
    "maintenance cost": 150,
    "failure cost": 0,
    "inventory cost": 296,
    "production-loss cost": 195,
    "periods with a backlog": "10, 12",
    "maintenance of stage 2, component 1: period": 3,
    "maintenance of stage 2, component 3: period": 5,
    "maintenance of stage 3, component 2: period": 4,
}


def reproduce(full: bool) -> Reproduction:
    comparisons = [
        *_figure_3(),
        *(Comparison("Section IV", *row, None, reason=_UNPUBLISHED) for row in _EXAMPLE.items()),
    ]
    return Reproduction(CITATION, comparisons, *(_stand_in() if full else ({}, {})))


def _figure_3() -> list[Comparison]:
    """The component that Section III follows, alone on a line that runs whenever it can."""
    component = {"initial_rul": 8, "restored_rul": 20, "wear": 1}
    costs = {"maintenance_cost": 0, "failure_cost": 1, "holding_cost": 0, "shortage_cost": 0}
    stage = {"name": "stage 1", "threshold": 4, "components": [component]}
    problem = {"periods": 7, "capacity": 1, "demand": 1, "stages": [stage], **costs}
    track = solve(LineProblem.from_dict(problem), progress=False).tables["rul"]
    ruls, states = track["rul"].tolist(), track["state"].tolist()
    start = states.index("maintenance")
    return [
        Comparison(
            "Figure 3", "RUL after one period of work", 7, ruls[states.index("working") + 1]
        ),
        Comparison("Figure 3", "RUL when maintenance starts", 4, ruls[start]),
        Comparison("Figure 3", "RUL after maintenance", 20, ruls[start + 1]),
    ]


def _stand_in() -> tuple[dict[str, pd.DataFrame], dict[str, "Figure"]]:
    """The paper's two figures, and what redundancy is worth, for the case `bottling`."""
    problem = load(case_files()["bottling"])
    result = solve(problem, progress=False)
    counts = {"most_components": range(1, 7)}
    redundancy = sweep(problem, counts, changes={"most_components": _with_at_most}, progress=False)
    return (
        {"bottling-periods": result.tables["periods"], "bottling-redundancy": redundancy},
        {"bottling-figure-4": result.plot("rul"), "bottling-figure-5": result.plot("production")},
    )


def _with_at_most(problem: LineProblem, count: int) -> LineProblem:
    return problem.replace(
        stages=[stage.replace(components=stage.components[:count]) for stage in problem.stages]
    )
