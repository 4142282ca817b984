"""Calendars, which say in which periods the line runs, as paths through a lattice.

A stage with no spare component stops the line after fixed numbers of runs, so the lattice holds
exactly the calendars that such stages allow.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

from stochmaint.line.methods.fast.curves import Curve
from stochmaint.line.methods.fast.production import Production
from stochmaint.line.methods.fast.wear import Wear

Poll = Callable[[], None]
"""Raises when the search must end."""


class Point(NamedTuple):
    """The start of a period, after some runs, with some periods of a forced stop to go."""

    period: int
    runs: int
    wait: int


class Ending(NamedTuple):
    """Wear in the last period is free, so the runs before it are counted apart."""

    earlier_runs: int
    runs_last: bool


Calendar = tuple[bool, ...]
Steps = dict[Point, dict[bool, Point]]
"""Where running, or not, leads from each point. Later points come first, and the start last."""


class Lattice:
    def __init__(self, stages: Sequence[Wear], production: Production, poll: Poll) -> None:
        self.periods, self.production, self.poll = stages[0].periods, production, poll
        self._stops = [0] * (self.periods + 1)
        for stage in stages:
            for runs in stage.stoppages():
                self._stops[runs] = max(self._stops[runs], stage.duration)
        self.start = Point(0, 0, self._stops[0])

    def steps(self, point: Point) -> Iterator[tuple[bool, Point]]:
        """Whether the line runs in the period, and where that leads."""
        period, runs, wait = point
        if not wait:
            yield True, Point(period + 1, runs + 1, self._stops[runs + 1])
        yield False, Point(period + 1, runs, max(wait - 1, 0))

    def endings(self, hopeful: Callable[[Point, Curve], bool]) -> dict[Ending, float]:
        """The least production cost of each ending, by way of `hopeful` points only."""
        layer = {self.start: self.production.start}
        for period in range(self.periods - 1):
            reached: dict[Point, Curve] = {}
            for point, spent in layer.items():
                self.poll()
                for runs, target in self.steps(point):
                    curve = self.production.advance(spent, period, runs)
                    reached[target] = reached[target].lower(curve) if target in reached else curve
            layer = {point: spent for point, spent in reached.items() if hopeful(point, spent)}
        costs: dict[Ending, float] = {}
        for point, spent in layer.items():
            for runs, _ in self.steps(point):
                ending = Ending(point.runs, runs)
                cost = self.production.advance(spent, point.period, runs).least()
                costs[ending] = min(cost, costs.get(ending, cost))
        return costs

    def leading_to(self, ending: Ending) -> Steps:
        """The part of the lattice that holds the calendars with this ending."""
        layers = [{self.start}]
        for later in reversed(range(self.periods - 1)):
            self.poll()
            targets = (target for point in layers[-1] for _, target in self.steps(point))
            layers.append({t for t in targets if 0 <= ending.earlier_runs - t.runs <= later})
        steps: Steps = {}
        for point in sorted(layers.pop()):
            if target := dict(self.steps(point)).get(ending.runs_last):
                steps[target], steps[point] = {}, {ending.runs_last: target}
        for layer in reversed(layers):
            for point in sorted(layer):
                if onward := {runs: t for runs, t in self.steps(point) if t in steps}:
                    steps[point] = onward
        return steps

    def along(self, calendar: Calendar) -> Steps:
        """The path of one calendar."""
        point, path = self.start, []
        for runs in calendar:
            target = dict(self.steps(point))[runs]
            path.append((point, {runs: target}))
            point = target
        return {point: {}, **dict(reversed(path))}

    def costs_ahead(self, steps: Steps) -> dict[Point, Curve]:
        """The least production cost from each point to the end."""
        curves: dict[Point, Curve] = {}
        for point, onward in steps.items():
            self.poll()
            ways = [self.production.retreat(curves[t], point.period, r) for r, t in onward.items()]
            curves[point] = reduce(Curve.lower, ways or [self.production.nothing(point.runs)])
        return curves
