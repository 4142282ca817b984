"""Runs of the compiled loop, spread over threads and ranks with the same result on any number."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import OutOfTime
from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.base.threads import thread_map
from stochmaint.core.mpi import World
from stochmaint.core.run import Run
from stochmaint.models.opportunistic.plan import Policy
from stochmaint.models.opportunistic.problem import OpportunisticProblem
from stochmaint.models.opportunistic.reliability import Wear
from stochmaint.opportunistic.simulation import kernel
from stochmaint.opportunistic.simulation.lives import Supply

REPLICATIONS = 32
_STEPS_BETWEEN_POLLS = 2**19
_SLOWNESS_OF_LIVES = 128
_POLICIES_AFTER_A_STOP = 5
_POLICIES_WHEN_OVERDUE, _REPLICATIONS_WHEN_OVERDUE, _LAWS_WHEN_OVERDUE = 2, 4, 4
_WARM_UP_LIVES, _SHORTEST_WARM_UP, _LONGEST_WARM_UP = 2, 100, 5000


class Purpose(IntEnum):
    """Each purpose has its own random numbers, so a policy is never priced on its search's."""

    PRICING = 0
    SEARCH = 1
    OPTIMISER = 2
    ILLUSTRATION = 3


@dataclass(frozen=True)
class Luck:
    """The random numbers of one replication. `wear_at_start` is a share of the useful life."""

    keys: NDArray[np.uint64]
    wear_at_start: Floats
    supply: Supply


@dataclass(frozen=True)
class Replication:
    """One policy under way on one luck."""

    rule: kernel.Rule
    history: kernel.History
    lives: kernel.Lives
    supply: Supply


@dataclass(frozen=True)
class Tally:
    """What one policy did. The first axis is the replication; `kernel` names the last."""

    policy: Policy
    actions: NDArray[np.int64]
    totals: Floats

    @classmethod
    def of(cls, policy: Policy, histories: Sequence[kernel.History]) -> Self:
        actions = np.array([history.actions for history in histories])
        return cls(policy, actions, np.array([history.totals for history in histories]))

    def within(self, replications: NDArray[np.bool_]) -> Self:
        return type(self)(self.policy, self.actions[replications], self.totals[replications])

    @property
    def inspections(self) -> int:
        return int(self.totals[:, kernel.INSPECTIONS].sum())


class Simulator:
    """Simulates policies for one problem. With `ranks`, every rank must make the same calls."""

    def __init__(
        self,
        problem: OpportunisticProblem,
        run: Run,
        warm_up: int | None = None,
        ranks: World | None = None,
    ) -> None:
        self.problem, self.run, self.ranks = problem, run, ranks or World()
        self._warm_up, self.warm_up_was_cut = warm_up, False
        self._wear = wear = Wear(problem)
        self._longest_life = float(problem.column("typical_life").max())
        work = len(problem.components) + _SLOWNESS_OF_LIVES * len(wear.outlooks)
        self._stride = _STEPS_BETWEEN_POLLS // work
        others = problem.disassembly() & ~np.eye(len(problem.components), dtype=bool)
        self._system = kernel.System(
            wear.scale,
            wear.failure_threshold,
            problem.column("shock_location"),
            problem.column("shock_scale"),
            np.cumsum([0, *others.sum(axis=1)]).astype(np.uint32),
            np.nonzero(others)[1].astype(np.uint32),
        )
        self._tabulate_laws()

    def _tabulate_laws(self) -> None:
        """The slow part of a first `rule`, done where the time limit can be watched."""
        outlooks = list(dict.fromkeys(self._wear.outlooks.values()))
        for done, outlook in enumerate(outlooks):
            if done >= _LAWS_WHEN_OVERDUE and self.ranks.any(self.run.overdue()):
                raise OutOfTime(
                    f"Only {done:,} of {len(outlooks):,} laws were tabulated in time; allow more."
                )
            outlook.level_of(0.5, outlook.median_life)

    def luck(self, purpose: Purpose, replications: int) -> list[Luck]:
        random = stream(self.run.options.seed, purpose)
        size, outlooks = len(self.problem.components), self._wear.outlooks
        drawn = [
            (random.bit_generator.random_raw(3), random.random(size)) for _ in range(replications)
        ]
        return [
            Luck(keys, ages, Supply(outlooks, int(keys[0]), purpose == Purpose.SEARCH))
            for keys, ages in drawn
        ]

    def warm_up(self, policy: Policy) -> int:
        """The inspections that each replication discards."""
        if self._warm_up is not None:
            return self._warm_up
        lives = _WARM_UP_LIVES * self._longest_life / policy.interval
        return math.ceil(min(max(lives, _SHORTEST_WARM_UP), _LONGEST_WARM_UP))

    def rule(self, policy: Policy) -> kernel.Rule:
        return kernel.Rule(
            self._wear.shape_over(policy.interval), *self._wear.action_levels(policy)
        )

    def start(self, policy: Policy, luck: Luck, rule: kernel.Rule | None = None) -> Replication:
        """A replication that is warmed up and has counted nothing.

        Lives vary little, so components that start new together stay in step for many lives.
        Starting each at a random age is much nearer the long run.
        """
        rule = rule or self.rule(policy)
        history = self._empty(luck)
        history.level[:] = luck.wear_at_start * rule.economic
        lives = luck.supply.start(policy.interval, history.level, luck.wear_at_start)
        replication = Replication(rule, history, lives, luck.supply)
        # Numbered below 0, so that the counted inspections meet the same luck after any warm-up.
        if self.advance(replication, -self.warm_up(policy), 0, self.run.overdue) < 0:
            self.warm_up_was_cut = True
        history.actions.fill(0)
        history.totals.fill(0)
        return replication

    def advance(
        self, replication: Replication, start: int, stop: int, late: Callable[[], bool] = bool
    ) -> int:
        """Go on to inspection `stop`, or until a poll finds it `late`. Gives the number reached."""
        rule, history, lives = replication.rule, replication.history, replication.lives
        while start < stop:
            poll = min(start + self._stride, stop)
            while start < poll:
                start = kernel.advance(self._system, rule, history, lives, start, poll)
                replication.supply.refill(lives)
            if late():
                break
        return start

    def sample(self, policies: Sequence[Policy], inspections: int) -> list[Tally]:
        """Independent replications on the pricing numbers, which all the policies share."""
        luck = self.luck(Purpose.PRICING, min(REPLICATIONS, inspections))
        self.warm_up_was_cut = False
        tallies = self.simulate(policies, luck, inspections, label="simulating")
        begun = np.all([tally.totals[:, kernel.INSPECTIONS] for tally in tallies], axis=0)
        return [tally.within(begun) for tally in tallies]

    def simulate(
        self, policies: Sequence[Policy], luck: Sequence[Luck], inspections: int, label: str = ""
    ) -> list[Tally]:
        """Run each policy for `inspections` in all, divided among the replications of `luck`.

        When the run is asked to stop, each replication ends at its next poll. Only the first few
        policies are still begun, and once it is overdue only their first few replications; the
        others count nothing.
        """
        each, spare = divmod(inspections, len(luck))
        rule = cache(lambda which: self.rule(policies[which]))

        def replicate(task: int) -> kernel.History:
            number, which = divmod(task, len(policies))
            needed = which < _POLICIES_WHEN_OVERDUE and number < _REPLICATIONS_WHEN_OVERDUE
            if (which >= _POLICIES_AFTER_A_STOP and self.run.should_stop()) or (
                not needed and self.run.overdue()
            ):
                return self._empty(luck[number])
            replication = self.start(policies[which], luck[number], rule(which))
            self.advance(replication, 0, each + (number < spare), self.run.should_stop)
            return replication.history

        histories = self._spread(replicate, len(policies) * len(luck), label)
        return [
            Tally.of(policy, histories[which :: len(policies)])
            for which, policy in enumerate(policies)
        ]

    def _empty(self, luck: Luck) -> kernel.History:
        size = len(self.problem.components)
        return kernel.History(
            luck.keys, np.zeros(size), np.zeros(size), np.zeros((size, 5), np.int64), np.zeros(4)
        )

    def _spread(
        self, work: Callable[[int], kernel.History], tasks: int, label: str
    ) -> list[kernel.History]:
        threads, size = self.run.threads, self.ranks.size

        def work_through(rank: int) -> list[kernel.History]:
            share, done = range(rank, tasks, size), []
            for history in thread_map(work, share, threads):
                done.append(history)
                if label:
                    self.run.display.show_count(label, len(done), len(share))
            return done

        shares = self.ranks.map(work_through, range(size))
        return [shares[task % size][task // size] for task in range(tasks)]
