"""How a unit's group and stress speed up its clock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stochmaint.base.errors import InputError, suggest
from stochmaint.base.numbers import Floats

MOST_GROUPS = 30


@dataclass(frozen=True)
class Conditions:
    """The log of a unit's speed is linear in its stress, with a term for each group but the first.

    Attributes:
        groups: The labels that the fit has seen.
        stress: The mean stress, at which the speed is 1; None if there is no stress.
        stress_sd: The standard deviation of the stresses.
    """

    groups: tuple[str, ...] = ()
    stress: float | None = None
    stress_sd: float = 1.0

    @classmethod
    def of(cls, groups: Sequence[str | None], stresses: Sequence[float | None]) -> "Conditions":
        labels = tuple(dict.fromkeys(group for group in groups if group is not None))
        if len(labels) > MOST_GROUPS:
            raise InputError(
                f"group: has {len(labels):,} values, above the limit of {MOST_GROUPS}; merge "
                "some, or leave the column out, as each unit's own pace is learnt anyway"
            )
        loads = np.array([stress for stress in stresses if stress is not None])
        if not len(loads):
            return cls(labels)
        if np.ptp(loads) == 0:
            raise InputError(f"stress: is {loads[0]:g} for every unit; leave the column out")
        if labels and len(set(zip(groups, stresses, strict=True))) == len(labels):
            raise InputError("stress: is the same throughout each group; give only one of the two")
        return cls(labels, float(loads.mean()), float(loads.std()))

    def __len__(self) -> int:
        return len(self.groups[1:]) + (self.stress is not None)

    def design(self, groups: Sequence[str | None], stresses: Sequence[float | None]) -> Floats:
        """One row of terms for each unit."""
        for group in dict.fromkeys(groups) if self.groups else ():
            if group not in self.groups:
                cause = "is missing" if group is None else f"'{group}' was not fitted"
                raise InputError(f"group: {cause}; {suggest(group or '', self.groups)}")
        columns = [[float(group == label) for group in groups] for label in self.groups[1:]]
        if self.stress is not None:
            if None in stresses:
                raise InputError("stress: is missing, and the fit depends on it; give each unit's")
            columns.append(list((np.array(stresses, dtype=float) - self.stress) / self.stress_sd))
        return np.array(columns).reshape(len(self), len(groups)).T

    def named(self, effects: Floats) -> dict[str, Floats]:
        """The columns of `effects` as people read them."""
        named = {f"speed of {g}": np.exp(effects[:, n]) for n, g in enumerate(self.groups[1:])}
        if self.stress is not None:
            named["log speed per stress"] = effects[:, -1] / self.stress_sd
        return named

    def remarks(self) -> list[str]:
        where = [f"in the group '{self.groups[0]}'"] if self.groups[1:] else []
        where += [] if self.stress is None else [f"at the mean stress, {self.stress:.4g}"]
        return [f"The parameters are those of a unit {' '.join(where)}."] if where else []
