"""He et al. (2023): the published figures beside computed ones."""

from collections.abc import Iterator

import numpy as np

from stochmaint.factory.published import PUBLISHED_MEANS
from stochmaint.models.factory.checker import check
from stochmaint.models.factory.plan import from_flags
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.plan import Check
from stochmaint.studies.comparison import Comparison, Reproduction

CITATION = (
    "J. He, S. Khebbache, M. F. Anjos and M. Hadji (2023). Optimization of maintenance for complex "
    "manufacturing systems using stochastic Remaining Useful Life prognostics. Computers & "
    "Industrial Engineering 182, 109348."
)
TABLE_8 = {
    "M1": "38 27.74 20.31 14.90 10.97 8.09 5.99 4.44 4.42 3.30 3.28 2.46 20.00 15.08 11.4",
    "M2": "38 25.30 16.90 11.32 11.19 7.54 7.46 5.06 4.99 3.40 2.33 20.0 13.76 9.49 6.57",
}
_NOT_WORKING = {"M1": (8, 10, 12), "M2": (4, 6, 8, 11)}
_MAINTAINED = {"M1": 12, "M2": 11}

_UNPUBLISHED = "The instances are not published. A full run repeats the design on seeded ones."
_INFERRED = (
    "The paper gives this component's schedule but not its data. We infer them from the M1 row: "
    "operating rate 0.27 less 0.002 a period, standby rate 0.005, threshold 3, restored RUL 20. "
    "The table rounds some entries and cuts others off, so the tolerance is one in the last digit."
)


def reproduce(full: bool) -> Reproduction:
    comparisons = [*_table_8(), *_worked_example(), *_unpublished()]
    if not full:
        return Reproduction(CITATION, comparisons)
    from stochmaint.factory.experiments import run_all

    found = run_all()
    return Reproduction(CITATION, [*comparisons, *found.claims], found.tables, found.figures)


def _factory(periods: int, systems: tuple[int, ...], **more: object) -> FactoryProblem:
    """Each system is one component, that of Table 8."""
    kind = {
        "name": "K1",
        "threshold": 3,
        "restored_rul": 20,
        "standby_rate": 0.005,
        "operating_rate": [0.27 - 0.002 * index for index in range(periods)],
    }
    processes = [
        {
            "name": f"P{n}",
            "systems": size,
            "component_types": [kind | {"initial_rul": [[38]] * size}],
        }
        for n, size in enumerate(systems, 1)
    ]
    costs = {"ideal_output": 100, "loss_penalty": 1, "maintenance_cost": 100, "budget": 2000}
    return FactoryProblem.from_dict(
        {"periods": periods, "max_maintenance_per_period": 5, "processes": processes} | costs | more
    )


def replay_table_8(model: str) -> Check:
    levels = {"standby_sd": 0.005, "operating_sd": 0.05, "gamma1": 0.1, "gamma2": 0.9}
    problem = _factory(15, (1,), uncertainty=levels if model == "M2" else None)
    working = np.isin(np.arange(1, 16), _NOT_WORKING[model], invert=True)
    return check(problem, from_flags(problem, [working[None]]))


def _table_8() -> Iterator[Comparison]:
    for model, row in TABLE_8.items():
        tables = replay_table_8(model).tables
        for period, (printed, rul) in enumerate(
            zip(row.split(), tables["rul"].rul, strict=True), 1
        ):
            quantity = f"{model} RUL in period {period}"
            yield Comparison("Table 8", quantity, float(printed), rul, 0.01, _INFERRED)
        period = int(tables["periods"].maintenance_starts.argmax()) + 1
        yield Comparison("Section 5.3.1", f"{model} maintenance period", _MAINTAINED[model], period)


def _worked_example() -> Iterator[Comparison]:
    """Figure 2's factory with one system of three running in its third process."""
    sizes = (2, 4, 3, 1)
    problem = _factory(1, sizes)

    def running(*counts: int) -> Check:
        flags = [
            system < count
            for size, count in zip(sizes, counts, strict=True)
            for system in range(size)
        ]
        return check(problem, from_flags(problem, [np.array([[runs]]) for runs in flags]))

    output = float(running(1, 3, 1, 1).tables["periods"].output.iloc[0])
    yield Comparison("Section 3.1.2", "output with 1, 3, 1 and 1 systems up", 33.3, output, 0.05)
    verdicts = {count: running(1, count, 1, 1) for count in range(5)}
    allowed = [
        count
        for count, verdict in verdicts.items()
        if not verdict.violations and verdict.tables["periods"].output.iloc[0] == output
    ]
    quantity = "systems that process 2 runs at that output"
    yield Comparison("Section 3.2", quantity, "2", " or ".join(map(str, allowed)))


def _unpublished() -> Iterator[Comparison]:
    for model, penalty in (("M1", 250), ("M2", 366.7)):
        yield Comparison("Figure 6", f"{model} penalty", penalty, None, reason=_UNPUBLISHED)
    for family, (table, penalty, actions) in PUBLISHED_MEANS.items():
        for quantity, value in (("mean penalty", penalty), ("mean actions", actions)):
            if value is not None:
                yield Comparison(
                    f"Table {table}", f"{family} {quantity}", value, None, reason=_UNPUBLISHED
                )
