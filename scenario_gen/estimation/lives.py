"""Fitting laws of life to censored and left-truncated lifetimes, by maximum likelihood."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.estimation.conditions import Conditions
from stochmaint.scenario_gen.estimation.posterior import Posterior
from stochmaint.scenario_gen.estimation.wear import Parameter, parameter_rows
from stochmaint.scenario_gen.law import chances
from stochmaint.scenario_gen.lifetimes import NAMED, Lifetime, parameter_names, scipy_family
from stochmaint.scenario_gen.numerics import invert
from stochmaint.scenario_gen.readings import Lifetimes

_DRAWS = 200


@dataclass(frozen=True, eq=False)
class LifeForm:
    """A family of lifetimes: Weibull, lognormal, or any of SciPy's with no greatest age.

    A point holds the logs of the parameters, relative to `start`, and then the effects. A family
    that reaches below 0, as the normal does, has its `loc` fitted and its negative lives left out.
    """

    name: str
    family: Any
    names: tuple[str, ...]
    start: Floats
    conditions: Conditions

    @classmethod
    def of(cls, law: Any, data: Lifetimes) -> "LifeForm":
        """From a name, a SciPy distribution, or a frozen one whose shapes start the search."""
        conditions, typical = Conditions.of(*_conditions(data)), float(data.time.mean())
        if isinstance(law, str) and law.casefold() in NAMED:
            name = law.casefold()
            return cls(name, NAMED[name], ("shape", "scale"), np.array([1, typical]), conditions)
        family = scipy_family(law) if isinstance(law, str) else getattr(law, "dist", law)
        if not (callable(family) and hasattr(family, "logpdf") and hasattr(family, "shapes")):
            raise InputError(
                f"process: the table holds lifetimes, and {law!r} is no family of them; use auto, "
                f"{', '.join(NAMED)}, or a SciPy distribution or its name"
            )
        names = parameter_names(family)[:-2]
        stated = dict(zip(names, getattr(law, "args", ()), strict=False)) | getattr(law, "kwds", {})
        shapes = [float(stated.get(name, 1.0)) for name in names]
        least, most = family.support(*shapes)
        if min(shapes, default=1) <= 0 or least not in (0, -np.inf) or most != np.inf:
            raise InputError(
                f"process: {family.name} cannot be fitted, as that needs positive shapes and no "
                "least or greatest life; state its parameters in a problem's lifetime instead"
            )
        if least < 0:
            start = np.array([*shapes, typical, typical / 2])
            return cls(family.name, family, (*names, "loc", "scale"), start, conditions)
        if stated.get("loc"):
            raise InputError("process: lives are fitted from the age 0; leave loc out")
        start = np.array([*shapes, typical / family.median(*shapes)])
        return cls(family.name, family, (*names, "scale"), start, conditions)

    def values(self, points: Floats) -> Floats:
        return np.asarray(self.start * np.exp(np.clip(points[..., : len(self.names)], -30, 30)))

    def distribution(self, points: Floats, design: Floats) -> Any:
        """With parameters by row of `design` and by point."""
        speed = np.exp(np.clip(design @ points[..., len(self.names) :].T, -30, 30))
        return self.at_speed(self.values(points).T, speed)

    def at_speed(self, values: Iterable[Any], speed: Any) -> Any:
        named = zip(self.names, values, strict=True)
        return self.family(**{n: v / speed if n in ("loc", "scale") else v for n, v in named})

    def design(self, data: Lifetimes) -> Floats:
        return self.conditions.design(*_conditions(data))

    def log_likelihoods(self, points: Floats, data: Lifetimes) -> Floats:
        """By unit and point. A unit counts from its entry, as earlier failures went unseen."""
        law, time = self.distribution(points, self.design(data)), data.time[:, None]
        with np.errstate(all="ignore"):
            logs = np.where(data.event[:, None], law.logpdf(time), law.logsf(time))
            given_entry: Floats = logs - law.logsf(data.entry[:, None])
        return np.nan_to_num(given_entry, nan=-1e30, neginf=-1e30)


@dataclass(frozen=True, eq=False)
class LifeFit:
    form: LifeForm
    posterior: Posterior
    log_likelihood: float

    @classmethod
    def of(cls, law: Any, data: Lifetimes) -> "LifeFit":
        form = LifeForm.of(law, data)
        if len(set(data.time[data.event].tolist())) < 2:
            raise InputError(
                "a law of life needs failures at two or more different ages; add records, or "
                "check the column of events"
            )

        def total(points: Floats) -> Floats:
            some = np.array_split(points, min(1 + len(points) * len(data) // 10**6, len(points)))
            return np.concatenate([form.log_likelihoods(p, data).sum(axis=0) for p in some])

        posterior = Posterior.of(
            total, len(form.names) + len(form.conditions), least_curvature=0.04
        )
        return cls(form, posterior, float(total(posterior.peak[None])[0]))

    @property
    def aic(self) -> float:
        return 2 * len(self.posterior.peak) - 2 * self.log_likelihood

    def parameters(self, level: float) -> list[Parameter]:
        points = np.vstack([self.posterior.peak, self.posterior.draws(20_000)])
        named = dict(zip(self.form.names, self.form.values(points).T, strict=True))
        named |= self.form.conditions.named(points[:, len(self.form.names) :])
        return parameter_rows(self.form.name, named, level)

    def lifetime(self, design: Floats) -> Lifetime:
        """The best law for a new unit under one row of conditions."""
        speed = float(np.exp(design @ self.posterior.peak[len(self.form.names) :]))
        return Lifetime(self.form.at_speed(self.form.values(self.posterior.peak).tolist(), speed))

    def survival(self, ages: Floats, design: Floats, level: float) -> tuple[Floats, ...]:
        """The mean chance of those units to outlast each age: the estimate and its interval."""
        points = np.vstack([self.posterior.peak, self.posterior.draws(_DRAWS)])
        law = self.form.distribution(points, design[:: -(-len(design) // 50)])
        with np.errstate(all="ignore"):
            curves = np.exp(law.logsf(ages[:, None, None]) - law.logsf(np.zeros(1))).mean(axis=1)
        return curves[:, 0], *np.quantile(curves[:, 1:], [(1 - level) / 2, (1 + level) / 2], axis=1)

    def rul(self, ages: Floats, design: Floats, probabilities: Floats) -> Floats:
        """Quantiles by probability and unit, allowing for the error of the parameters."""
        law = self.form.distribution(self.posterior.draws(_DRAWS), design)
        now, typical = ages[:, None], self.form.start[-1]

        def failed(log: Floats) -> Floats:
            later = law.logsf(now + typical * np.exp(log)[..., None])
            return np.asarray(np.nan_to_num(-np.expm1(later - law.logsf(now)), nan=1).mean(axis=-1))

        with np.errstate(all="ignore"):
            wanted = chances(probabilities)[:, None] * np.ones(len(ages))
            return np.asarray(typical * np.exp(invert(failed, wanted)))


def _conditions(data: Lifetimes) -> tuple[list[str | None], list[float | None]]:
    unknown: list[Any] = [None] * len(data)
    stresses = unknown if data.stresses is None else data.stresses.tolist()
    return list(data.groups or unknown), stresses


def survival_curve(data: Lifetimes, members: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Kaplan and Meier's estimate at each age of failure, with units at risk from their entry."""
    ages, failures = np.unique(data.time[members & data.event], return_counts=True)
    entered, left = (np.searchsorted(np.sort(x[members]), ages) for x in (data.entry, data.time))
    return ages, np.cumprod(1 - failures / np.maximum(entered - left, failures))
