"""A rule that picks a group's working components, so that they fall due when it is planned.

The plan names periods for *last uses*, after which maintenance starts. Each goes to the component
with the least margin, which is worn down to it and then held back. The other work goes to those
with the most margin, and never uses one up. A rigid group has no choice, and falls due as its wear
dictates; from a planned period on, it gets no more maintenance.
"""

import numpy as np

from stochmaint.base.compiled import subroutine
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant
from stochmaint.factory.methods.fast.schedules import Scratch


@subroutine
def dispatch(
    plant: Plant, group: int, running: Flags, planned: Flags, schedule: Integers, scratch: Scratch
) -> float:
    """Fill `schedule` and the scratch's starts. Return the *fault*, 0 for a valid schedule.

    It counts the uses that no component could give, and those left over at a last use.
    """
    gross, ready, starts, worn = scratch.gross, scratch.ready, scratch.starts, scratch.worn
    size, required, standby = plant.size[group], plant.required[group], plant.standby[group]
    end, last_uses = len(running) - 1, scratch.dates
    count = waiting = 0
    for period in range(end + 1):
        wear = (plant.operating[group, period] - standby) * running[period]
        worn[period + 1], starts[period], schedule[period] = worn[period] + wear, 0, 0
        waiting += planned[period]
        # A last use waits for the next run.
        if waiting and running[period] and period < end and size > required:
            last_uses[count] = period
            count, waiting = count + 1, waiting - 1
    last_uses[count] = last_uses[count + 1] = end
    for component in range(size):
        gross[component], ready[component] = plant.margin[group, component], 0
    fault, done, lowest, holding = 0.0, 0, -np.inf, size > required
    for period in range(end + 1):
        holding |= planned[period]
        if lowest <= standby * period:
            lowest = np.inf
            for component in range(size):
                if gross[component] <= standby * period:
                    starts[period] += 1
                    gross[component] = plant.restored[group] + standby * (period + 1)
                    ready[component] = period + plant.duration[group]
                lowest = min(lowest, gross[component])
        if not running[period]:
            continue
        wear, crew, missing = plant.operating[group, period] - standby, 0, required
        date, later = last_uses[done], last_uses[done + 1]
        reserve = wear + standby * later if holding and period < end else -np.inf
        first = second = -1
        if done < count:
            for component in range(size):
                if first < 0 or gross[component] < gross[first]:
                    first, second = component, first
                elif second < 0 or gross[component] < gross[second]:
                    second = component
            if ready[first] <= period and (date == period or gross[first] > wear + standby * date):
                crew, missing = 1 << first, missing - 1
            # Where several work at once, wearing two down early would leave the others too few.
            if missing and later < end and ready[second] <= period and gross[second] > reserve:
                to_come = worn[later + 1] - worn[period + 1] + standby * (later + 1)
                if required == 1 or gross[second] > to_come:
                    crew, missing = crew | 1 << second, missing - 1
        for _ in range(missing):
            best, most = 0, reserve
            for component in range(size):
                free = ready[component] <= period and not crew >> component & 1
                if free and gross[component] > most:
                    best, most = 1 << component, gross[component]
            crew, fault = crew | best, fault + scratch.urgency[period] * (best == 0)
        schedule[period] = crew
        for component in range(size):
            gross[component] -= wear * (crew >> component & 1)
            lowest = min(lowest, gross[component])
        if done < count and date == period:
            done, left = done + 1, gross[first] - standby * (period + 1)
            if left > 0:
                fault += scratch.urgency[period] * (0.5 + 0.5 * left / max(wear, left / end))
                gross[first] = lowest = -np.inf
    return fault
