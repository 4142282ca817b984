"""From a grouping problem, which plans once, to the same decision at every window."""

import numpy as np

from stochmaint.base.errors import InputError
from stochmaint.models.grouping.problem import GroupingProblem
from stochmaint.models.replacement.problem import Component, ReplacementProblem


def repeated(problem: GroupingProblem, periods: int | None = None) -> ReplacementProblem:
    if problem.scenarios:
        raise InputError("scenarios: components wear independently here; remove the joint ones")
    cap = problem.max_tasks_per_visit
    if np.ptp(problem.setup_cost) or (cap is not None and np.ptp(cap)):
        raise InputError("the windows roll on, so give one setup_cost and one max_tasks_per_visit")
    for component in problem.components:
        problem.require_degradation(component, "planning at every window")
    given = [{key: getattr(c, key) for key in Component.model_fields} for c in problem.components]
    converted = ReplacementProblem.from_dict(
        {
            "setup_cost": float(np.max(problem.setup_cost)),
            "window_length": problem.window_length,
            "periods": periods,
            "max_tasks_per_visit": None if cap is None else int(np.max(cap)),
            "components": [{k: v for k, v in own.items() if v is not None} for own in given],
        }
    )
    return converted.with_notes(problem.notes)
