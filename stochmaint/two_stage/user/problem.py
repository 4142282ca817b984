"""What a result keeps of a user's model, and its plan."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr

from stochmaint.base.errors import InputError
from stochmaint.models.data import Name, Number, Problem
from stochmaint.models.plan import Plan, Table
from stochmaint.models.risk import Cvar
from stochmaint.two_stage.code import Code

if TYPE_CHECKING:
    from stochmaint.two_stage.user.outcomes import Outcomes


@dataclass(frozen=True)
class Source:
    """The parts of a user's model that no file holds."""

    build: Callable[[Any], Any]
    outcomes: "Outcomes"
    build_expected: Callable[[], Any] | None = None
    """For models whose outcomes have no mean."""


class TwoStageProblem(Problem):
    """A `TwoStage` as plain data. It can be solved again unless it was loaded from a file."""

    model: Literal["two_stage"] = "two_stage"
    function: str
    """The name of the function that builds the model."""
    fingerprint: str
    """A digest of that function and of the scenarios."""
    scenarios: str
    """Their number and kind."""
    first_stage: Annotated[tuple[Name, ...], Field(min_length=1)]
    sense: Literal["minimize", "maximize"]
    cvar: Cvar | None = None
    parameters: dict[Name, int | Number] | None = None
    _code: Code[Source | None] = PrivateAttr(Code(None))

    @property
    def maximizes(self) -> bool:
        return self.sense == "maximize"

    @property
    def source(self) -> Source:
        if self._code.content is None:
            raise InputError(
                "problem: was loaded from a file, which holds no code; "
                "give the TwoStage, or the .py file that defines it"
            )
        return self._code.content

    def with_source(self, source: Source | None) -> Self:
        complete = self.model_copy()
        complete._code = Code(source)
        return complete

    def replace(self, **changes: Any) -> Self:
        """A copy with another `first_stage`, `cvar` or `parameters`."""
        for name in ("function", "fingerprint", "scenarios", "sense"):
            if name in changes and changes[name] != getattr(self, name):
                raise InputError(
                    f"{name}: follows from the model; make a new TwoStage to change it"
                )
        return super().replace(**changes).with_source(self._code.content)


class TwoStagePlan(Plan):
    """The first-stage variables' values. A dictionary of them by name serves as a plan too."""

    first_stage = Table(variable=Name, value=Number)

    @classmethod
    def from_dict(cls, parts: Mapping[str, Any]) -> Self:
        by_name = parts.get("first_stage", parts) if isinstance(parts, Mapping) else None
        if isinstance(by_name, Mapping):
            return cls(first_stage=list(by_name.items()))
        return super().from_dict(parts)
