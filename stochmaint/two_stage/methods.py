"""The shared methods' registrations, for a definition's `methods`."""

from typing import Annotated

from pydantic import Field

from stochmaint.core.definition import Method
from stochmaint.models.data import Data, Positive, PositiveCount


class LawSettings(Data):
    continuous: bool = False
    """Sample the continuous law in place of its discretization."""


class SaaSettings(LawSettings):
    sample_size: Annotated[PositiveCount, Field(le=10**6)] | None = None
    """Scenarios in each sampled problem; by default chosen from the problem's size."""
    candidates: Annotated[PositiveCount, Field(le=1000)] = 4
    """Sampled problems that propose a plan."""
    replications: Annotated[PositiveCount, Field(ge=2, le=10**4)] = 20
    """Further sampled problems that estimate the chosen plan's optimality gap."""


class PhSettings(Data):
    iterations: PositiveCount = 100
    rho: Positive = 0.5
    """The penalty on disagreeing, as a multiple of what each first-stage decision costs."""


METHODS = {
    "ef": Method("stochmaint.two_stage.ef:solve", "mpi-sppy's extensive form"),
    "ph": Method(
        "stochmaint.two_stage.ph:solve",
        "progressive hedging on a multiple of 3 MPI ranks",
        PhSettings,
        distributed=True,
    ),
    "saa": Method(
        "stochmaint.two_stage.saa:solve",
        "sample average approximation with confidence limits",
        SaaSettings,
        uses_solver=False,
        distributed=True,
    ),
}
