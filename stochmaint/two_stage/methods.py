"""The shared methods' registrations, for a definition's `methods`."""

from typing import Annotated

from pydantic import Field

from stochmaint.core.definition import Method
from stochmaint.models.data import Data, Positive, PositiveCount

SampleSize = Annotated[PositiveCount, Field(le=10**6)]


class LawSettings(Data):
    continuous: bool = False
    """Sample the continuous law in place of its discretization."""


class SamplingSettings(LawSettings):
    sample_size: SampleSize | None = None
    """Scenarios in a sampled problem. Without it `saa` chooses, and the others use all."""
    replications: Annotated[PositiveCount, Field(ge=2, le=10**4)] = 20
    """Further sampled problems that limit the optimality gap of a plan from a sample."""


class SaaSettings(SamplingSettings):
    candidates: Annotated[PositiveCount, Field(le=1000)] = 4
    """Sampled problems that propose a plan."""


class EfSettings(SamplingSettings):
    reduce_to: SampleSize | None = None
    """Search only this many representative scenarios, and price the plan on fresh draws."""


class BundleSettings(EfSettings):
    iterations: PositiveCount = 100
    bundle_size: PositiveCount | None = None
    """Scenarios in each subproblem; by default about the square root of their number."""


class PhSettings(BundleSettings):
    rho: Positive | None = None
    """The penalty on disagreeing, as a multiple of what each first-stage decision costs.

    By default it is scaled to the gap and to how far the bundles disagree.
    """


class LShapedSettings(BundleSettings):
    iterations: PositiveCount = 1000


METHODS = {
    "ef": Method(
        "stochmaint.two_stage.ef:solve", "mpi-sppy's extensive form", EfSettings, extensible=True
    ),
    "ph": Method(
        "stochmaint.two_stage.ph:solve",
        "progressive hedging on bundles of scenarios",
        PhSettings,
        distributed=True,
        extensible=True,
    ),
    "saa": Method(
        "stochmaint.two_stage.saa:solve",
        "sample average approximation with confidence limits",
        SaaSettings,
        uses_solver=False,
        distributed=True,
        extensible=True,
    ),
}
"""For any two-stage model."""

LSHAPED = Method(
    "stochmaint.two_stage.lshaped:solve",
    "the L-shaped method, for continuous recourse",
    LShapedSettings,
    distributed=True,
    extensible=True,
)
