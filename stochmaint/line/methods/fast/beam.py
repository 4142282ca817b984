"""Two passes over calendars, period by period, that keep a limited number of labels.

A label holds production's cost curve and the least cost of each state of each stage. Adding the
Lagrangian costs ahead gives a lower bound on every plan that continues it. `beam_search` drops the
labels that do not fit, and so finds a calendar. `merged_bound` merges them, and so loses no plan.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochmaint.base.numbers import Floats
from stochmaint.line.methods.fast.calendars import Calendar
from stochmaint.line.methods.fast.curves import Curve
from stochmaint.line.methods.fast.lagrangian import Lagrangian


class _Label(NamedTuple):
    bound: float
    history: int
    """A bit for each period in which the line ran; the latest is the lowest."""
    production: Curve
    stages: list[Floats]
    actions: float = 0.0


def beam_search(dual: Lagrangian, width: int, ceiling: float) -> tuple[Calendar | None, float]:
    """The best calendar found with a bound below `ceiling`, and a bound on all plans."""
    layer, left_out, periods = [_first(dual)], ceiling, dual.problem.periods
    for period in range(periods):
        layer = _following(dual, layer, period, ceiling, priced=False)
        if len(layer) > width:
            left_out = min(left_out, layer[width].bound)
            del layer[width:]
    if not layer:
        return None, left_out
    per_action = dual.problem.maintenance_cost
    cost, history = min(
        (last.production.least() + per_action * (last.actions + dual.due_at_once), last.history)
        for last in layer
    )
    return tuple(bit == "1" for bit in f"{history:0{periods}b}"), min(cost, left_out)


def merged_bound(dual: Lagrangian, width: int, ceiling: float) -> float:
    """A bound on all plans, up to `ceiling`.

    In a merged label production and each stage may pick their own past among those merged. They
    pay the prices for it, so the bound is at least the Lagrangian one.
    """
    layer = [_first(dual)]
    for period in range(dual.problem.periods):
        layer = _following(dual, layer, period, ceiling, priced=True)
        if len(layer) > width:
            layer[width // 2 :] = _merged(layer[width // 2 :], period, width // 2)
    return min((label.bound for label in layer), default=ceiling)


def _first(dual: Lagrangian) -> _Label:
    stages = [np.where(np.arange(len(g.successor)) == g.start, 0, np.inf) for g in dual.graphs]
    return _Label(dual.best.bound, 0, dual.production.start, stages)


def _following(
    dual: Lagrangian, layer: list[_Label], period: int, ceiling: float, *, priced: bool
) -> list[_Label]:
    labels = (new for old in layer for new in _extensions(dual, old, period, priced))
    return sorted((new for new in labels if new.bound < ceiling), key=lambda new: new.bound)


def _extensions(dual: Lagrangian, label: _Label, period: int, priced: bool) -> Iterator[_Label]:
    """With `priced` a stage's costs are those of its subproblem; without, they count actions."""
    dual.poll()
    best, counted = dual.best, period < dual.problem.periods - 1
    per_action, weight = (best.per_action, 1.0) if priced else (1.0, best.per_action)
    for runs in (True, False):
        stages, actions, bound = [], 0.0, best.constant
        for number, graph in enumerate(dual.graphs):
            ahead = best.stages_ahead[number][period + 1]
            costs, least, estimate = graph.advance(
                label.stages[number], runs, per_action * counted, ahead, weight
            )
            if priced and runs:
                costs -= best.prices[number, period]
            stages.append(costs)
            actions, bound = actions + least, bound + estimate
            if bound == math.inf:
                break
        if bound == math.inf or (not priced and actions > dual.allowance):
            continue
        # The bound leaves out this period's payments, which cancel.
        spent = dual.production.advance(label.production, period, runs)
        bound += spent.plus(best.production_ahead[period + 1]).least()
        if priced and runs:
            spent = spent.raised(best.prices[:, period].sum())
        yield _Label(bound, 2 * label.history + runs, spent, stages, actions)


def _merged(labels: list[_Label], period: int, most: int) -> list[_Label]:
    """Merge labels with equal numbers of runs and as long a common recent past as fits."""

    def key(label: _Label, memory: int) -> tuple[int, int]:
        return label.history.bit_count(), label.history % 2**memory

    memory = 0
    while memory <= period and len({key(label, memory + 1) for label in labels}) <= most:
        memory += 1
    groups: dict[tuple[int, int], _Label] = {}
    for label in labels:
        if (first := groups.setdefault(key(label, memory), label)) is not label:
            groups[key(label, memory)] = first._replace(
                production=first.production.lower(label.production),
                stages=list(map(np.minimum, first.stages, label.stages)),
            )
    return list(groups.values())
