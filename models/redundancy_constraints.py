"""The big-M constraints that He et al. (2022) and He et al. (2023) share.

A component's key is a tuple. Its variables are `model.rul[*key, t]`, `model.working[*key, t]` and
`model.maintenance[*key, t]`, with periods counted from 1.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochmaint.base.errors import InputError
from stochmaint.models.redundancy import Flags, Step, Unit, mistimed

Key = tuple[Any, ...]
Units = Mapping[Key, Unit]

STRICT_MARGIN = 1e-5
"""The share of the RUL's range that stands for "above" the threshold; solvers have no `>`."""


def add_component_variables(model: pyo.ConcreteModel, units: Units, periods: int) -> None:
    model.periods = pyo.RangeSet(periods)
    model.transitions = pyo.Set(initialize=range(1, periods))
    model.components = pyo.Set(initialize=list(units))
    ranges = {key: _rul_range(unit) for key, unit in units.items()}
    model.rul = pyo.Var(model.components, model.periods, bounds=lambda _, *at: ranges[at[:-1]])
    model.working = pyo.Var(model.components, model.periods, domain=pyo.Binary)
    model.maintenance = pyo.Var(model.components, model.periods, domain=pyo.Binary)


def _rul_range(unit: Unit) -> tuple[float, float]:
    """From the data, since a RUL that can grow would pass the papers' big-M."""
    highest = max(unit.initial, unit.restored, unit.threshold)
    for step in unit.operating[:-1]:
        highest *= max(1.0, step.high, unit.standby.high)
    if highest > 1e6 * max(unit.initial, unit.restored, unit.threshold):
        raise InputError(
            "uncertainty: at these confidence levels a RUL can grow a millionfold, which no "
            "big-M model can hold; lower the deviations or raise gamma2"
        )
    ends = (step.low * unit.threshold - step.loss for step in (unit.standby, *unit.operating))
    return min(unit.initial, unit.restored, unit.threshold, *ends), highest


def _family(model: pyo.ConcreteModel, units: Units, periods: Any, rule: Callable[..., Any]) -> Any:
    return pyo.Constraint(
        model.components, periods, rule=lambda _, *at: rule(at[:-1], units[at[:-1]], at[-1])
    )


def add_threshold_rule(model: pyo.ConcreteModel, units: Units, margin: float) -> None:
    """Maintenance starts exactly when the RUL is at or below the threshold."""

    def when_due(key: Key, unit: Unit, t: int) -> Any:
        rul, starts = model.rul[*key, t], model.maintenance[*key, t]
        if t == 1:
            return starts == int(unit.initial <= unit.due_level)
        above = unit.threshold + margin * (rul.ub - rul.lb)
        return rul >= above - (above - rul.lb) * starts

    def only_when_due(key: Key, unit: Unit, t: int) -> Any:
        rul = model.rul[*key, t]
        return rul <= unit.threshold + (rul.ub - unit.threshold) * (1 - model.maintenance[*key, t])

    model.maintain_when_due = _family(model, units, model.periods, when_due)
    model.maintain_only_when_due = _family(model, units, model.periods, only_when_due)


def add_downtime(model: pyo.ConcreteModel, units: Units) -> None:
    """No work in any period of a maintenance. The papers' sum would ban consecutive work."""
    model.idle_during_maintenance = pyo.Constraint(
        [
            (*key, start, t)
            for key, unit in units.items()
            for start in model.periods
            for t in range(start, min(start + unit.duration, len(model.periods) + 1))
        ],
        rule=lambda m, *at: m.working[*at[:-2], at[-1]] + m.maintenance[at[:-1]] <= 1,
    )


def _add_ageing(
    model: pyo.ConcreteModel,
    units: Units,
    name: str,
    step_of: Callable[[Unit, int], Step],
    off: Callable[[Key, int], Any],
) -> None:
    """Bound the next RUL from both sides, unless the binary expression `off` is 1."""

    def lower(key: Key, unit: Unit, t: int) -> Any:
        step, rul = step_of(unit, t), model.rul[*key, t]
        big_m = max(step.low * rul.ub - step.loss - rul.lb, 0)
        return model.rul[*key, t + 1] >= step.low * rul - step.loss - big_m * off(key, t)

    def upper(key: Key, unit: Unit, t: int) -> Any:
        step, rul = step_of(unit, t), model.rul[*key, t]
        big_m = max(rul.ub - step.high * rul.lb + step.loss, 0)
        return model.rul[*key, t + 1] <= step.high * rul - step.loss + big_m * off(key, t)

    model.add_component(f"{name}_lower", _family(model, units, model.transitions, lower))
    model.add_component(f"{name}_upper", _family(model, units, model.transitions, upper))


def add_standby_ageing(model: pyo.ConcreteModel, units: Units) -> None:
    _add_ageing(
        model,
        units,
        "standby_ageing",
        lambda unit, t: unit.standby,
        lambda key, t: model.maintenance[*key, t] + model.working[*key, t],
    )


def add_operating_ageing(model: pyo.ConcreteModel, units: Units) -> None:
    _add_ageing(
        model,
        units,
        "operating_ageing",
        lambda unit, t: unit.operating[t - 1],
        lambda key, t: 1 - model.working[*key, t],
    )


def add_restoration(model: pyo.ConcreteModel, units: Units) -> None:
    _add_ageing(
        model,
        units,
        "restoration",
        lambda unit, t: Step(0.0, 0.0, -unit.restored),
        lambda key, t: 1 - model.maintenance[*key, t],
    )


def add_initial_rul(model: pyo.ConcreteModel, units: Units) -> None:
    model.initial_rul = pyo.Constraint(
        model.components, rule=lambda m, *key: m.rul[*key, 1] == units[key].initial
    )


def chosen(variable: Any) -> list[Key]:
    """The indices at which a solved binary variable is 1."""
    return [index for index, entry in variable.items() if (entry.value or 0) > 0.5]


def solved_flags(model: pyo.ConcreteModel, variable: Any, key: Key) -> Flags:
    return np.array([(variable[*key, t].value or 0) > 0.5 for t in model.periods])


def mistiming_cuts(model: pyo.ConcreteModel, units: Units) -> Iterable[Any]:
    """Inequalities that bar each history in which the solver bent the threshold rule.

    With no margin the model is a relaxation: at a tie, or within the solver's tolerance of one,
    it may choose. These cuts remove no true plan, so solving again until there are none is exact.
    """
    for key, unit in units.items():
        working = solved_flags(model, model.working, key)
        starts = solved_flags(model, model.maintenance, key)
        if (fault := mistimed(unit, working, starts)) is None:
            continue
        last = fault[0]
        first = max(np.flatnonzero(starts[:last]).tolist(), default=0)
        history = [(model.working[*key, i + 1], working[i]) for i in range(first, last)]
        history += [(model.maintenance[*key, i + 1], starts[i]) for i in range(first, last + 1)]
        yield sum(1 - variable if value else variable for variable, value in history) >= 1
