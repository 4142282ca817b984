"""The data of a grouping problem."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from stochmaint.base.errors import InputError
from stochmaint.models.data import (
    Count,
    Data,
    NonNegative,
    PerPeriod,
    Positive,
    PositiveCount,
    Problem,
    normalised,
    require_per_period,
    require_unique,
)
from stochmaint.models.grouping.component import Component as Component
from stochmaint.models.grouping.component import JointScenario, distribution
from stochmaint.models.risk import Cvar
from stochmaint.scenario_gen.discretization import AnyRule

MOST_COMPONENTS = 20_000
MOST_COSTS = 20_000_000
MOST_CAPPED_WINDOWS = 12


class Discretization(Data):
    """How each component's rise until window 1 is reduced to a few outcomes."""

    method: AnyRule = "bracket_cost"
    """Where `probabilities` are given, the default is `bracket_mean`."""
    points: Annotated[PositiveCount, Field(le=1000)] | None = None
    """3 by default."""
    probabilities: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=1000)] | None = (
        None
    )
    """The sizes of unequal brackets, from the slowest rise to the fastest."""

    @model_validator(mode="before")
    @classmethod
    def _stated_brackets(cls, fields: Any) -> Any:
        if isinstance(fields, Mapping) and fields.get("probabilities") is not None:
            return {"method": "bracket_mean", **fields}
        return fields

    @field_validator("probabilities")
    @classmethod
    def _sum_to_one(cls, sizes: tuple[float, ...] | None) -> tuple[float, ...] | None:
        return sizes and tuple(normalised("brackets", sizes))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.probabilities and self.method == "gaussian_quadrature":
            raise InputError("quadrature sets its own probabilities; remove them")
        if self.probabilities and self.points not in (None, len(self.probabilities)):
            raise InputError(f"give {self.points} probabilities, or remove 'points'")
        return self

    @property
    def count(self) -> int:
        return len(self.probabilities or ()) or self.points or 3


class GroupingProblem(Problem):
    """Which components to commit to window 1, insure or defer, before their levels are seen."""

    model: Literal["grouping"] = "grouping"
    setup_cost: PerPeriod[NonNegative]
    """Paid once for each window that is used: one number, or one per window."""
    windows: Annotated[PositiveCount, Field(le=60)]
    window_length: Positive | None = None
    """The time from now to window 1, and between windows."""
    horizon: Positive | None = None
    """The system's remaining life."""
    components: Annotated[tuple[Component, ...], Field(min_length=1, max_length=MOST_COMPONENTS)]
    discretization: Discretization = Discretization()
    scenarios: Annotated[tuple[JointScenario, ...], Field(min_length=1)] | None = None
    """Joint scenarios, for correlated degradation, in place of independent outcomes."""
    max_tasks_per_visit: PerPeriod[Count] | None = None
    cvar: Cvar | None = None

    @field_validator("scenarios")
    @classmethod
    def _valid_scenarios(
        cls, scenarios: tuple[JointScenario, ...] | None
    ) -> tuple[JointScenario, ...] | None:
        return scenarios and distribution("joint scenarios", scenarios)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_unique("components", self.names)
        require_per_period("setup_cost", self.setup_cost, self.windows, "window")
        require_per_period("max_tasks_per_visit", self.max_tasks_per_visit, self.windows, "window")
        self._check_size()
        for number, scenario in enumerate(self.scenarios or (), 1):
            self._check_scenario(f"scenarios[{number}]", scenario)
        for number, component in enumerate(self.components, 1):
            self._check_component(f"components[{number}] ({component.name})", component)
        return self

    @property
    def names(self) -> list[str]:
        return [component.name for component in self.components]

    def with_earlier_defaults(self) -> Self:
        if "method" in self.discretization.model_fields_set:
            return self
        return self.replace(discretization=self.discretization.replace(method="bracket_mean"))

    def priced_by_level(self, component: Component) -> bool:
        """Whether its costs follow from its degradation, and are not given as `window_costs`."""
        events = self.scenarios or component.outcomes
        return not events or events[0].window_costs is None

    def require_degradation(self, component: Component, purpose: str) -> None:
        missing = component.missing_key() or next(
            (key for key in ("window_length", "horizon") if getattr(self, key) is None), None
        )
        if missing:
            raise InputError(f"{purpose} needs {missing} for '{component.name}'; add it")
        last_window = self.windows * (self.window_length or 0.0)
        if (self.horizon or 0.0) < last_window * (1 - 1e-12):
            raise InputError(
                f"horizon: {self.horizon:g} ends before the last window, at {last_window:g}; "
                "lengthen it, or use fewer windows"
            )

    def _check_size(self) -> None:
        if self.max_tasks_per_visit is not None and self.windows > MOST_CAPPED_WINDOWS:
            raise InputError(
                f"max_tasks_per_visit: works with at most {MOST_CAPPED_WINDOWS} windows, as every "
                "set of them may have to be tried; use fewer windows, or remove the cap"
            )
        points = len(self.scenarios or ()) or self.discretization.count
        costs = self.windows * sum(len(c.outcomes or ()) or points for c in self.components)
        if costs > MOST_COSTS:
            raise InputError(
                f"components × outcomes × windows is {costs:,}, above the limit of "
                f"{MOST_COSTS:,}; use fewer points or windows"
            )

    def _check_scenario(self, place: str, scenario: JointScenario) -> None:
        entries = scenario.levels or scenario.window_costs or ()
        if len(entries) != len(self.components):
            raise InputError(
                f"{place}: has {len(entries)} entries for {len(self.components)} components; "
                "give one for each, in their order"
            )
        for component, costs in zip(self.components, scenario.window_costs or (), strict=False):
            self._check_window_costs(f"{place} ({component.name})", costs)
        for component, level in zip(self.components, scenario.levels or (), strict=False):
            component.require_reachable(f"{place} ({component.name})", level)

    def _check_component(self, place: str, component: Component) -> None:
        if self.scenarios and component.outcomes:
            raise InputError(f"{place}: has outcomes beside the joint scenarios; remove either")
        for number, outcome in enumerate(component.outcomes or (), 1):
            if outcome.window_costs is not None:
                self._check_window_costs(f"{place}, outcomes[{number}]", outcome.window_costs)
            elif outcome.level is not None:
                component.require_reachable(f"{place}, outcomes[{number}]", outcome.level)
        if not self.priced_by_level(component):
            return
        if missing := component.missing_key():
            raise InputError(f"{place}: {missing} is missing; add it")
        if self.window_length is None or self.horizon is None:
            key = "window_length" if self.window_length is None else "horizon"
            raise InputError(f"{key}: is missing; add it")
        self.require_degradation(component, "pricing from levels")

    def _check_window_costs(self, place: str, costs: tuple[float, ...]) -> None:
        if len(costs) != self.windows:
            raise InputError(
                f"{place}: window_costs has {len(costs)} values for {self.windows} windows; "
                "give one per window"
            )
