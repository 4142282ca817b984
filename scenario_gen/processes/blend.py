"""A weighted mixture of processes: of rival laws, and of the parameters that a fit leaves open."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from stochmaint.base.errors import InputError
from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.law import Process, chances, durations, floats
from stochmaint.scenario_gen.numerics import invert
from stochmaint.scenario_gen.processes.paced import ComparedByValue, PacedProcess


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Blend(ComparedByValue):
    """A unit follows one of several processes, and which one is not known.

    Each further reading moves the weights towards those that forecast it.

    Args:
        parts: The processes. One whose parameters are arrays stands for as many members.
        weights: For each part, its probability, or one for each of its members.
        new_weights: The same for a new unit; by default `weights`.
    """

    parts: tuple[Process, ...]
    weights: tuple[Floats, ...]
    new_weights: tuple[Floats, ...]

    def __init__(
        self,
        parts: Sequence[Process],
        weights: Sequence[ArrayLike],
        new_weights: Sequence[ArrayLike] | None = None,
    ) -> None:
        if not parts or any(isinstance(p, Blend) or not isinstance(p, Process) for p in parts):
            raise InputError("parts: must be one or more processes, none of them a blend")
        object.__setattr__(self, "parts", tuple(parts))
        object.__setattr__(self, "weights", _checked(parts, weights))
        later = self.weights if new_weights is None else _checked(parts, new_weights)
        object.__setattr__(self, "new_weights", later)

    @property
    def monotone(self) -> bool:
        return all(part.monotone for part in self.parts)

    @property
    def stationary(self) -> bool:
        return sum(w.shape[-1] for w in self.weights) == 1 and self.parts[0].stationary

    def cdf(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        return np.minimum(self._mix(lambda part: part._cdf, time, rise), 1.0)

    def density(self, time: ArrayLike, rise: ArrayLike) -> Floats:
        return self._mix(lambda part: part.density, time, rise)

    def mean(self, time: ArrayLike) -> Floats:
        return self._mix(lambda part: part.mean, time)

    def variance(self, time: ArrayLike) -> Floats:
        def about(part: Process) -> Callable[..., Floats]:
            return lambda span, mean: part.variance(span) + (part.mean(span) - mean) ** 2

        return self._mix(about, time, self.mean(time))

    def quantile(self, time: ArrayLike, probability: ArrayLike) -> Floats:
        chance, span = chances(probability), durations(time)
        mean, sd = self.mean(span), np.sqrt(self.variance(span))
        if self.monotone:
            return mean * np.exp(
                invert(lambda log: self.cdf(span, mean * np.exp(log)), chance, reach=511)
            )
        found = invert(lambda x: self.cdf(span, mean + sd * np.sinh(x)), chance)
        return np.asarray(mean + sd * np.sinh(np.where(sd > 0, found, 0.0)))

    def failure_probability(self, time: ArrayLike, margin: ArrayLike) -> Floats:
        failed = self._mix(lambda part: part.failure_probability, time, margin)
        return np.where(floats(margin) <= 0, 1.0, np.minimum(failed, 1.0))

    def after(self, time: ArrayLike, rise: ArrayLike) -> Self:
        span, seen = durations(time)[..., None], floats(rise)[..., None]
        with np.errstate(divide="ignore"):
            # No time shows nothing, and a rise that all parts rule out favours none of them.
            logs = [
                np.log(weights) + np.where(span > 0, _finite_log_density(part, span, seen), 0.0)
                for part, weights in zip(self.parts, self.weights, strict=True)
            ]
        shares = special.softmax(np.concatenate(logs, axis=-1), axis=-1)
        ends = np.cumsum([weights.shape[-1] for weights in self.weights])
        return self.changed(
            parts=tuple(part.after(span, seen) for part in self.parts),
            weights=tuple(np.split(shares, ends[:-1], axis=-1)),
        )

    def new(self) -> Self:
        return self.changed(parts=tuple(p.new() for p in self.parts), weights=self.new_weights)

    def select(self, row: int) -> Self:
        """One of a batch of laws."""
        parts = [
            part.select(row, weights.shape) if isinstance(part, PacedProcess) else part
            for part, weights in zip(self.parts, self.weights, strict=True)
        ]
        return self.changed(parts=tuple(parts), weights=tuple(w[row] for w in self.weights))

    def as_read(self) -> Self:
        return self.changed(parts=tuple(part.as_read() for part in self.parts))

    def sample(
        self, time: ArrayLike, rng: np.random.Generator, size: int | tuple[int, ...] | None = None
    ) -> Floats:
        span = np.broadcast_to(floats(time), self.mean(time).shape if size is None else size)
        rises = np.empty(span.shape)
        for chosen, part in self._draw_members(span.shape, rng):
            rises[chosen] = part.sample(span[chosen], rng, int(chosen.sum()))
        return rises

    def sample_steps(self, steps: Floats, paths: int, rng: np.random.Generator) -> Floats:
        rises = np.empty((paths, len(steps)))
        for chosen, part in self._draw_members((paths,), rng):
            rises[chosen] = part.sample_steps(steps, int(chosen.sum()), rng)
        return rises

    def describe(self) -> str:
        kinds = list(dict.fromkeys(part.describe() for part in self.parts))
        if len(kinds) == 1:
            return kinds[0]
        return "blend of " + " and ".join(f"({kind})" for kind in kinds)

    def to_dict(self) -> dict[str, Any]:
        parts = []
        for part, now, new in zip(self.parts, self.weights, self.new_weights, strict=True):
            weights = {"weight": now} | ({} if np.array_equal(now, new) else {"new_weight": new})
            parts.append(part.to_dict() | {key: w.tolist() for key, w in weights.items()})
        return {"process": "blend", "parts": parts}

    def __repr__(self) -> str:
        return f"<Blend: {self.describe().removeprefix('blend of ')}>"

    def _mix(
        self, method: Callable[[Process], Callable[..., Floats]], *arguments: ArrayLike
    ) -> Floats:
        columns = [floats(argument)[..., None] for argument in arguments]
        terms = zip(self.parts, self.weights, strict=True)
        return floats(sum(np.sum(w * method(part)(*columns), axis=-1) for part, w in terms))

    def _draw_members(
        self, shape: tuple[int, ...], rng: np.random.Generator
    ) -> list[tuple[Any, Process]]:
        """For each part, the places that drew one of its members, and those members."""
        limits = np.cumsum(np.concatenate(self.weights, axis=-1), axis=-1)
        member = np.sum(rng.random((*shape, 1)) * limits[..., -1:] > limits, axis=-1)
        drawn: list[tuple[Any, Process]] = []
        for part, weights in zip(self.parts, self.weights, strict=True):
            count = weights.shape[-1]
            chosen = np.asarray((member >= 0) & (member < count))
            if isinstance(part, PacedProcess):
                drawn.append((chosen, part.select((chosen, member[chosen]), (*shape, count))))
            else:
                drawn.append((chosen, part))
            member = member - count
        return [(chosen, part) for chosen, part in drawn if chosen.any()]


def _finite_log_density(part: Process, span: Floats, rise: Floats) -> Floats:
    return np.clip(part.log_density(np.where(span > 0, span, 1.0), rise), -1e9, 1e9)


def _checked(parts: Sequence[Process], weights: Sequence[ArrayLike]) -> tuple[Floats, ...]:
    try:
        arrays = tuple(np.atleast_1d(np.array(weight, dtype=float)) for weight in weights)
    except (TypeError, ValueError):
        raise InputError("weights: must be numbers") from None
    if len(arrays) != len(parts):
        raise InputError(f"weights: has {len(arrays)} entries for {len(parts)} parts")
    for part, array in zip(parts, arrays, strict=True):
        members = [v.shape for v in vars(part).values() if isinstance(v, np.ndarray) and v.ndim]
        if array.ndim > 1 or (isinstance(part, PacedProcess) and set(members) - {array.shape}):
            raise InputError("weights: a part must have as many as each of its parameters has")
    flat = np.concatenate(arrays)
    if not (np.all(flat >= 0) and abs(flat.sum() - 1) < 1e-9):
        raise InputError("weights: must be 0 or more and sum to 1")
    return arrays
