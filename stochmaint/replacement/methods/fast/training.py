"""Fits the pieces of a policy by value iteration on simulated states.

The states are sorted by how much a visit at the next window is needed, and cut into groups. Each
group gives one piece: a component's table there is its exact response to the choices that the other
components leave it in the group's samples. One more piece always makes the visit, which keeps the
fit from settling where nobody prepares because nobody else does.
"""

from dataclasses import replace

import numpy as np

from stochmaint.base.compiled import jit
from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.core.run import Run
from stochmaint.models.replacement.chains import stacked
from stochmaint.models.replacement.simulator import Block, Simulator
from stochmaint.models.replacement.system import Flags, System
from stochmaint.replacement.rules.grid import Singles
from stochmaint.replacement.rules.pieces import PIECES, Pieces
from stochmaint.replacement.sampling import TRAINING

_STATES, _FEWEST_SAMPLES, _MOST_SAMPLES = 100_000, 32, 512
_EXPLORATION, _PASSES, _MOST_NUMBERS = 0.03, 12, 6_000_000
_MOST_STAGES, _MOST_ROUNDS = 64, 600


def train(system: System, run: Run, effort: float = 1.0) -> list[Pieces]:
    """The fitted rule, and that of half way; fewer if the time runs out."""
    trainer = _Trainer(system, run, effort)
    return trainer.over_horizon() if system.periods else trainer.in_long_run()


class _Trainer:
    def __init__(self, system: System, run: Run, effort: float) -> None:
        self.system, self.run, self.rng = system, run, stream(run.options.seed, TRAINING)
        nodes = int(np.clip(3 * system.lives.max(), 47, 127 if system.size <= 200 else 47))
        self.chain = stacked(system.chains(nodes, run.should_stop))
        self.simulator = Simulator(system, np.zeros(1))
        table = (system.size, self.chain.nodes.shape[1] + 1, PIECES)
        affordable = max(_MOST_NUMBERS // int(np.prod(table)), 8)
        self.stages = min(system.periods or 0, _MOST_STAGES, affordable)
        states = _STATES * min(1, 10 / (self.stages or 1))
        samples = effort * min(states / system.size / PIECES, _MOST_SAMPLES)
        self.samples = max(int(samples), _FEWEST_SAMPLES)
        values, benefits = np.zeros((2, self.stages + 1, *table), dtype=np.float32)
        setup = np.array([system.setup])
        self.rule = Pieces(system, self.chain.nodes, values, benefits, system.renewal, setup)

    def in_long_run(self) -> list[Pieces]:
        rounds = int(np.clip(6 * self.system.lives.max(), 60, _MOST_ROUNDS))
        states, found = self._scattered(), []
        for number in range(rounds):
            if self.run.should_stop():
                return [self.rule] if number > 3 else []
            if number == rounds // 2:
                rule = self.rule
                found = [replace(rule, values=rule.values.copy(), benefits=rule.benefits.copy())]
            late = max(number / rounds - 0.4, 0.0)
            self._back_up(states, 0, 0, 0.7 / (1 + 12 * late))
            self._advance(states, 0)
        return [self.rule, *found]

    def over_horizon(self) -> list[Pieces]:
        """Backward passes, each on the states that the last one's rule leads to."""
        periods = self.system.periods or 0
        visited = [self._scattered()] * self.stages
        for number in range(_PASSES):
            for stage in range(1, self.stages + 1):
                if self.run.should_stop():
                    return [self.rule] if number else []
                if not number:  # The next stage's preparations are the best first guess.
                    self.rule.values[stage] = self.rule.values[stage - 1]
                    self.rule.benefits[stage] = self.rule.benefits[stage - 1]
                self._back_up(visited[-stage], stage, stage - 1, 1 / max(number / 2, 1))
            states = np.tile(self.system.start, (len(visited[0]), 1))
            for window in range(max(periods - self.stages - _MOST_STAGES, 0), periods):
                visited = [*visited[1:], states.copy()]
                if self.run.should_stop():
                    return [self.rule]
                self._advance(states, window)
        return [self.rule]

    def _scattered(self) -> Floats:
        """Systems from new to well worn."""
        system, count = self.system, self.samples * (PIECES - 1)
        shares = self.rng.random((count, 1)) * self.rng.random((count, system.size))
        return np.where(system.by_age, np.round(shares * system.lives), shares)

    def _worn(self, states: Floats) -> Block:
        block = Block(self.simulator, states)
        block.wear(self.simulator.draw(1, len(states), self.rng)[0])
        return block

    def _advance(self, states: Floats, window: int) -> None:
        """Follow the rule for a window, but for a few paths that skip the visit or hasten it."""
        rule, luck = self.rule, self.rng.random(len(states))
        prepared, hasty = rule.prepare(states, window), luck < _EXPLORATION
        prepared[hasty] = True
        block = self._worn(states)
        renewed = rule.maintain(states, prepared, window)
        keen = replace(rule, setup=np.zeros(1))
        renewed[hasty] = keen.maintain(states[hasty], prepared[hasty], window)
        renewed[luck > 1 - _EXPLORATION] = False
        block.settle(prepared, renewed, window)

    def _back_up(self, states: Floats, stage: int, later: int, step: float) -> None:
        """Move the tables of `stage` a `step` towards those that follow from `later`."""
        rule, system, count = self.rule, self.system, self.samples
        totals = rule.totals(rule.positions(states), stage)
        need = totals[:, 1:].min(axis=1) - totals[:, 0]
        order = np.argsort(need, kind="stable")
        order = np.append(self.rng.choice(order[len(order) // 2 :], count), order)
        pieces = np.append(np.zeros(count, dtype=np.int64), totals.argmin(axis=1)[order[count:]])
        states = states[order]
        prepared = rule.benefits_under(rule.positions(states), stage, pieces) > 0
        prepared |= system.preparation == 0
        positions = rule.positions(self._worn(states).states)
        stay, visit, prices = rule.choose(positions, prepared, later)[1]
        stay[:count] = np.inf
        by_piece = np.ascontiguousarray(rule.values[later].transpose(0, 2, 1))
        seen = np.zeros((system.size, PIECES, 2, by_piece.shape[2]), dtype=np.float32)
        constants = np.zeros(PIECES)
        _responses(
            positions, prepared, by_piece, stay, visit, prices, system.renewal, system.preparation,
            system.replace_failed, seen, constants,
        )  # fmt: skip
        expected = self.chain.transition @ seen.reshape(system.size, 2 * PIECES, -1).mT
        unprepared = expected[..., 0::2]
        benefits = unprepared - expected[..., 1::2] - system.preparation[:, None, None]
        running = (system.downtime[:, None] * self.chain.downtime)[..., None]
        values = running + unprepared - np.maximum(benefits, 0.0) + constants / system.size
        rule.values[stage] += step * (values - values[:, :1, :1] - rule.values[stage])
        rule.benefits[stage] += step * (benefits - rule.benefits[stage])


@jit
def _responses(
    positions: Floats, prepared: Flags, values: Singles, stay: Floats, visit: Floats,
    prices: Floats, renewal: Floats, preparation: Floats, replace_failed: bool,
    seen: Singles, constants: Floats,
) -> None:  # fmt: skip
    """Fill in `seen`: by component, group, whether prepared and state, the mean cost to go.

    Each sample's cost is taken with that one component's state changed, less its cost as drawn.
    """
    size, _, states = values.shape
    count, failed = len(positions) // PIECES, states - 1
    least = np.full(len(positions), np.inf)
    for sample in range(len(positions)):
        for k in range(PIECES):
            least[sample] = min(least[sample], stay[sample, k], visit[sample, k])
        constants[sample // count] += least[sample] / count
    left, offsets = np.empty(states, np.float32), np.empty(PIECES, np.float32)
    for i in range(size):
        own_values = values[i]
        for sample in range(len(positions)):
            position, group = positions[sample, i], sample // count
            node = min(int(position), states - 2)
            share, cost = position - node, renewal[i, int(position == failed)]
            is_forced, renewed, broken = replace_failed and position == failed, np.inf, np.inf
            for k in range(PIECES):
                kept = (1 - share) * values[i, k, node] + share * values[i, k, node + 1]
                saving = (kept - values[i, k, 0] - cost) * prepared[sample, i]
                # Under a cap, it takes the place of another renewal.
                in_visit = is_forced or saving > prices[sample, k, 0]
                price = prices[sample, k, int(not in_visit)]
                own = values[i, k, 0] + cost + price if in_visit else kept
                others = visit[sample, k] - own - least[sample]
                renewed = min(renewed, others + price + values[i, k, 0])
                if replace_failed and price == np.inf:  # A forced replacement may pass the cap.
                    price = 0.0
                broken = min(broken, others + price + values[i, k, 0] + renewal[i, 1])
                offsets[k] = min(others, stay[sample, k] - kept - least[sample])
            for state in range(states):
                best = offsets[0] + own_values[0, state]
                for k in range(1, PIECES):
                    option = offsets[k] + own_values[k, state]
                    best = option if option < best else best
                left[state] = best
            unprepared, ready = seen[i, group, 0], seen[i, group, 1]
            working, weight = np.float32(renewed + renewal[i, 0]), np.float32(1 / count)
            for state in range(failed):
                unprepared[state] += weight * left[state]
            for state in range(failed):
                ready[state] += weight * (left[state] if left[state] < working else working)
            unprepared[failed] += weight * (
                broken + preparation[i] if replace_failed else left[failed]
            )
            ready[failed] += weight * (broken if replace_failed else min(left[failed], broken))
