"""A plan under random rates.

The plan is followed until a component is found at or below its threshold when it is to work.
That is the event whose probability is the risk. The factory then reacts: the component starts an
unplanned maintenance, outside the budget and the cap, and the idle one of its type with the most
RUL stands in. If there is none, the system stops for that period. All else goes on as planned.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.compiled import jit
from stochmaint.base.intervals import stream
from stochmaint.base.numbers import Floats
from stochmaint.base.threads import thread_map
from stochmaint.models.factory.checker import schedules
from stochmaint.models.factory.plan import FactoryPlan
from stochmaint.models.factory.problem import FactoryProblem
from stochmaint.models.redundancy import Flags

Integers = NDArray[np.int64]

_CHUNK, _MOST_DRAWS = 2000, 20_000_000


class _Script(NamedTuple):
    """A plan as flat arrays. `first_*` hold each owner's first index, and the total at the end."""

    sizes: Integers
    process: Integers
    first_group: Integers
    first_component: Integers
    first_seat: Integers
    """Each group has one seat for each required component."""
    crew: Integers
    """By period and seat, the component that is to work, or -1."""
    birth: Integers
    """By component and period, the first period after its last planned maintenance start."""
    down: Flags
    initial: Floats
    restored: Floats
    due_level: Floats
    duration: Integers
    standby: Floats
    standby_sd: Floats
    operating: Floats
    operating_sd: Floats


@dataclass
class Tally:
    """How often each outcome occurred. Losses are in periods of ideal output."""

    samples: int
    by_component: Integers
    by_period: Integers
    losses: Counter[float]
    unplanned: Counter[int]
    costs: list[Counter[float]]
    """With `unplanned_cost`: for the plan and then each rival, the penalty plus those costs."""
    savings: list[Counter[float]]
    """For each rival, what it costs more than the plan in the same sample."""

    @property
    def events(self) -> int:
        return self.samples - self.unplanned[0]


def simulate(
    problem: FactoryProblem,
    plan: FactoryPlan,
    samples: int,
    seed: int,
    *,
    threads: int = 1,
    purpose: int = 0,
    rivals: Sequence[FactoryPlan] = (),
    carry_on: Callable[[int], bool] = lambda done: True,
) -> Tally:
    """The same seed and purpose give the same tally on any number of threads.

    `rivals` are simulated on the same rates as the plan, and only their costs are kept.
    """
    scripts = [_script(problem, each) for each in (plan, *rivals)]
    components, periods = scripts[0].down.shape
    # A chunk cannot be interrupted, so those of a large factory are small.
    size = min(max(_MOST_DRAWS // (components * periods * len(scripts)), 20), _CHUNK)

    def chunk(first: int) -> list[tuple[Floats, Integers, Integers, Integers]]:
        count, key = min(size, samples - first), (purpose, first // size)
        return [_play(script, count, bool(rivals), stream(seed, *key)) for script in scripts]

    counts = np.zeros(components, int), np.zeros(periods, int), Counter[float](), Counter[int]()
    tally = Tally(0, *counts, [Counter() for _ in scripts], [Counter() for _ in rivals])
    for outcomes in thread_map(chunk, range(0, samples, size), threads):
        losses, unplanned, by_component, by_period = outcomes[0]
        tally.samples += len(losses)
        tally.by_component += by_component
        tally.by_period += by_period
        tally.losses.update(losses.round(10).tolist())
        tally.unplanned.update(unplanned.tolist())
        if problem.unplanned_cost is not None:
            costs = [
                problem.period_penalty * lost.round(10) + problem.unplanned_cost * actions
                for lost, actions, _, _ in outcomes
            ]
            for counter, cost in zip(tally.costs, costs, strict=True):
                counter.update(cost.tolist())
            for counter, cost in zip(tally.savings, costs[1:], strict=True):
                counter.update((cost - costs[0]).tolist())
        if not carry_on(tally.samples):
            break
    return tally


def _script(problem: FactoryProblem, plan: FactoryPlan) -> _Script:
    parts = schedules(problem, plan)
    kinds = [schedule.group.kind for schedule in parts]
    rates = [problem.rates(kind) for kind in kinds]
    sizes = np.array([process.systems for process in problem.processes])
    types = np.repeat([len(process.component_types) for process in problem.processes], sizes)
    first_component = np.cumsum([0, *(kind.count for kind in kinds)])
    first_seat = np.cumsum([0, *(kind.required for kind in kinds)])
    crew = np.full((problem.periods, first_seat[-1]), -1)
    for number, schedule in enumerate(parts):
        periods, components = np.nonzero(schedule.working.T)
        seats = first_seat[number] + np.arange(len(periods)) % kinds[number].required
        crew[periods, seats] = first_component[number] + components
    starts = np.concatenate([schedule.starts for schedule in parts])
    birth = np.zeros(starts.shape, dtype=np.int64)
    birth[:, 1:] = np.maximum.accumulate(starts * np.arange(1, problem.periods + 1), axis=1)[:, :-1]
    return _Script(
        sizes=sizes,
        process=np.repeat(np.arange(len(sizes)), sizes),
        first_group=np.cumsum([0, *types]),
        first_component=first_component,
        first_seat=first_seat,
        crew=crew,
        birth=birth,
        down=np.concatenate([schedule.down() for schedule in parts]),
        initial=np.array([unit.initial for schedule in parts for unit in schedule.group.units]),
        restored=np.array([kind.restored_rul for kind in kinds]),
        due_level=np.array([schedule.group.units[0].due_level for schedule in parts]),
        duration=np.array([kind.maintenance_duration for kind in kinds]),
        standby=np.array([standby.mean for standby, _ in rates]),
        standby_sd=np.array([standby.sd for standby, _ in rates]),
        operating=np.array([[rate.mean for rate in operating] for _, operating in rates]),
        operating_sd=np.array([operating[0].sd for _, operating in rates]),
    )


@jit
def _play(
    script: _Script, samples: int, common: bool, rng: np.random.Generator
) -> tuple[Floats, Integers, Integers, Integers]:
    """Standby rates are drawn only once a component is looked at, which many never are.

    With `common`, every rate is drawn beforehand, so that all plans meet the same ones.

    The helpers are closures, which Numba inlines without counting references to the arrays.
    """
    (sizes, process, first_group, first_component, first_seat, crew, birth, down) = script[:8]
    initial, restored, due_level, duration = script[8:12]
    standby, standby_sd, operating, operating_sd = script[12:]
    components, periods = down.shape
    losses, unplanned = np.zeros(samples), np.zeros(samples, np.int64)
    by_component, by_period = np.zeros(components, np.int64), np.zeros(periods, np.int64)
    component_counted, period_counted = np.full(components, -1), np.full(periods, -1)
    rul, aged_to, busy_until = initial.copy(), by_component.copy(), by_component.copy()
    seated, running = np.empty(crew.shape[1], np.int64), np.zeros((len(sizes), periods))

    scores = np.zeros((components * common, periods))

    def kept(component: int, period: int, mean: float, sd: float) -> float:
        score = scores[component, period] if common else rng.standard_normal()
        return 1.0 - min(max(mean + sd * score, 0.0), 1.0)

    def inspect(group: int, component: int, period: int) -> float:
        if birth[component, period] > aged_to[component]:
            rul[component], aged_to[component] = restored[group], birth[component, period]
        for idle in range(aged_to[component], period):
            rul[component] *= kept(component, idle, standby[group], standby_sd[group])
        aged_to[component] = max(period, aged_to[component])
        return float(rul[component])

    def stand_in(group: int, period: int) -> int:
        best, most = -1, due_level[group]
        for other in range(first_component[group], first_component[group + 1]):
            free = busy_until[other] <= period and not down[other, period]
            for seat in range(first_seat[group], first_seat[group + 1]):
                free = free and other != seated[seat]
            if free and inspect(group, other, period) > most:
                best, most = other, rul[other]
        return best

    def take_out(group: int, component: int, period: int, sample: int) -> None:
        rul[component], aged_to[component] = restored[group], period + 1
        busy_until[component] = period + duration[group]
        unplanned[sample] += 1
        by_component[component] += component_counted[component] != sample
        by_period[period] += period_counted[period] != sample
        component_counted[component] = period_counted[period] = sample

    def staff(group: int, period: int, sample: int) -> bool:
        complete = True
        for seat in range(first_seat[group], first_seat[group + 1]):
            seated[seat] = crew[period, seat]
        for seat in range(first_seat[group], first_seat[group + 1]):
            component = seated[seat]
            if busy_until[component] <= period:
                if inspect(group, component, period) > due_level[group]:
                    continue
                take_out(group, component, period, sample)
            seated[seat] = stand_in(group, period)
            complete = complete and seated[seat] >= 0
        return complete

    def work(group: int, period: int) -> None:
        for seat in range(first_seat[group], first_seat[group + 1]):
            rul[seated[seat]] *= kept(
                seated[seat], period, operating[group, period], operating_sd[group]
            )
            aged_to[seated[seat]] = period + 1

    for sample in range(samples):
        for component in range(components):
            rul[component], aged_to[component], busy_until[component] = initial[component], 0, 0
            for period in range(periods * common):
                scores[component, period] = rng.standard_normal()
        running.fill(0.0)
        for system in range(len(process)):
            for period in range(periods):
                if crew[period, first_seat[first_group[system]]] < 0:
                    continue
                runs = True
                for group in range(first_group[system], first_group[system + 1]):
                    runs &= staff(group, period, sample)
                if runs:
                    running[process[system], period] += 1
                    for group in range(first_group[system], first_group[system + 1]):
                        work(group, period)
        for period in range(periods):
            share = 1.0
            for index in range(len(sizes)):
                share = min(share, running[index, period] / sizes[index])
            losses[sample] += 1.0 - share
    return losses, unplanned, by_component, by_period
