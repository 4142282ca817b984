"""Today's decision from today's measured levels: the policy's three steps (section 3.2)."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats, short_of_one
from stochmaint.models.opportunistic.plan import Policy
from stochmaint.models.opportunistic.problem import OpportunisticProblem
from stochmaint.models.opportunistic.reliability import Wear
from stochmaint.models.opportunistic.savings import GroupCost, group_cost, require_components
from stochmaint.models.opportunistic.structure import Flags

REPLACEMENTS = ("corrective", "preventive", "economic", "structural")

PerComponent = Mapping[str, float] | Iterable[float]


@dataclass(frozen=True, eq=False, repr=False)
class Decision:
    """What to do at one inspection.

    `table` has a row per component: its `level`, the `shock` that it takes, the `reliability`
    that was judged, the `action` and the `reason`. The action is one of corrective, preventive,
    economic and structural, which all replace it, or reassemble, or none.
    """

    table: pd.DataFrame
    replaced: tuple[str, ...]
    visit: GroupCost

    def headline(self) -> str:
        if not self.replaced:
            return "Nothing is due: no maintenance at this inspection."
        return (
            f"Replace {len(self.replaced)} of {len(self.table)} components: cost "
            f"{self.visit.cost:,.6g}, duration {self.visit.duration:,.4g}, "
            f"{self.visit.cost_saving:,.6g} cheaper than separate visits."
        )

    def __repr__(self) -> str:
        return f"{self.headline()}\n{self.table.to_string(index=False)}"

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            return f"<p>{self.headline()}</p>{self.table.to_html(index=False)}"


def decide(
    problem: OpportunisticProblem,
    levels: PerComponent | None = None,
    policy: Policy | None = None,
    *,
    shocks: PerComponent | None = None,
) -> Decision:
    """Apply a policy to measured levels, and give the reason for each component's action."""
    policy = stated_policy(problem, policy)
    level = _per_component(problem, "levels", levels, problem.column("level"))
    shock = _per_component(problem, "shocks", shocks, problem.column("mean_shock"))
    paths = problem.disassembly()
    # A noisy gauge may read better than new.
    wear = np.maximum([c.wear(x) for c, x in zip(problem.components, level, strict=True)], 0.0)
    action, shocked = _apply_steps(Wear(problem), paths, policy, wear, shock)
    shock = np.where(shocked, shock, 0.0)
    replaced = np.isin(action, REPLACEMENTS)
    names = np.array(problem.names, dtype=object)

    rows = []
    for row, component in enumerate(problem.components):
        reliability = float(component.reliability(level[row], policy.interval, shock[row]))
        reason = _reason(action[row], reliability, policy, shocked[row], bool(replaced.any()))
        if component.process != component.process.new() and action[row] != "corrective":
            margin = component.wear_limit - component.wear(level[row]) - shock[row]
            own = 1 - float(component.process.failure_probability(policy.interval, margin))
            reason += f" (by its own history it is {as_chance(own)})"
        if shocked[row]:
            needed_by = replaced & paths[:, row] & (names != component.name)
            reason = f"comes off for {', '.join(names[needed_by])}; {reason}"
        rows.append((component.name, level[row], shock[row], reliability, action[row], reason))
    columns = ["component", "level", "shock", "reliability", "action", "reason"]
    visit = group_cost(problem, names[replaced], failed=names[action == "corrective"])
    return Decision(pd.DataFrame(rows, columns=columns), tuple(names[replaced]), visit)


def stated_policy(problem: OpportunisticProblem, policy: object, field: str = "policy") -> Policy:
    """The given policy, or else the problem's own."""
    policy = problem.policy if policy is None else policy
    if policy is None:
        raise InputError(
            f"{field}: is missing; give one with interval, preventive, economic and structural"
        )
    if not isinstance(policy, Policy):
        raise InputError(
            f"{field}: must be a Policy or a result that holds one, not a {type(policy).__name__}"
        )
    return policy


def _apply_steps(
    wear: Wear, paths: Flags, policy: Policy, level: Floats, shock: Floats
) -> tuple[Any, Flags]:
    """Each component's action, and whether it takes a shock."""
    preventive, economic, structural = wear.action_levels(policy)
    action = np.full(level.size, "none", dtype=object)
    if (level >= preventive).any():
        action[level >= economic] = "economic"
        action[level >= preventive] = "preventive"
        action[level >= wear.failure_threshold] = "corrective"
    spared_so_far = action == "none"
    # A structural replacement has a path of its own, which may open further components.
    while (opened := paths[np.isin(action, REPLACEMENTS)].any(axis=0) & (action == "none")).any():
        action[opened] = "reassemble"
        action[opened & (level + shock >= structural)] = "structural"
        action[opened & (level + shock >= wear.failure_threshold)] = "corrective"
    return action, spared_so_far & (action != "none")


def _reason(action: str, reliability: float, policy: Policy, shocked: bool, visit: bool) -> str:
    if action == "corrective":
        return "the shock breaks it" if shocked else "has failed"
    kept_by = {"reassemble": "structural", "none": "economic" if visit else "preventive"}
    threshold = kept_by.get(action, action)
    side = "above" if action in kept_by else "at or below"
    return (
        f"reliability {as_chance(reliability)}{' after the shock' if shocked else ''} is {side} "
        f"the {threshold} threshold {as_chance(getattr(policy, threshold))}"
    )


def as_chance(probability: float) -> str:
    """Three digits, and as many more as it takes to tell the probability from 1."""
    nines = int(-math.log10(1 - probability)) if 0.99 < probability < 1 else 0
    return short_of_one(probability) or f"{probability:.{max(3, nines + 2)}g}"


def _per_component(
    problem: OpportunisticProblem, field: str, given: Any, defaults: Floats
) -> Floats:
    if isinstance(given, pd.Series):
        given = given.to_list() if given.index.dtype.kind == "i" else given.to_dict()
    if given is None:
        given = {}
    if not isinstance(given, Mapping):
        listed = list(given) if isinstance(given, Iterable) else [given]
        if len(listed) != len(problem.components):
            raise InputError(
                f"{field}: has {len(listed)} values for {len(problem.components)} components; "
                "give one for each"
            )
        given = dict(zip(problem.names, listed, strict=True))
    require_components(problem, field, given)
    values = []
    for component, default in zip(problem.components, defaults, strict=True):
        name = component.name
        if name not in given and math.isnan(default):
            raise InputError(f"{field}: '{name}' is missing; give a value for every component")
        value = given.get(name, default)
        signed = field == "levels" and component.may_read_below_zero
        is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
        if not (is_number and (signed or value >= 0)):
            wanted = "a finite number" if signed else "a finite number, 0 or more"
            raise InputError(f"{field} ({name}): must be {wanted}, not {value!r}")
        values.append(float(value))
    return np.array(values)
