"""A stage as a graph of its states, so that its best schedule at any prices is a shortest path."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import chain, combinations, combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.compiled import jit
from stochmaint.base.numbers import Floats
from stochmaint.line.methods.fast.calendars import Calendar
from stochmaint.line.methods.fast.wear import State, Wear

Indices = NDArray[np.int32]


@dataclass(frozen=True)
class StageGraph:
    """Arcs are by state and move. Move 0 is standing still, and each other move is a crew.

    A graph without `conditions` only counts runs and actions: it allows every true schedule, at no
    more than its true actions, and may allow others.
    """

    successor: Indices
    """-1 where the crew cannot work."""
    actions: Indices
    start: int
    conditions: Indices | None = None
    """By state, its components' conditions."""
    crews: tuple[list[int], ...] = ()
    """By move, the places in a state of the components that work."""

    def costs_ahead(self, per_action: float, per_period: Floats) -> Floats:
        """The least cost by period and state. `per_period` has columns for stopping and running."""
        return _costs_ahead(self.successor, self.actions, per_action, per_period)

    def cheapest(
        self, ahead: Floats, per_action: float, per_period: Floats
    ) -> tuple[Indices, Indices, int]:
        """Each period's state and move on a cheapest path, and the path's actions."""
        return _follow(self.successor, self.actions, self.start, ahead, per_action, per_period)

    def advance(
        self, costs: Floats, runs: bool, per_action: float, ahead: Floats, weight: float
    ) -> tuple[Floats, float, float]:
        """The least cost of each state a period later, its minimum, and that with `ahead` added.

        In the last of these the costs so far count `weight` times.
        """
        return _advance(self.successor, self.actions, costs, runs, per_action, ahead, weight)

    def schedule(self, calendar: Calendar) -> list[State]:
        """The crews that serve a calendar, which must be possible, with the fewest actions."""
        assert self.conditions is not None
        barred = np.array([(math.inf, 0.0) if runs else (0.0, math.inf) for runs in calendar])
        states, moves, _ = self.cheapest(self.costs_ahead(1.0, barred), 1.0, barred)
        pairs = zip(self.conditions[states], moves, strict=True)
        return [tuple(state[self.crews[move]].tolist()) for state, move in pairs]


def stage_graph(wear: Wear, most_arcs: int) -> StageGraph:
    """The graph of all states if it has at most so many arcs, or else the one that counts."""
    alike = Counter(wear.life[condition] for condition in sorted(wear.initial))
    classes = [
        ([condition for condition, own in enumerate(wear.life) if own == life], count)
        for life, count in alike.items()
    ]
    states = math.prod(math.comb(len(known) + count - 1, count) for known, count in classes)
    if states * (1 + math.comb(len(wear.initial), wear.required)) > most_arcs:
        return _counting_graph(wear)
    conditions = np.zeros((1, 0), np.int32)
    for known, count in classes:
        part = np.array(list(combinations_with_replacement(known, count)), np.int32)
        conditions = np.hstack(
            [conditions.repeat(len(part), axis=0), np.tile(part, (len(conditions), 1))]
        )
    return _exact_graph(wear, conditions)


def _exact_graph(wear: Wear, conditions: Indices) -> StageGraph:
    """`conditions` has a row for every state, in lexicographic order."""
    size = conditions.shape[1]

    def keys(rows: Indices) -> NDArray[np.bytes_]:
        return np.sort(rows).astype(">u4").view(f"S{4 * size}").ravel()

    tables = wear.rested, wear.used, wear.wait, wear.left
    rested, used, wait, left = (np.array(table, np.int32)[conditions] for table in tables)
    crews = tuple(map(list, chain([()], combinations(range(size), wear.required))))
    known = keys(conditions)
    successor = np.full((len(conditions), len(crews)), -1, np.int32)
    actions = np.zeros_like(successor)
    for move, crew in enumerate(crews):
        ready, following = ~wait[:, crew].any(axis=1), rested.copy()
        following[:, crew] = used[:, crew]
        successor[ready, move] = known.searchsorted(keys(following[ready]))
        actions[:, move] = (left[:, crew] == 1).sum(axis=1)
    start = int(known.searchsorted(keys(np.array([wear.initial], np.int32)))[0])
    return StageGraph(successor, actions, start, conditions, crews)


def _counting_graph(wear: Wear) -> StageGraph:
    """A state is the runs so far, and the periods left of a stop for want of a spare."""
    stops = np.zeros(wear.periods + 2, np.int32)
    stops[list(wear.stoppages())] = wear.duration
    waits = int(stops.max()) + 1
    runs, wait = np.divmod(np.arange((wear.periods + 1) * waits), waits)
    possible = (wait == 0) & (runs < wear.periods)
    running = np.where(possible, (runs + 1) * waits + stops[runs + 1], -1)
    successor = np.column_stack([runs * waits + np.maximum(wait - 1, 0), running])
    more = np.diff([wear.fewest_actions(count) for count in range(wear.periods + 2)])
    actions = np.column_stack([0 * runs, more[runs]])
    return StageGraph(successor.astype(np.int32), actions.astype(np.int32), int(stops[0]))


@jit
def _costs_ahead(
    successor: Indices, actions: Indices, per_action: float, per_period: Floats
) -> Floats:
    periods, (states, moves) = len(per_period), successor.shape
    ahead = np.zeros((periods + 1, states))
    for period in range(periods - 1, -1, -1):
        price, later = per_action * (period < periods - 1), ahead[period + 1]
        for state in range(states):
            running = np.inf
            for move in range(1, moves):
                target = successor[state, move]
                if target >= 0:
                    running = min(running, later[target] + price * actions[state, move])
            stopped = later[successor[state, 0]] + per_period[period, 0]
            ahead[period, state] = min(stopped, running + per_period[period, 1])
    return ahead


@jit
def _follow(
    successor: Indices,
    actions: Indices,
    state: int,
    ahead: Floats,
    per_action: float,
    per_period: Floats,
) -> tuple[Indices, Indices, int]:
    periods, total = len(per_period), 0
    states, moves = np.zeros(periods, np.int32), np.zeros(periods, np.int32)
    for period in range(periods):
        least, counted = np.inf, period < periods - 1
        for move in range(successor.shape[1]):
            target = successor[state, move]
            if target >= 0:
                cost = ahead[period + 1, target] + per_action * counted * actions[state, move]
                cost += per_period[period, min(move, 1)]
                if cost < least:
                    least, moves[period] = cost, move
        states[period] = state
        total += counted * actions[state, moves[period]]
        state = successor[state, moves[period]]
    return states, moves, total


@jit
def _advance(
    successor: Indices,
    actions: Indices,
    costs: Floats,
    runs: bool,
    per_action: float,
    ahead: Floats,
    weight: float,
) -> tuple[Floats, float, float]:
    following, least, estimate = np.full(len(costs), np.inf), np.inf, np.inf
    for state in range(len(costs)):
        if costs[state] < np.inf:
            for move in range(int(runs), successor.shape[1] if runs else 1):
                target = successor[state, move]
                if target >= 0:
                    cost = costs[state] + per_action * actions[state, move]
                    following[target] = min(following[target], cost)
                    least = min(least, cost)
                    estimate = min(estimate, weight * cost + ahead[target])
    return following, least, estimate
