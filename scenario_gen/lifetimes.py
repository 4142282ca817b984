"""Laws of life: a unit works until it fails, and shows nothing but its age."""

import copy
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats, require_positive
from stochmaint.scenario_gen.law import Law, chances, durations, floats
from stochmaint.scenario_gen.numerics import expectation


@dataclass(frozen=True)
class Weibull:
    """SciPy's `weibull_min`, without the second that importing `scipy.stats` takes."""

    shape: float
    scale: float

    def logsf(self, age: Floats) -> Floats:
        return np.asarray(-((age / self.scale) ** self.shape))

    def logpdf(self, age: Floats) -> Floats:
        hazard = np.log(self.shape / self.scale) + special.xlogy(self.shape - 1, age / self.scale)
        return np.asarray(hazard + self.logsf(age))

    def age_at(self, log_survival: Floats) -> Floats:
        return np.asarray(self.scale * (-log_survival) ** (1 / self.shape))


@dataclass(frozen=True)
class Lognormal:
    """The log of the life is normal, with the mean log(scale) and the deviation `shape`."""

    shape: float
    scale: float

    def logsf(self, age: Floats) -> Floats:
        return np.asarray(special.log_ndtr(-np.log(age / self.scale) / self.shape))

    def logpdf(self, age: Floats) -> Floats:
        score = np.log(age / self.scale) / self.shape
        return np.asarray(-(score**2) / 2 - np.log(age * self.shape * math.sqrt(2 * math.pi)))

    def age_at(self, log_survival: Floats) -> Floats:
        return np.asarray(self.scale * np.exp(-self.shape * special.ndtri_exp(log_survival)))


NAMED: dict[str, type[Weibull | Lognormal]] = {"weibull": Weibull, "lognormal": Lognormal}


class Lifetime(Law):
    """The remaining life of a unit that works at `age`.

    The methods of `Law` accept `margin` and `rise`, so that one code serves wear and life, and
    ignore them.

    Args:
        distribution: That of a whole life: a frozen continuous SciPy distribution. Any chance that
            it gives to negative lives is left out.
        age: The unit's age today.
    """

    def __init__(self, distribution: Any, age: float = 0.0) -> None:
        if not all(hasattr(distribution, name) for name in ("logsf", "logpdf")) or callable(
            distribution
        ):
            raise InputError(
                "a lifetime must be a frozen continuous SciPy distribution, such as "
                f"scipy.stats.gamma(3, scale=2), not {distribution!r}"
            )
        self.distribution = distribution
        self.age: float | Floats = float(durations(age, "age"))
        if not self._log_survival(self.age) > -math.inf:
            raise InputError(f"no unit of this lifetime works at the age {age:g}; check both")

    @classmethod
    def weibull(cls, shape: float, scale: float) -> Self:
        """A life that outlasts t with the probability exp(-(t / scale) ** shape)."""
        return cls(Weibull(require_positive("shape", shape), require_positive("scale", scale)))

    @classmethod
    def lognormal(cls, shape: float, scale: float) -> Self:
        """A life with the median `scale`, whose logarithm has the standard deviation `shape`."""
        return cls(Lognormal(require_positive("shape", shape), require_positive("scale", scale)))

    def failure_probability(self, time: ArrayLike, margin: ArrayLike = math.inf) -> Floats:
        """The chance of failing within `time`."""
        now, later = (self._log_survival(self.age + t) for t in (0.0, durations(time)))
        alive = now > -math.inf
        return np.where(alive, -np.expm1(later - np.where(alive, now, 0.0)), 1.0) + 0.0

    def expected_downtime(
        self, time: ArrayLike, margin: ArrayLike = math.inf, since: float = 0.0
    ) -> Floats:
        return super().expected_downtime(time, margin, since)

    def rul_quantile(self, probability: ArrayLike, margin: ArrayLike = math.inf) -> Floats:
        if not hasattr(self.distribution, "age_at"):
            return super().rul_quantile(probability, margin)
        log_survival = self._log_survival(self.age) + np.log1p(-chances(probability))
        return np.asarray(np.maximum(self.distribution.age_at(log_survival) - self.age, 0.0))

    def rul_mean(self, margin: ArrayLike = math.inf) -> Floats:
        return expectation(self.rul_quantile, floats(self.age))

    def after(self, time: ArrayLike, rise: ArrayLike = 0.0) -> Self:
        """The law of a unit that still works `time` later. An array gives a batch of laws."""
        return self._aged(self.age + durations(time))

    def new(self) -> Self:
        return self._aged(0.0)

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...] | None = None) -> Floats:
        """Remaining lives: one for each law of a batch, or an array of `size`."""
        drawn = rng.random(np.shape(self.age) if size is None else size)
        return self.rul_quantile(np.maximum(drawn, 1e-300))

    def describe(self) -> str:
        return f"{self.to_dict()['law']} lifetime".replace("weibull", "Weibull")

    def to_dict(self) -> dict[str, Any]:
        age = {"age": floats(self.age).tolist()} if np.any(self.age) else {}
        return _to_dict(self.distribution) | age

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Lifetime) or self.to_dict() != other.to_dict():
            return False
        return self.to_dict()["law"] != "custom" or self.distribution is other.distribution

    def __hash__(self) -> int:
        return hash(repr(self.to_dict()))

    def __repr__(self) -> str:
        return f"<Lifetime: {', '.join(f'{k} {v}' for k, v in self.to_dict().items())}>"

    def _aged(self, age: float | Floats) -> Self:
        twin = copy.copy(self)
        twin.age = age
        return twin

    def _log_survival(self, age: ArrayLike) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return floats(self.distribution.logsf(floats(age)))


def _to_dict(distribution: Any) -> dict[str, Any]:
    for name, family in NAMED.items():
        if isinstance(distribution, family):
            return {"law": name, "shape": distribution.shape, "scale": distribution.scale}
    from scipy import stats

    generic = getattr(distribution, "dist", distribution)
    name = getattr(generic, "name", None) or type(generic).__name__
    if type(getattr(stats, name, None)) is not type(generic):
        return {"law": "custom", "name": name}
    given = dict(zip(parameter_names(generic), distribution.args, strict=False))
    return {"law": name} | {key: float(v) for key, v in (given | distribution.kwds).items()}


def parameter_names(generic: Any) -> list[str]:
    return [*(generic.shapes or "").replace(",", " ").split(), "loc", "scale"]


def scipy_family(name: str) -> Any:
    """SciPy's continuous distribution of that name, or None."""
    from scipy import stats

    family = getattr(stats, name, None)
    return family if isinstance(family, stats.rv_continuous) else None
