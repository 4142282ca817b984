"""The closed loop: fix what has been done, take in new RULs, and plan the rest again."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stochmaint import api
from stochmaint.base.errors import InputError, warn
from stochmaint.core.result import Result
from stochmaint.files.documents import read_document
from stochmaint.files.plans import is_table, naming_rows
from stochmaint.files.results import MOST_BYTES, load_plan, load_result
from stochmaint.fleet.methods.construction import Draft, Repairs
from stochmaint.fleet.tables import read_readings
from stochmaint.models.data import Count, Data, Problem
from stochmaint.models.fleet.arrays import ROUNDING, FleetArrays, Floats, Mask
from stochmaint.models.fleet.checker import check, violations
from stochmaint.models.fleet.plan import FleetPlan
from stochmaint.models.fleet.problem import FleetProblem
from stochmaint.models.fleet.replay import Replay, overdue_table
from stochmaint.reports.summary import listing

Readings = str | PathLike[str] | pd.DataFrame | Mapping[Any, Any]
_SAME_COST = 1e-11


class _Clock(Data):
    periods_passed: Count


def replan(
    problem: api.ProblemSource,
    plan: FleetPlan | Result | Mapping[str, Any] | str | PathLike[str],
    periods_passed: int,
    readings: Readings | None = None,
    method: str = "auto",
    **options: Any,
) -> Result:
    """Plan the remaining periods again, with the plan's earlier repairs taken as executed.

    The result covers the whole horizon. Its tables add `changes` and `overdue`, and it can be
    replanned in turn. A repair keeps its date unless the rules or a saving say otherwise.

    Args:
        problem: The fleet, with any prices, outputs or limits brought up to date.
        plan: The plan that was followed, or its file. A result also hands on its earlier readings.
        periods_passed: How many periods are over, counted from the start of the horizon.
        readings: RULs at the end of them: a file or DataFrame, wide as the paper's Table 6 or with
            the columns facility, component and rul; or `{(facility, component): rul}`.
            Components with no reading keep their predicted RULs.
        method: One of the fleet's deterministic methods.
        **options: As for `solve`.
    """
    problem = api.as_problem_of(FleetProblem, problem)
    with naming_rows(plan, FleetPlan):
        if isinstance(plan, str | PathLike):
            plan = _load_followed(Path(plan), problem)
        problem = _with_history(problem, plan)
        followed = Replay.of(problem, _as_plan(plan))
    passed = _Clock(periods_passed=periods_passed).periods_passed
    _require_continuation(followed, passed)
    notes: list[str] = []
    executed = {
        "periods": passed,
        "maintenance": _executed(followed, passed),
        "rul": _current_ruls(followed, passed, readings, notes).tolist(),
    }
    problem = problem.replace(executed=executed)
    fleet = FleetArrays.of(problem)
    before = followed.repairs & ~fleet.done
    result = _steadied(api.solve(problem, method, **options), fleet, before)
    return _with_changes(result, fleet, before, notes)


def _load_followed(path: Path, problem: Problem) -> FleetPlan | Result:
    """The plan in a file; its whole result if that came from a replan, and so holds readings."""
    plan: FleetPlan = load_plan(path, problem)
    if is_table(path):
        return plan
    saved = read_document(path.expanduser(), MOST_BYTES).get("problem")
    return load_result(path) if isinstance(saved, dict) and saved.get("executed") else plan


def _with_history(problem: FleetProblem, plan: object) -> FleetProblem:
    if problem.uncertainty is not None:
        raise InputError("uncertainty: replanning takes the readings as certain; remove the key")
    earlier = plan.problem if isinstance(plan, Result) else None
    if problem.executed or not isinstance(earlier, FleetProblem) or not earlier.executed:
        return problem
    now, then = FleetArrays.of(problem), FleetArrays.of(earlier)
    if (now.facilities, now.types) != (then.facilities, then.types):
        raise InputError(
            "plan: holds readings for other facilities or component types, or in another order; "
            "use the problem that it was made for"
        )
    return problem.replace(executed=earlier.executed)


def _as_plan(given: object) -> FleetPlan:
    plan = given.plan if isinstance(given, Result) else given
    if isinstance(plan, Mapping):
        plan = FleetPlan.from_dict(plan)
    if not isinstance(plan, FleetPlan) or plan.rows("booked"):
        raise InputError("plan: holds no schedule of a fleet's repairs; give a result that does")
    return plan


def _require_continuation(followed: Replay, passed: int) -> None:
    fleet = followed.fleet
    if not fleet.passed <= passed < fleet.periods:
        cause = (
            "leaves no period to plan" if passed >= fleet.periods else "is before the last replan"
        )
        raise InputError(
            f"periods_passed: {passed} {cause}; give {fleet.passed} to {fleet.periods - 1}"
        )


def _executed(followed: Replay, passed: int) -> list[dict[str, Any]]:
    fleet = followed.fleet
    if (followed.repairs != fleet.done)[:, :, : fleet.passed].any():
        raise InputError(f"plan: {next(violations(followed))}; give the latest plan")
    return [
        {"facility": fleet.facilities[i], "component": fleet.types[j], "period": t + 1}
        for i, j, t in np.argwhere(followed.repairs[:, :, :passed]).tolist()
    ]


def _current_ruls(
    followed: Replay, passed: int, readings: Readings | None, notes: list[str]
) -> Floats:
    fleet, predicted = followed.fleet, followed.rul[:, :, passed]
    if readings is None:
        return predicted
    read = read_readings(readings, fleet.facilities, fleet.types)
    ends = np.arange(passed) + fleet.repair_time[:, None] / fleet.period_length
    under_repair = (followed.repairs[:, :, :passed] & (ends > passed + ROUNDING)).any(axis=2)
    remarks = {
        "are still being repaired, so their readings were left out": under_repair & ~np.isnan(read),
        "read above their design lives; check the unit": ~under_repair & (read > fleet.design_life),
    }
    for remark, components in remarks.items():
        if components.any():
            notes.append(f"These components {remark}: {_labels(fleet, components)}.")
            warn(notes[-1])
    return np.where(np.isnan(read) | under_repair, predicted, read)


def _steadied(result: Result, fleet: FleetArrays, before: Mask) -> Result:
    """Give repairs their earlier dates back wherever that is allowed and costs no more."""
    if result.status == "infeasible":
        return result
    limit = np.inf if result.objective is None else result.objective * (1 + _SAME_COST)
    if fleet.cost(before) <= limit and _is_feasible(fleet, before):
        schedule = before
    elif result.plan is None:
        return result
    else:
        schedule = _nearer(fleet, fleet.repairs(result.plan) & ~fleet.done, before)
    plan = fleet.plan(schedule)
    checked = check(result.problem, plan)
    if checked.violations or checked.objective is None:
        return result
    return replace(
        result,
        plan=plan,
        status="feasible" if result.plan is None else result.status,
        objective=checked.objective,
        bound=None if result.bound is None else min(result.bound, checked.objective),
        metrics={**result.metrics, **checked.metrics},
        tables={**result.tables, **checked.tables},
    )


def _nearer(fleet: FleetArrays, schedule: Mask, before: Mask) -> Mask:
    draft = Draft.of(fleet, schedule)
    limit = draft.cost * (1 + _SAME_COST)

    def attempt(i: int, repairs: Repairs) -> bool:
        saved = draft.clear(i)
        placed = all(draft.place(i, j, t) for j, t in repairs)
        if placed and draft.is_complete(i) and draft.cost <= limit:
            return True
        draft.reset(i, saved)
        return False

    differs = (schedule != before).any(axis=2)
    for i in np.flatnonzero(differs.any(axis=1)).tolist():
        old = [(j, t) for j, t in np.argwhere(before[i]).tolist()]
        if not attempt(i, old):
            for j in np.flatnonzero(differs[i]):
                others = [repair for repair in draft.repairs(i) if repair[0] != j]
                attempt(i, others + [repair for repair in old if repair[0] == j])
    return draft.schedule()


def _is_feasible(fleet: FleetArrays, schedule: Mask) -> bool:
    return next(violations(Replay(fleet, schedule | fleet.done, fleet.rul)), None) is None


def _with_changes(result: Result, fleet: FleetArrays, before: Mask, notes: list[str]) -> Result:
    tables = {"overdue": overdue_table(fleet)}
    metrics = {
        "periods_passed": fleet.passed,
        "overdue": int(fleet.overdue.sum()),
        "previous_cost": fleet.cost(before),
        "executed_spend": fleet.sunk_cost,
    }
    if fleet.overdue.any():
        notes.append(f"Found below threshold: {_labels(fleet, fleet.overdue)}.")
    if result.plan is not None:
        tables["changes"] = _changes(fleet, before, fleet.repairs(result.plan) & ~fleet.done)
        metrics["changes"] = len(tables["changes"])
    return replace(
        result,
        metrics={**result.metrics, **metrics},
        tables={**result.tables, **tables},
        notes=(*result.notes, *notes),
    )


def _changes(fleet: FleetArrays, before: Mask, after: Mask) -> pd.DataFrame:
    rows = []
    for i, j in np.argwhere((before != after).any(axis=2)).tolist():
        dropped = np.flatnonzero(before[i, j] & ~after[i, j]) + 1
        added = np.flatnonzero(after[i, j] & ~before[i, j]) + 1
        for old, new in zip_longest(dropped, added):
            if old and new:
                change = "earlier" if new < old else "later"
            else:
                change = "added" if new else "dropped"
            component = fleet.facilities[i], fleet.types[j]
            rows.append((*component, change, old, new, fleet.rul[i, j], fleet.overdue[i, j]))
    kinds = {
        **dict.fromkeys(("facility", "component", "change"), "str"),
        **dict.fromkeys(("old_period", "new_period", "rul"), "float"),
        "overdue": "bool",
    }
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def _labels(fleet: FleetArrays, components: Mask) -> str:
    return listing(fleet.label(i, j) for i, j in np.argwhere(components))
