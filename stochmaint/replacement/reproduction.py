"""Zhu, Xiang and Zeng (2021): Weibull lives, free preparation, and failed components replaced."""

import itertools

import pandas as pd

from stochmaint.api import solve
from stochmaint.models.replacement.problem import ReplacementProblem
from stochmaint.studies.comparison import Comparison, Reproduction

CITATION = (
    "Zhu, Xiang and Zeng (2021). INFORMS Journal on Computing 33(3). The figures are from the logs "
    "in the authors' repository zhuzhich/SP (branch develop), not from the printed paper"
)
CASES = tuple(map("".join, itertools.product("HL", repeat=4)))
"""High or low shapes, scales, setup cost and costs of a failure, in that order."""
_SHAPES = {
    "H": (6.5, 6.7, 5.4, 4.9, 4.8, 4.4, 5.5, 6.3),
    "L": (2.7, 2.8, 1.9, 1.6, 1.5, 1.3, 2.0, 2.5),
}
_SCALES = {
    "H": (9.2, 7.9, 9.5, 7.7, 7.3, 7.5, 6.5, 9.5),
    "L": (4.4, 3.3, 4.6, 3.2, 2.8, 3.0, 2.2, 4.6),
}
_SETUPS = {"H": 100, "L": 5}
_FAILURES = {
    "H": (25.4, 22.4, 20.1, 19.0, 22.1, 25.2, 18.4, 20.8),
    "L": (14.4, 11.4, 9.1, 8.0, 11.1, 14.2, 7.4, 9.8),
}
OPTIMA = {
    "HHHH": 105.3866923807, "HHHL": 104.5064841538, "HHLH": 8.8773492685, "HHLL": 7.9977571671,
    "HLHH": 268.3019644027, "HLHL": 244.6011186760, "HLLH": 31.5273625534, "HLLL": 28.0322979006,
    "LLHH": 340.3625397883, "LLHL": 306.5419036323, "LLLH": 60.1195469946, "LLLL": 44.7014958848,
}  # fmt: skip
"""The authors' optima for 2 components and 10 epochs."""
HEURISTIC = {
    "HHHH": 435.9, "HHLH": 103.4, "HHLL": 70.4, "HLHH": 1202.0, "HLHL": 1011.4, "LHHH": 1153.1,
    "LHHL": 1096.2, "LHLL": 169.9,
}  # fmt: skip
"""The mean cost of their heuristic for 8 components and 20 epochs."""
_ROUGH = (
    "The authors' figure is their heuristic's mean over 8 to 10 paths, so it is rough and may lie "
    "below the optimum. Ours is the simulated cost of the policy of 'fast'."
)


def case(letters: str, components: int, epochs: int) -> ReplacementProblem:
    """Nothing happens at the first of their epochs, as all components are new."""
    shape, scale, setup, failure = list(letters)
    shared = {"repair_cost": 1, "preparation_cost": 0, "downtime_cost": 0}
    parts = [
        {
            "name": f"c{i + 1}",
            "lifetime": {"law": "weibull", "shape": _SHAPES[shape][i], "scale": _SCALES[scale][i]},
            "breakdown_cost": _FAILURES[failure][i] - 1,
            **shared,
        }
        for i in range(components)
    ]
    horizon = {"window_length": 1, "periods": epochs - 1, "replace_failed": True}
    return ReplacementProblem.from_dict(
        {"setup_cost": _SETUPS[setup], "components": parts} | horizon
    )


def reproduce(full: bool) -> Reproduction:
    comparisons = [
        Comparison(
            "2 components, 10 epochs", f"optimum of {name}", cost, _optimum(name, 2, 10), 1e-8
        )
        for name, cost in OPTIMA.items()
    ]
    if not full:
        return Reproduction(CITATION, comparisons)
    optima = [(name, _optimum(name, 2, 10), _optimum(name, 4, 20)) for name in CASES]
    rows = []
    for name, published in HEURISTIC.items():
        result = solve(case(name, 8, 20), "fast", progress=False)
        assert result.confidence is not None
        low, high = result.confidence.low, result.confidence.high
        rows.append((name, published, result.objective, low, high, result.bound))
        source, quantity = "8 components, 20 epochs", f"cost of {name}"
        comparisons.append(
            Comparison(source, quantity, published, result.objective, (high - low) / 2, _ROUGH)
        )
    tables = {
        "optima": pd.DataFrame(optima, columns=["case", "two_components", "four_components"]),
        "eight-components": pd.DataFrame(
            rows, columns=["case", "published", "cost", "low", "high", "bound"]
        ),
    }
    return Reproduction(CITATION, comparisons, tables)


def _optimum(name: str, components: int, epochs: int) -> float | None:
    return solve(case(name, components, epochs), "exact", samples=100, progress=False).objective
