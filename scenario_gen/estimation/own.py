"""Fitting a law from a user's script, by maximum likelihood."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats, require_positive
from stochmaint.scenario_gen.estimation.population import GivenLaw
from stochmaint.scenario_gen.estimation.posterior import Posterior
from stochmaint.scenario_gen.estimation.wear import DRAWS, Parameter, parameter_rows
from stochmaint.scenario_gen.law import Process
from stochmaint.scenario_gen.processes.blend import Blend
from stochmaint.scenario_gen.readings import Life

_LEAST_DENSITY = 1e-300


@dataclass(frozen=True, eq=False)
class OwnFit:
    """A point holds the logs of the parameters in `start.to_fit`, relative to those of `start`."""

    start: Process
    posterior: Posterior
    log_likelihood: float

    @classmethod
    def of(cls, start: Process, lives: Sequence[Life]) -> "OwnFit":
        name = type(start).__name__
        known: list[str] = (
            [f.name for f in dataclasses.fields(start)] if dataclasses.is_dataclass(start) else []
        )
        for field in start.to_fit:
            if field not in known:
                raise InputError(
                    f"{name}.to_fit: '{field}' is no field; the law must be a dataclass"
                )
            require_positive(f"{name}.{field}", getattr(start, field))
        leads, rises = (
            np.concatenate([np.diff(getattr(x, n)) for x in lives]) for n in ("ages", "wear")
        )
        ends = np.cumsum([len(life.ages) for life in lives])
        rows = np.delete(np.arange(ends[-1]), ends - 1)

        def logs(point: Floats) -> Floats:
            with np.errstate(all="ignore"):
                density = GivenLaw(_at(start, point)).laws(lives, rows).density(leads, rises)
            return np.asarray(np.log(np.fmax(density, _LEAST_DENSITY)))

        posterior = Posterior.of(
            lambda points: np.array([logs(point).sum() for point in points]),
            len(start.to_fit),
            least_curvature=0.25,
        )
        best = logs(posterior.peak)
        if impossible := np.sum(best <= np.log(_LEAST_DENSITY)):
            raise InputError(
                f"{name} gives no chance to {impossible:,} of the {len(best):,} steps between "
                "readings; start from nearer parameters, or look for readings that stand still"
            )
        return cls(start, posterior, float(best.sum()))

    def population(self) -> GivenLaw:
        parts = [_at(self.start, point) for point in self.posterior.draws(DRAWS)]
        return GivenLaw(Blend(parts, [1 / len(parts)] * len(parts)))

    def parameters(self, level: float) -> list[Parameter]:
        factors = np.exp(np.vstack([self.posterior.peak, self.posterior.draws(4000)])).T
        named = {
            n: getattr(self.start, n) * f for n, f in zip(self.start.to_fit, factors, strict=True)
        }
        return parameter_rows(type(self.start).__name__, named, level)


def _at(start: Any, point: Floats) -> Process:
    factors = zip(start.to_fit, np.exp(np.clip(point, -25, 25)).tolist(), strict=True)
    law: Process = dataclasses.replace(start, **{n: getattr(start, n) * f for n, f in factors})
    return law
