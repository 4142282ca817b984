"""Lower bounds on the hazard that a system incurs, by its numbers of runs and of actions.

A life's *hazard* is minus the log of its chance of staying safe, so hazards add up over a plan.
A life fails if the wear before its last use reaches its margin. Wear is convex in the rate, so it
lies above any tangent. With one tangent for the operating rates and one for the standby rates, the
wear is at least a normal variable, whose tail bounds the hazard from below.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.models.factory.problem import FactoryProblem, Group
from stochmaint.models.factory.risk import margin

_CELLS, _NEGLIGIBLE, _ROUNDING = 48, 1e-4, 1e-12
_MULTIPLIERS = np.append(0.0, np.geomspace(1e-3, 1e3, 19))


class _Uses(NamedTuple):
    """The ways for a life to work n times before its last use, in cells of their average rate.

    Rows are for n from 1 up. Each figure is the one in its cell that favours the life.
    """

    earlier: Floats
    average: Floats
    total: Floats
    """The most that the mean rates add up to, the last use included."""
    idle: Floats
    """The fewest idle periods before the last use, for a life that begins in period 1."""


def system_hazards(
    problem: FactoryProblem, groups: Sequence[Group], limit: float, checkpoint: Callable[[], None]
) -> Floats:
    """By runs and actions allowed, the least hazard; infinite where it passes `limit`.

    More actions than there are columns do no better than the last column.
    """
    total = np.zeros((problem.periods + 1, 1))
    for group in groups:
        total = _least_sums(total, _group_hazards(problem, group, limit, checkpoint))
        total = total[:, : problem.max_actions + 1]
    return np.where(total <= limit, total, np.inf)


def _group_hazards(
    problem: FactoryProblem, group: Group, limit: float, checkpoint: Callable[[], None]
) -> Floats:
    """Share out the uses among the lives, by dynamic programming over their numbers.

    The uses have mean rates that total at least those of the gentlest periods: a constraint that
    is priced, at each of several multipliers.
    """
    kind, (standby, operating) = group.kind, problem.rates(group.kind)
    means, sd = np.array([rate.mean for rate in operating]), operating[0].sd
    ways, prices = _ways_to_work(means), limit * _MULTIPLIERS[:, None]

    def life(room: float, idle: Floats | int) -> Floats:
        """By multiplier and uses, the least of the hazard less the price of the rates."""
        # The tangent is at the operating rate which would just use up the room.
        kept = np.exp(np.minimum((standby.mean * idle - room) / ways.earlier, 0))
        slack = ways.earlier * (1 - kept - ways.average + _ROUNDING)
        spread = np.sqrt(ways.earlier * sd**2 + idle * (kept * standby.sd) ** 2)
        with np.errstate(divide="ignore"):
            hazards = -special.log_ndtr(np.where(slack == 0, np.inf, slack / spread))
        hazards[hazards > limit] = np.inf
        longer = (hazards - prices[:, None] * ways.total).min(axis=2)
        table = np.hstack([0 * prices, -prices * means.max(), longer])
        return table[:, : np.flatnonzero(np.isfinite(table[0]))[-1] + 1]

    uses = kind.required * np.arange(problem.periods + 1)
    gentlest = kind.required * np.append(0.0, np.sort(means).cumsum())
    rooms = [room for unit in group.units if (room := margin(unit.initial, unit)) > 0]
    priced = 0 * prices
    for room in rooms:
        checkpoint()
        priced = _least_sums(priced, life(room, ways.idle))[:, : uses[-1] + 1]
    fresh = life(margin(kind.restored_rul, group.units[0]), kind.maintenance_duration - 1)
    forced, columns = kind.count - len(rooms), list[Floats]()
    for actions in range(problem.max_actions + 1):
        checkpoint()
        hazards, fits = np.full(len(uses), np.inf), uses < priced.shape[1]
        hazards[fits] = (priced[:, uses[fits]] + prices * gentlest[fits]).max(axis=0)
        hazards[hazards < _NEGLIGIBLE * min(limit, 0.1)] = 0.0
        # An action that is followed by work takes its whole duration out of the horizon.
        no_time = uses + actions * kind.maintenance_duration > kind.count * problem.periods
        hazards[no_time & (uses > 0)] = np.inf
        columns.append(np.minimum(hazards, columns[-1]) if columns else hazards)
        if actions >= forced and (no_time | (hazards == 0)).all():
            break
        priced = _least_sums(priced, fresh)[:, : uses[-1] + 1]
    table = np.column_stack(columns)
    table[:, :forced] = np.inf
    return table


def _ways_to_work(means: Floats) -> _Uses:
    periods = len(means)
    count = np.arange(1.0, periods)[:, None]
    # By n and the index of the last use, the lowest average of n earlier periods.
    lowest = np.full((periods - 1, periods), np.inf)
    for last in range(1, periods):
        lowest[:last, last] = np.sort(means[:last]).cumsum() / count[:last, 0]
    highest = np.sort(means[:-1])[::-1].cumsum()[:, None] / count
    edges = lowest[:, -1:] + (highest - lowest[:, -1:]) * np.linspace(0, 1, _CELLS + 1)
    earliest = np.zeros((periods - 1, _CELLS), int)
    for row, (averages, ends) in enumerate(zip(lowest, edges[:, 1:], strict=True)):
        earliest[row] = (averages[:, None] <= ends + _ROUNDING).argmax(axis=0)
    last_rate = np.maximum.accumulate(means[::-1])[::-1][earliest]
    return _Uses(count, edges[:, :-1], count * edges[:, 1:] + last_rate, earliest - count)


def _least_sums(first: Floats, second: Floats) -> Floats:
    """In each row, the least sum of entries whose columns add up to each number."""
    sums = np.full((len(first), first.shape[1] + second.shape[1] - 1), np.inf)
    for shift, column in enumerate(second.T):
        window = sums[:, shift : shift + first.shape[1]]
        np.minimum(window, first + column[:, None], out=window)
    return sums
