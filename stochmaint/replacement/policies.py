"""A solved policy as a user meets it: in levels and names, with reasons."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stochmaint.base.errors import InputError, suggest
from stochmaint.base.numbers import Floats
from stochmaint.core.result import Result
from stochmaint.files.results import load_result
from stochmaint.models.replacement.plan import StoredPolicy
from stochmaint.models.replacement.problem import ReplacementProblem
from stochmaint.models.replacement.system import Flags, System
from stochmaint.replacement.rules.grid import SavedRule
from stochmaint.replacement.rules.pieces import Pieces
from stochmaint.replacement.rules.table import JointTable
from stochmaint.replacement.rules.thresholds import Thresholds

ByComponent = ArrayLike | Mapping[str, Any] | pd.DataFrame

_RULES: dict[str, type[SavedRule]] = {rule.kind: rule for rule in (JointTable, Pieces, Thresholds)}


class Scale:
    """Between a user's levels or ages and the states that rules work in."""

    def __init__(self, problem: ReplacementProblem) -> None:
        parts, window = problem.components, problem.window_length
        self.origin = np.array([part.new_level or 0.0 for part in parts])
        self.unit = np.array([window if p.lifetime else p.sign * p.wear_limit for p in parts])

    def states(self, levels: Floats) -> Floats:
        return np.asarray((levels - self.origin) / self.unit)

    def levels(self, states: Floats) -> Floats:
        return np.asarray(self.origin + states * self.unit)


class Policy:
    """What to prepare, and a window later what to renew.

    `levels` are by component: a list in the problem's order, a dictionary by name, or an array or
    DataFrame with a row for each of many systems. The level of a component with a lifetime is its
    age, or infinity once it has failed. With `periods`, `window` is the one that is prepared for or
    maintained at, counted from 1.
    """

    def __init__(self, problem: ReplacementProblem, rule: SavedRule) -> None:
        self.problem, self.rule, self.scale = problem, rule, Scale(problem)

    def prepare(self, levels: ByComponent, window: int = 1) -> Flags:
        """Whether to prepare each component, from the levels left by the last maintenance."""
        states = self._states(levels)
        return self.rule.prepare(np.atleast_2d(states), self.windows_gone(window)).reshape(
            states.shape
        )

    def maintain(self, levels: ByComponent, prepared: ByComponent, window: int = 1) -> Flags:
        """Whether to renew each component, forced replacements included, from the levels found."""
        states, ready = self._states(levels), self._array("prepared", prepared)
        if not np.isin(ready, (0, 1)).all():
            raise InputError("prepared: must be true or false for each component")
        if ready.ndim == 2 and ready.shape != states.shape:
            raise InputError("prepared: must have as many rows as levels has")
        rows = np.atleast_2d(states)
        renewed = self.rule.maintain(
            rows, np.broadcast_to(ready, rows.shape) > 0, self.windows_gone(window)
        )
        return (renewed | self.rule.system.forced(rows)).reshape(states.shape)

    def explain(
        self,
        levels: ByComponent | None = None,
        prepared: ByComponent | None = None,
        window: int = 1,
    ) -> pd.DataFrame:
        """One system's decisions with their reasons; by default for the problem's own levels.

        It says what to prepare, or with `prepared`, what to renew. `risk` is the chance of being
        failed a window later if nothing is done.
        """
        system = self.rule.system
        states = system.start if levels is None else self._states(levels)
        if states.ndim != 1:
            raise InputError("levels: give one system's, as explain has a row for each component")
        risk = np.array([float(u.risk(x)) for u, x in zip(system.units, states, strict=True)])
        for i in system.traced if levels is None else ():  # Today's unit has a known history.
            part = self.problem.components[i]
            risk[i] = part.process.failure_probability(system.window_length, part.margin)
        table = {"component": self.problem.names, "level": self.scale.levels(states), "risk": risk}
        if prepared is None:
            return pd.DataFrame(table | self._why_prepare(states, self.windows_gone(window)))
        renewed = self.maintain(self.scale.levels(states), prepared, window)
        ready, failed = self._array("prepared", prepared) > 0, states >= system.limits
        reasons = {
            "it has failed, and must be replaced": system.forced(states),
            "it has failed": renewed & failed,
            "it is worn enough to share the visit": renewed & (renewed.sum() > 1),
            "leaving it would cost more than a visit": renewed,
            "it was not prepared": ~ready,
            "the visit is full": ~renewed & (renewed.sum() >= system.cap),
            "its remaining life is worth more than a renewal": ~renewed & renewed.any(),
        }
        reason = np.select(list(reasons.values()), list(reasons), "a visit does not pay yet")
        decision = np.where(renewed, "renew", "leave")
        return pd.DataFrame(table | {"decision": decision, "reason": reason})

    def __repr__(self) -> str:
        return f"<Policy for {self.rule.system.size} components: {self.rule.stored()!r}>"

    def _why_prepare(self, states: Floats, gone: int) -> dict[str, Any]:
        rule, system = self.rule, self.rule.system
        ready, benefits = rule.prepare(states[None], gone)[0], rule.benefits_at(states[None], gone)
        reasons = []
        for i, benefit in enumerate(benefits[0]):
            if not system.preparation[i]:
                reason = "preparing is free"
            elif isinstance(rule, Thresholds):
                reason = f"the risks {'reach' if ready[i] else 'do not reach'} the thresholds"
            else:
                reason = f"preparing is expected to {'save' if ready[i] else 'lose'} "
                reason += f"{abs(benefit):.3g}"
            reasons.append("it has failed; " * int(states[i] >= system.limits[i]) + reason)
        return {"decision": np.where(ready, "prepare", "defer"), "reason": reasons}

    def windows_gone(self, window: int) -> int:
        periods = self.problem.periods
        if periods is None:
            return 0
        if not isinstance(window, int | np.integer) or not 1 <= window <= periods:
            raise InputError(f"window: must be from 1 to {periods}, not {window!r}")
        return int(window) - 1

    def _states(self, levels: ByComponent) -> Floats:
        states = self.scale.states(self._array("levels", levels))
        if np.any((states < 0) & self.rule.system.by_age):
            raise InputError(
                "levels: the level of a component with a lifetime is its age, 0 or more"
            )
        return np.ascontiguousarray(states)

    def _array(self, field: str, given: Any) -> Floats:
        names = self.problem.names
        by_name = isinstance(given, Mapping | pd.Series | pd.DataFrame)
        if by_name and not isinstance(given.keys(), pd.RangeIndex):
            named = {str(name): value for name, value in given.items()}
            for name in sorted(named.keys() - set(names)):
                raise InputError(f"{field}: '{name}' is no component; {suggest(name, names)}")
            for name in (name for name in names if name not in named):
                raise InputError(f"{field}: has nothing for '{name}'; add it")
            given = [named[name] for name in names]
        else:
            by_name = False
        try:
            array = np.array(given, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{field}: must be numbers, one for each component") from None
        array = array.T if by_name else array
        if array.ndim not in (1, 2) or array.shape[-1] != len(names):
            raise InputError(
                f"{field}: has the shape {array.shape}; give one value for each of the "
                f"{len(names)} components, or rows of as many"
            )
        if np.isnan(array).any():
            missing = names[int(np.argwhere(np.isnan(array))[0, -1])]
            raise InputError(f"{field}: has no number for '{missing}'; add it")
        return np.ascontiguousarray(array)


def restored(system: System, stored: StoredPolicy) -> SavedRule:
    return _RULES[stored.kind].restored(system, stored)


def policy(result: Result | str | PathLike[str]) -> Policy:
    """The policy of a `replacement` result, or of its JSON file, which holds only numbers."""
    if isinstance(result, str | PathLike):
        result = load_result(result)
    if not isinstance(result, Result) or not isinstance(result.problem, ReplacementProblem):
        raise InputError("result: must come from solving a 'replacement' problem, or be its file")
    if result.plan is None:
        raise InputError(f"result: holds no policy, as its status is {result.status}")
    return Policy(result.problem, restored(System.of(result.problem), result.plan.policy))
