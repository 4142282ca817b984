"""Lower bounds on the hazard that a system incurs, by its numbers of runs and of actions.

A life's *hazard* is minus the log of its chance of staying safe, so hazards add up over a plan.
A life that works n + 1 times fails if the wear of the first n reaches its margin. Wear is convex
in the rate, so by Jensen's inequality that wear is at least n times the wear at the average rate,
which is normal. Standby wear is left out. Both steps can only lower the hazard.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.models.factory.problem import FactoryProblem, Group
from stochmaint.models.factory.risk import margin

_CELLS, _NEGLIGIBLE, _ROUNDING = 48, 1e-4, 1e-12
_MULTIPLIERS = np.append(0.0, np.geomspace(1e-3, 1e3, 19))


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
    """Share out the periods of work among the lives, by dynamic programming over their numbers.

    Every life's last period is free. The others have mean rates that total at least those of the
    gentlest periods: a constraint that is priced, at each of several multipliers.
    """
    kind, operating = group.kind, problem.rates(group.kind)[1]
    means, sd = np.sort([rate.mean for rate in operating]), operating[0].sd
    prices = limit * _MULTIPLIERS
    gentlest = np.append(0.0, means.repeat(kind.required).cumsum())
    uses = kind.required * np.arange(problem.periods + 1)
    rooms = [room for unit in group.units if (room := margin(unit.initial, unit)) > 0]
    priced = np.zeros((len(prices), 1))
    for room in rooms:
        checkpoint()
        priced = _least_sums(priced, _life(room, means, sd, prices, limit))[:, : len(gentlest)]
    fresh = _life(margin(kind.restored_rul, group.units[0]), means, sd, prices, limit)
    forced, columns = kind.count - len(rooms), list[Floats]()
    for actions in range(problem.max_actions + 1):
        checkpoint()
        worn = np.maximum(uses - len(rooms) - actions, 0)
        hazards = np.full(len(uses), np.inf)
        fits = worn < priced.shape[1]
        hazards[fits] = (priced[:, worn[fits]] + prices[:, None] * gentlest[worn[fits]]).max(axis=0)
        hazards[hazards < _NEGLIGIBLE * min(limit, 0.1)] = 0.0
        # An action that is followed by work takes its whole duration out of the horizon.
        no_time = uses + actions * kind.maintenance_duration > kind.count * problem.periods
        hazards[no_time] = np.inf
        columns.append(np.minimum(hazards, columns[-1]) if columns else hazards)
        if actions >= forced and (no_time | (hazards == 0)).all():
            break
        priced = _least_sums(priced, fresh)[:, : len(gentlest)]
    table = np.column_stack(columns)
    table[:, :forced] = np.inf
    return table


def _life(room: float, means: Floats, sd: float, prices: Floats, limit: float) -> Floats:
    """By multiplier and periods of wear, the least of the hazard less the price of the rates."""
    counts = np.arange(1, len(means))[:, None]
    lowest, highest = (order[:-1].cumsum()[:, None] / counts for order in (means, means[::-1]))
    averages = lowest + (highest - lowest) * np.linspace(0, 1, _CELLS + 1)
    # Within a cell of averages, take the hazard at its lower end and the price at its upper end.
    slack = -np.expm1(-room / counts) - averages[:, :-1]
    if sd > 0:
        hazards = -special.log_ndtr((slack + _ROUNDING) * np.sqrt(counts) / sd)
    else:
        hazards = np.where(slack < -_ROUNDING, np.inf, 0.0)
    hazards[hazards > limit] = np.inf
    priced = (hazards - prices[:, None, None] * counts * averages[:, 1:]).min(axis=2)
    return np.column_stack([np.zeros(len(prices)), priced[:, np.isfinite(priced[0])]])


def _least_sums(first: Floats, second: Floats) -> Floats:
    """In each row, the least sum of entries whose columns add up to each number."""
    sums = np.full((len(first), first.shape[1] + second.shape[1] - 1), np.inf)
    for shift, column in enumerate(second.T):
        window = sums[:, shift : shift + first.shape[1]]
        np.minimum(window, first + column[:, None], out=window)
    return sums
