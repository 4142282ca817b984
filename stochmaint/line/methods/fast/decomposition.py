"""Rounds of better prices, a wider beam and a wider merged bound."""

from collections.abc import Callable, Iterator, Sequence

from stochmaint.line.methods.fast.beam import beam_search, merged_bound
from stochmaint.line.methods.fast.calendars import Calendar, Poll
from stochmaint.line.methods.fast.graph import stage_graph
from stochmaint.line.methods.fast.incumbent import Crews, Incumbent
from stochmaint.line.methods.fast.lagrangian import Lagrangian

_MOST_ARC_PERIODS, _MOST_IN_ALL = 20_000_000, 60_000_000
_PRICING_ROUNDS, _STEPS_A_ROUND, _NARROW = 16, 15, 6
_FIRST_WIDTH, _WIDEST, _MOST_HELD = 32, 4096, 20_000_000


def rounds(
    incumbent: Incumbent, serve: Callable[[int, Calendar], Crews | None], poll: Poll
) -> Iterator[int]:
    """Improve the incumbent and its bound. Each step yields its work, counted in labels.

    `serve` finds a schedule, if it can, for a stage with too many states for a graph.
    """
    problem, stages = incumbent.problem, incumbent.stages
    most_arcs = min(_MOST_ARC_PERIODS, _MOST_IN_ALL // len(stages)) // problem.periods
    graphs = []
    for stage in stages:
        poll()
        graphs.append(stage_graph(stage, most_arcs))
    dual = Lagrangian(problem, stages, graphs, incumbent.production, poll)
    tried: set[Calendar] = set()

    def search(width: int) -> None:
        calendar, bound = beam_search(dual, width, incumbent.target)
        incumbent.raise_bound(bound)
        if calendar is None or calendar in tried:
            return
        tried.add(calendar)
        schedules: Sequence[Crews | None] = [
            serve(number, calendar) if graph.conditions is None else graph.schedule(calendar)
            for number, graph in enumerate(graphs)
        ]
        served = [schedule for schedule in schedules if schedule is not None]
        incumbent.offer(served if len(served) == len(schedules) else incumbent.greedy(calendar))

    # Different prices lead a narrow beam to different calendars.
    for _ in range(_PRICING_ROUNDS):
        search(_NARROW)
        for _ in range(_STEPS_A_ROUND):
            dual.improve(incumbent.cost)
            incumbent.raise_bound(dual.best.bound)
        yield (_NARROW + _STEPS_A_ROUND) * problem.periods
    width, states = _FIRST_WIDTH, sum(len(graph.successor) for graph in graphs)
    while width <= min(_WIDEST, _MOST_HELD // states):
        search(width)
        yield width * problem.periods
        incumbent.raise_bound(merged_bound(dual, width, incumbent.target))
        yield width * problem.periods
        width *= 3
