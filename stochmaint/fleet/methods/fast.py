"""The `fast` method: the tight formulation, searched by start-ups first.

Nearly all of the relaxation's gap lies in the few start-up variables, but HiGHS cannot be told to
branch on them first. So they are settled here, on linear programs, and the solver gets one pattern
of start-ups at a time, whose relaxation is almost integral. Rounding that relaxation
often closes the gap by itself.
"""

import heapq
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

from stochmaint.base.errors import warn
from stochmaint.core.definition import Solution
from stochmaint.core.run import Run
from stochmaint.fleet.methods.conflicts import counted_conflict, solved_conflict
from stochmaint.fleet.methods.diving import INTEGRAL, dive
from stochmaint.fleet.methods.search import Incumbent, Stopped, certain_fleet, polling
from stochmaint.models.fleet.arrays import FleetArrays
from stochmaint.models.fleet.covering import Covering
from stochmaint.models.fleet.problem import FleetProblem
from stochmaint.solvers.backend import Answer
from stochmaint.solvers.milp import Milp

SMALL_MODEL = 400
"""With fewer repair variables than this, the solver is quicker on its own."""
MOST_NODES = 1000
"""Long horizons have too many patterns, so after this many nodes the solver takes over."""
LONG_HORIZON, MANY_REPEATS = 24, 2000
"""With more periods and `window_entries` than these, facilities are first taken one by one."""

_PATIENCE = 60
_ENTRIES_PER_SECOND, _HUGE_MODEL = 20_000, 2_000_000
_FIRST_LOOK_GAP, _FIRST_LOOK_NODES = 1e-4, 200
_PATIENCE_SECONDS = 60.0


def solve(problem: FleetProblem, run: Run) -> Solution:
    fleet = certain_fleet(problem)
    if cause := counted_conflict(fleet, run):
        return Solution(cause=cause)
    entries = window_entries(fleet)
    is_long = len(fleet.future) > LONG_HORIZON and entries > MANY_REPEATS
    best = Incumbent.constructed(fleet, run, quick=is_long)
    if is_long and not best.settled:
        _search_by_facility(best, entries)
    with suppress(Stopped):
        if not best.settled and not _Tree(best).search():
            return Solution(cause=solved_conflict(fleet, run))
    return best.solution()


def window_entries(fleet: FleetArrays) -> int:
    """About how many terms the exact model needs for components that are repaired repeatedly."""
    repeated = fleet.deadline + fleet.life < fleet.periods
    return int((repeated * (fleet.periods - fleet.deadline) * fleet.life).sum())


def _search_by_facility(best: Incumbent, entries: int) -> None:
    """Take all of the time if the exact model could achieve nothing in it."""
    from stochmaint.fleet.methods.long_horizon.facilities import facility_bounds
    from stochmaint.fleet.methods.long_horizon.rescheduling import Rescheduling

    run, search = best.run, Rescheduling(best)
    search.construct()
    search.improve(run.sub_run(run.time_left() / 3), _PATIENCE)
    for bound in facility_bounds(best.fleet, run.sub_run(0.9 * run.time_left())):
        best.prove(min(bound, best.cost))
        if best.settled:
            return
    if best.schedule is not None and entries > _ENTRIES_PER_SECOND * run.time_left():
        search.improve(run, math.inf)
    elif entries > _HUGE_MODEL and run.options.time_limit is None:
        warn(
            f"The exact model of this horizon has {entries / 1e6:.0f} million terms, and its proof "
            "may never end. Ctrl-C returns the best plan and bound; so does a time limit."
        )


@dataclass(frozen=True, order=True)
class _Node:
    """The plans whose start-ups are as `fixed`, by period, and whose number is in `count`."""

    bound: float
    fixed: dict[int, int] = field(compare=False, default_factory=dict)
    count: tuple[int, int | None] = field(compare=False, default=(0, None))
    relaxed: bool = field(compare=False, default=False)
    """Whether all start-ups are fixed and `bound` is that pattern's own relaxation."""


def _children(node: _Node, startups: dict[int, float]) -> list[_Node]:
    """Split a node so that no part holds the relaxation's start-ups, unless they are whole."""
    count = sum(startups.values())
    if abs(count - round(count)) > INTEGRAL * len(startups):
        ranges = (node.count[0], math.floor(count)), (math.ceil(count), node.count[1])
        return [replace(node, count=allowed) for allowed in ranges]
    undecided = [t for t in startups if t not in node.fixed]
    if fractional := [t for t in undecided if INTEGRAL < startups[t] < 1 - INTEGRAL]:
        t = min(fractional, key=lambda t: abs(startups[t] - 0.5))
        return [replace(node, fixed=node.fixed | {t: value}) for value in (1, 0)]
    # Every other pattern first differs from this one in some period.
    pattern, others = dict(node.fixed), []
    for t in sorted(undecided, key=lambda t: -startups[t]):
        value = round(startups[t])
        others.append(replace(node, fixed=pattern | {t: 1 - value}))
        pattern[t] = value
    whole = _Node(math.nextafter(node.bound, -math.inf), pattern, relaxed=True)  # Taken first.
    return [whole, *others]


class _Tree:
    def __init__(self, best: Incumbent) -> None:
        self._best, self._run = best, best.run
        self._integer = Covering(best.fleet, polling(self._run))
        self._milp = Milp(self._integer.model, self._run)
        under_way = {t: 1 for t, startup in self._integer.model.startup.items() if startup.lb}
        self._root = _Node(best.bound, under_way)
        self._open = [self._root]
        self._unfinished: list[_Node] = []
        self._closed_bound = math.inf
        self._may_hint = self._run.options.time_limit is None

    def search(self) -> bool:
        """Search until the gap closes or the run stops. False if no plan exists."""
        if self._run.options.solver == "highs" and len(self._integer.repairs) >= SMALL_MODEL:
            self._branch_on_startups()
        if self._open and not self._best.settled:
            self._open, self._unfinished = [], [replace(self._root, bound=self._best.bound)]
            self._closed_bound = math.inf
        self._unfinished.sort(reverse=True)
        while self._unfinished and not self._best.settled:
            self._solve_integer(self._unfinished.pop(), first_look=False)
        return self._best.schedule is not None or self._lowest() < math.inf

    def _lowest(self) -> float:
        return min([self._closed_bound, *(n.bound for n in self._open[:1] + self._unfinished)])

    def _prove(self, pending: float = math.inf) -> None:
        self._best.prove(min(self._lowest(), pending, self._best.cost))
        if self._may_hint and self._run.elapsed() > _PATIENCE_SECONDS:
            self._hint_at_long_tail()

    def _hint_at_long_tail(self) -> None:
        best = self._best
        if best.cost * (1 - _FIRST_LOOK_GAP) <= best.bound and not best.settled:
            self._may_hint = False
            warn(
                f"The plan is proven within {_FIRST_LOOK_GAP:.2%} of the optimum, and the rest of "
                "the proof can take very long. Ctrl-C returns the plan; a gap of "
                f"{_FIRST_LOOK_GAP:g} or a time limit ends such a run by itself."
            )

    def _branch_on_startups(self) -> None:
        relaxed = Covering(self._best.fleet, polling(self._run))
        relaxed.relax()
        program = Milp(relaxed.model, self._run)
        for _ in range(MOST_NODES):
            if not self._open or self._best.settled:
                return
            node = heapq.heappop(self._open)
            if node.bound >= self._best.cutoff:
                self._close(node.bound)
            elif node.relaxed:
                self._fix(program, node)
                dive(relaxed, program, self._best)
                self._solve_integer(node, first_look=True)
            else:
                self._fix(program, node)
                answer = program.solve()
                if not answer.finished:
                    raise Stopped
                values = {t: startup.value for t, startup in relaxed.model.startup.items()}
                self._expand(node, answer, values)
            self._prove()

    def _expand(self, node: _Node, relaxation: Answer, values: dict[int, float]) -> None:
        bound = math.inf if relaxation.bound is None else max(relaxation.bound, node.bound)
        if bound >= self._best.cutoff:
            self._close(bound)
            return
        for child in _children(replace(node, bound=bound), values):
            heapq.heappush(self._open, child)

    def _solve_integer(self, node: _Node, *, first_look: bool) -> None:
        """A first look is brief, so that one hard pattern does not hide better ones."""
        best, bound = self._best, node.bound
        if bound >= best.cutoff:
            self._close(bound)
            return

        def raise_bound(proven: float) -> None:
            nonlocal bound
            bound = max(bound, proven)
            self._prove(bound)

        def take(objective: float) -> None:
            best.offer(self._integer.schedule())

        self._fix(self._milp, node)
        warm = False
        if best.schedule is not None:
            self._integer.start_from(best.schedule)
            warm = all(self._integer.model.startup[t].value == v for t, v in node.fixed.items())
        answer = self._milp.solve(
            gap=max(self._run.options.gap, _FIRST_LOOK_GAP if first_look else 0),
            warm_start=warm,
            on_solution=take,
            on_bound=raise_bound,
            stop=lambda: bound >= best.cutoff,
            highs_options={"mip_max_nodes": _FIRST_LOOK_NODES} if first_look else None,
        )
        if answer.objective is not None:
            take(answer.objective)
        bound = math.inf if answer.infeasible else max(bound, answer.bound or 0.0)
        if first_look and bound < best.cutoff:
            self._unfinished.append(_Node(bound, node.fixed))
        else:
            self._close(bound)
        self._prove()

    def _close(self, bound: float) -> None:
        self._closed_bound = min(self._closed_bound, bound)

    def _fix(self, program: Milp, node: _Node) -> None:
        startup, fixed = program.model.startup, node.fixed
        program.set_bounds((startup[t], fixed.get(t, 0), fixed.get(t, 1)) for t in startup)
        program.set_bounds([(program.model.startup_count, *node.count)])
