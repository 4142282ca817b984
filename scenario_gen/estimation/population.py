"""What a fit knows of all units, and how a unit's history turns that into its own law."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from stochmaint.base.numbers import Floats
from stochmaint.scenario_gen.estimation.conditions import Conditions
from stochmaint.scenario_gen.estimation.timeline import Timeline
from stochmaint.scenario_gen.law import Process
from stochmaint.scenario_gen.law_data import FAMILIES, process_from
from stochmaint.scenario_gen.processes.blend import Blend
from stochmaint.scenario_gen.processes.paced import PacedProcess
from stochmaint.scenario_gen.processes.tracks import Indices, Tracks
from stochmaint.scenario_gen.processes.wiener import WienerProcess
from stochmaint.scenario_gen.readings import Life


@dataclass(frozen=True, eq=False)
class Members:
    """One form of law at several equally likely sets of parameters.

    Attributes:
        process: With one entry in its arrays for each set, and within it for each variant.
        effects: For each entry, a row of the effects of group and stress.
        variant_weights: The probability of each scatter or clock, for a unit with no history.
        weight: The share of this form in a blend.
    """

    process: PacedProcess
    effects: Floats
    variant_weights: Floats
    weight: float = 1.0

    @property
    def sets(self) -> int:
        return len(self.effects) // len(self.variant_weights)

    def under(self, design: Floats) -> PacedProcess:
        """The process for each row of conditions."""
        if not self.effects.size:
            return self.process
        return self.process.accelerated(np.exp(np.clip(design @ self.effects.T, -30, 30)))

    def follow(self, tracks: Tracks, design: Floats, rows: Indices) -> tuple[Floats, PacedProcess]:
        """The log-likelihood plus the log prior at `rows`, by set and variant; all rows' laws."""
        logs, laws = self.under(design[tracks.life]).follow(tracks)
        shape = len(tracks.life), len(self.effects)
        logs = np.broadcast_to(logs, shape)[rows].reshape(len(rows), -1, len(self.variant_weights))
        return logs + np.log(self.variant_weights), laws


@dataclass(frozen=True, eq=False)
class Population:
    """A blend of fitted forms.

    A unit's history updates its pace and its variant. It leaves the weights of the forms and of
    their parameters alone, as those rest on all units, often with this one among them.
    """

    parts: tuple[Members, ...]
    conditions: Conditions = field(default_factory=Conditions)
    timeline: Timeline = field(default_factory=Timeline)

    @property
    def monotone(self) -> bool:
        return all(part.process.monotone for part in self.parts)

    def tracks(self, lives: Sequence[Life]) -> tuple[Tracks, Floats]:
        """The lives on this time scale, and their conditions."""
        lives = [self.timeline.thinned(life) for life in lives]
        ages = [self.timeline.ages(life) for life in lives]
        tracks = Tracks.of(ages, [life.wear for life in lives], [x.known_start for x in lives])
        groups, stresses = [life.group for life in lives], [life.stress for life in lives]
        return tracks, self.conditions.design(groups, stresses)

    def new(self, group: str | None = None, stress: float | None = None) -> Blend:
        design = self.conditions.design([group], [stress])[0]
        return Blend([part.under(design) for part in self.parts], self._new_weights())

    def laws(self, lives: Sequence[Life], rows: Indices | None = None) -> Blend:
        """A batch of laws, whose rises count from each life's last reading, or from `rows`."""
        if rows is not None and self.timeline.spacing:  # What is kept depends on the last reading.
            places = [(life, size + 1) for life in lives for size in range(len(life.times))]
            return self.laws([places[row][0].part(slice(places[row][1])) for row in rows])
        tracks, design = self.tracks(lives)
        rows = tracks.last if rows is None else rows
        fell = tracks.so_far((tracks.wear < tracks.wear[tracks.previous]).astype(float))[rows] > 0
        processes, weights = [], []
        for part in self.parts:
            logs, laws = part.follow(tracks, design, rows)
            shares = special.softmax(logs, axis=-1).reshape(len(rows), -1) / logs.shape[1]
            refuted = fell & (part.process.monotone and not self.monotone)
            processes.append(laws.select(rows, (len(tracks.life), len(part.effects))))
            weights.append(part.weight * shares * ~refuted)
        total = sum(shares.sum(axis=1, keepdims=True) for shares in weights)
        blend = Blend([part.process for part in self.parts], self._new_weights())
        return blend.changed(parts=tuple(processes), weights=tuple(w / total for w in weights))

    def from_true_level(self, lives: Sequence[Life]) -> tuple[Blend, Floats]:
        """A batch of laws whose rises count from each life's true wear today, and that wear."""
        batch, wear = self.laws(lives), np.array([life.wear[-1] for life in lives])
        noisy = [part for part in batch.parts if isinstance(part, WienerProcess)]
        if len(noisy) < len(batch.parts):  # A law that only rises takes a reading as exact.
            return batch, wear
        shift = batch.mean(0.0)
        parts = tuple(part.changed(offset=part.offset - shift[:, None]) for part in noisy)
        return batch.changed(parts=parts), wear + shift

    def today(self, lives: Sequence[Life]) -> list[tuple[Process, float]]:
        """`from_true_level`, life by life."""
        batch, wear = self.from_true_level(lives)
        return [(batch.select(row), level) for row, level in enumerate(wear.tolist())]

    def weighted(self, weight: float) -> tuple[Members, ...]:
        return tuple(replace(part, weight=weight * part.weight) for part in self.parts)

    def to_dict(self) -> dict[str, Any]:
        parts = [
            {
                "process": part.process.to_dict(),
                "effects": part.effects.tolist(),
                "variant_weights": part.variant_weights.tolist(),
                "weight": part.weight,
            }
            for part in self.parts
        ]
        return {
            "parts": parts,
            "conditions": asdict(self.conditions),
            "timeline": asdict(self.timeline),
        }

    def _new_weights(self) -> list[Floats]:
        return [
            np.tile(part.weight * part.variant_weights / part.sets, part.sets)
            for part in self.parts
        ]


@dataclass(frozen=True, eq=False)
class GivenLaw:
    """A process that the user states, in the place of a fitted `Population`."""

    process: Process
    conditions = Conditions()
    timeline = Timeline(None)

    @property
    def monotone(self) -> bool:
        return self.process.monotone

    def new(self, group: str | None = None, stress: float | None = None) -> Process:
        return self.process.new()

    def laws(self, lives: Sequence[Life], rows: Indices | None = None) -> Process:
        """Each law has seen one rise: from the life's first reading, taken as a new unit's."""
        ages = np.concatenate([life.ages - life.ages[0] for life in lives])
        rises = np.concatenate([life.wear - life.wear[0] for life in lives])
        rows = np.cumsum([len(life.ages) for life in lives]) - 1 if rows is None else rows
        return self._after(ages[rows], rises[rows])

    def from_true_level(self, lives: Sequence[Life]) -> tuple[Process, Floats]:
        return self.laws(lives), np.array([life.wear[-1] for life in lives])

    def today(self, lives: Sequence[Life]) -> list[tuple[Process, float]]:
        return [
            (self._after(np.ptp(x.ages), x.wear[-1] - x.wear[0]), float(x.wear[-1])) for x in lives
        ]

    def to_dict(self) -> dict[str, Any]:
        return {"given": self.process.to_dict()}

    def _after(self, ages: Floats | float, rises: Floats | float) -> Process:
        law = self.new()
        if not (isinstance(law, Blend) and law.parts[0].to_fit):
            return law.after(ages, rises)
        # Fitted parameters rest on all units already, so no single one weighs them again.
        span, rise = (np.asarray(column)[..., None] for column in (ages, rises))
        return law.changed(parts=tuple(part.after(span, rise) for part in law.parts))


def given(process: Process, timeline: Timeline) -> Population | GivenLaw:
    """A built-in process follows a history reading by reading, with its gauge noise."""
    if isinstance(process, PacedProcess):
        only = Members(process.new(), np.empty((1, 0)), np.ones(1))
        return Population((only,), timeline=timeline)
    return GivenLaw(process)


def population_from(data: dict[str, Any]) -> Population | GivenLaw:
    if "given" in data:
        return GivenLaw(process_from(data["given"]))
    parts = []
    for part in data["parts"]:
        fields = dict(part["process"])
        arrays = (np.array(part[key], dtype=float) for key in ("effects", "variant_weights"))
        process = FAMILIES[fields.pop("process")](**fields)
        parts.append(Members(process, next(arrays), next(arrays), float(part["weight"])))
    conditions = Conditions(**data["conditions"] | {"groups": tuple(data["conditions"]["groups"])})
    return Population(tuple(parts), conditions, Timeline(**data["timeline"]))
