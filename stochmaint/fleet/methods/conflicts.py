"""Why a fleet has no plan: which components are due, and which limits block them."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stochmaint.core.run import Run
from stochmaint.fleet.methods.bounds import repairs_needed
from stochmaint.fleet.methods.search import Stopped, polling
from stochmaint.models.fleet.arrays import ROUNDING, FleetArrays, Mask
from stochmaint.reports.summary import listing

Item = TypeVar("Item")
Limit = tuple[str, int | None]
"""A key of the problem, with the component type if it is one of theirs."""

_ARRAY_OF = {"spares": "spares", "crew_available": "crews", "spare_stock": "supply"}
_OVERRUN = "allow_overrun"
_SEARCH_SECONDS = 20.0


def counted_conflict(fleet: FleetArrays, run: Run | None = None) -> str | None:
    """The earliest conflict that counting alone proves, if there is one and `run` has the time."""
    return next(_counted_conflicts(fleet, run or Run()), None)


def _counted_conflicts(fleet: FleetArrays, run: Run) -> Iterator[str]:
    for t in fleet.future:
        if fleet.headroom[t] < 0:
            under_way = ", with the repairs under way," if fleet.carried[:, t].any() else ""
            yield (
                f"min_output is {fleet.min_output[t]:,.10g} in period {t + 1}, but the whole fleet"
                f"{under_way} produces {fleet.min_output[t] + fleet.headroom[t]:,.10g}"
            )
    if fleet.overdue_cost is None:
        for t in fleet.future:
            if run.overdue():
                return
            needed = repairs_needed(fleet, t)
            for shortage in (_short_of_type, _short_of_shared_crews, _short_of_output):
                yield from shortage(fleet, needed, t)


def _short_of_type(fleet: FleetArrays, needed: np.ndarray, t: int) -> Iterator[str]:
    totals, so_far = needed.sum(axis=0), slice(fleet.passed, t + 1)
    room = np.minimum(fleet.capacity[:, so_far].sum(axis=1), fleet.stock[:, t])
    for j in np.flatnonzero(totals > room).tolist():
        due, name = _due(fleet, (fleet.deadline <= t) & fleet.bundle[:, j]), fleet.types[j]
        if fleet.life[j] == 0:
            yield (
                f"{due}, but a repaired {name} ends its period with a RUL of "
                f"{fleet.restored[j]:g}, below its threshold; shorten period_length"
            )
        capacity = fleet.capacity[j, so_far]
        in_time = fleet.in_time[j, so_far]
        binding: dict[Limit, bool] = {
            ("spares", j): (fleet.spares[j, so_far] == capacity).any(),
            ("crew_available", j): (fleet.crewed[j, so_far] == capacity).any(),
            ("spare_stock", j): (fleet.stock[j, so_far] == capacity).any()
            or room[j] < sum(capacity),
            ("shared_crew_available", None): (
                fleet.shared_crews[so_far] < fleet.crew_size[j] * (capacity + 1)
            ).any(),
            (_OVERRUN, None): not in_time.all(),
        }
        limits = _limits(fleet, [limit for limit, binds in binding.items() if binds])
        yield (
            f"{due}: that takes {_count(totals[j], name + ' repair')} by period {t + 1}, "
            f"but there is room for {room[j]:g} under {limits}"
        )


def _short_of_shared_crews(fleet: FleetArrays, needed: np.ndarray, t: int) -> Iterator[str]:
    crews, pool = needed.sum(axis=0) @ fleet.crew_size, fleet.shared_crews[fleet.passed : t + 1]
    if crews > pool.sum() * (1 + ROUNDING):
        yield (
            f"{_due(fleet, fleet.deadline <= t)}: that takes {crews:g} crews by period {t + 1}, "
            f"but shared_crew_available gives {pool.sum():g}"
        )


def _short_of_output(fleet: FleetArrays, needed: np.ndarray, t: int) -> Iterator[str]:
    so_far = slice(fleet.passed, t + 1)
    share = np.where(needed > 0, fleet.outage[:, 0], 0).max(axis=1)
    stopping = share > 0
    losses = (np.maximum(share[:, None] - fleet.carried, 0) * fleet.output)[stopping, so_far]
    headroom = (fleet.headroom + fleet.output_tolerance)[so_far]
    room = (np.sort(losses, axis=0).cumsum(axis=0) <= headroom).sum()
    if stopping.sum() > room:
        stops = _count(stopping.sum(), "facility stop")
        yield (
            f"{_due(fleet, fleet.deadline <= t)}: that takes {stops} "
            f"by period {t + 1}, but min_output leaves room for {room}"
        )


def solved_conflict(fleet: FleetArrays, run: Run) -> str:
    """Narrow a proven infeasibility down to limits and components that cannot all be kept."""
    from stochmaint.models.fleet.covering import Covering
    from stochmaint.solvers.milp import Milp

    end = time.monotonic() + _SEARCH_SECONDS

    def infeasible(limits: Sequence[Limit], components: Sequence[tuple[int, int]]) -> bool:
        if run.should_stop() or time.monotonic() > end:
            return False
        part = _part(fleet, limits, components)
        if counted_conflict(part, run):
            return True
        try:
            model = Covering(part, polling(run)).model
        except Stopped:
            return False
        model.cost.expr = 0
        return Milp(model, run).solve(seconds=min(end - time.monotonic(), 5.0)).infeasible

    all_due = sorted(
        ((i, j) for i, j in np.argwhere(fleet.deadline < fleet.periods).tolist()),
        key=lambda component: -fleet.deadline[component],
    )
    limits = _essential(_all_limits(fleet), lambda kept: infeasible(kept, all_due))
    due = _essential(all_due, lambda kept: infeasible(limits, kept))
    blamed = _marks(fleet, due)
    required = fleet.bundle[blamed.any(axis=0)].any(axis=0) & ~blamed.any(axis=0)
    along = f" (requiring {listing(np.array(fleet.types)[required])})" if required.any() else ""
    return f"{_due(fleet, blamed)}{along}, and no schedule does that under {_limits(fleet, limits)}"


def _essential(items: list[Item], conflicting: Callable[[list[Item]], bool]) -> list[Item]:
    """Drop ever smaller runs of items, for as long as the rest are proven to conflict."""
    size = 2 * len(items)
    while size > 1:
        size, start = (size + 1) // 2, 0
        while start < len(items):
            rest = items[:start] + items[start + size :]
            if conflicting(rest):
                items = rest
            else:
                start += size
    return items


def _all_limits(fleet: FleetArrays) -> list[Limit]:
    limits: list[Limit] = [
        (key, j)
        for key, array in _ARRAY_OF.items()
        for j in np.flatnonzero(np.isfinite(getattr(fleet, array)).any(axis=1)).tolist()
    ]
    stated = {
        _OVERRUN: not fleet.in_time.all(),
        "shared_crew_available": np.isfinite(fleet.shared_crews).any(),
        "min_output": fleet.min_output.any(),
    }
    return limits + [(key, None) for key, applies in stated.items() if applies]


def _part(
    fleet: FleetArrays, limits: Sequence[Limit], components: Sequence[tuple[int, int]]
) -> FleetArrays:
    """The fleet with only these limits, and with only these components falling due."""
    kept = set(limits)

    def by_type(key: str) -> np.ndarray:
        keep = np.array([(key, j) in kept for j in range(len(fleet.types))])
        return np.where(keep[:, None], getattr(fleet, _ARRAY_OF[key]), np.inf)

    lasting = fleet.threshold + (fleet.periods + 1) * fleet.period_length
    return replace(
        fleet,
        spares=by_type("spares"),
        crews=by_type("crew_available"),
        supply=by_type("spare_stock"),
        shared_crews=np.where(("shared_crew_available", None) in kept, fleet.shared_crews, np.inf),
        min_output=fleet.min_output * (("min_output", None) in kept),
        allow_overrun=(_OVERRUN, None) not in kept,
        rul=np.where(_marks(fleet, components), fleet.rul, lasting),
    )


def _marks(fleet: FleetArrays, components: Sequence[tuple[int, int]]) -> Mask:
    marks = np.zeros(fleet.rul.shape, dtype=bool)
    for component in components:
        marks[component] = True
    return marks


def _due(fleet: FleetArrays, components: Mask) -> str:
    ordered = sorted(np.argwhere(components).tolist(), key=lambda ij: fleet.deadline[tuple(ij)])
    names = (f"{fleet.label(i, j)} (by period {fleet.deadline[i, j] + 1})" for i, j in ordered)
    return f"{listing(names)} must be repaired"


def _limits(fleet: FleetArrays, limits: Sequence[Limit]) -> str:
    def words(key: str, j: int | None) -> str:
        if key == _OVERRUN:
            return "the rule that repairs end within the horizon (see allow_overrun)"
        return key if j is None else f"the {key} of {fleet.types[j]}"

    return listing(words(*limit) for limit in limits) or "the design lives, which are too short"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
