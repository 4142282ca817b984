"""Episodes of annealing, and the plans that they leave."""

import copy
import math

import numpy as np

from stochmaint.factory.methods.fast.annealing import (
    ACTIONS,
    CLASHES,
    Draft,
    Record,
    anneal,
    new_draft,
    refit,
)
from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant
from stochmaint.factory.methods.fast.rota import Bench
from stochmaint.factory.methods.fast.standing import Standing
from stochmaint.factory.methods.fast.templates import Templates

_CHUNK = 500


class Improver:
    def __init__(self, plant: Plant, templates: Templates, bench: Bench, standing: Standing):
        self._plant, self._templates, self._bench, self._standing = (
            plant,
            templates,
            bench,
            standing,
        )
        blank = new_draft(plant)
        self._record = Record(blank.running, blank.rota, np.array([math.inf, 0.0]))
        self._changed = np.zeros((len(blank.running), 2), np.int64)

    def draft(self, level: Integers, running: Flags) -> Draft:
        draft = new_draft(self._plant)
        draft.level[:], draft.running[:] = level, running
        for system in range(len(running)):
            refit(self._plant, self._templates, draft, system, self._bench, 100)
        return draft

    def _polish(self, draft: Draft, rounds: int) -> None:
        """Search hard for better rotas, in the systems that may be wasting an action."""
        plant, first = self._plant, self._plant.first_group[:-1]
        runs = np.repeat(draft.running.sum(axis=1), np.diff(plant.first_group))
        least = self._templates.floor[np.arange(len(runs)), runs]
        for _ in range(rounds):
            wasteful = (draft.counts[:, ACTIONS] > least) & (plant.size > plant.required)
            for system in np.flatnonzero(np.logical_or.reduceat(wasteful, first)).tolist():
                refit(plant, self._templates, draft, system, self._bench, 1000)

    def draft_of_best(self) -> Draft:
        """The best plan so far, or one in which nothing runs."""
        plant, working = self._plant, self._standing.working
        if working is None:
            return self.draft(*new_draft(plant)[:2])
        running = np.logical_or.reduce(working[plant.first_group[:-1]], axis=1)
        count = np.add.reduceat(running, plant.first_system[:-1], dtype=np.int64)
        return self.draft(
            (plant.need[:, :, None] <= count[:, None]).all(axis=0).sum(0) - 1, running
        )

    def settle(self, draft: Draft, steps: int, budget: int, heat: float = 0.025) -> int:
        """Seek a plan within `budget` for the draft's mix; return how far off it stays."""
        plant, nearest = self._plant._replace(max_actions=budget), 10**9
        self._polish(draft, min(steps // 600, 100))
        trial, chunks = copy.deepcopy(draft), max(steps // _CHUNK, 1)
        expected, fine = self._expected(), 0.25
        for chunk in range(chunks):
            if self._standing.must_stop():
                break
            temperature = heat * 0.3 ** (chunk / chunks)
            _, broken = anneal(
                plant, self._templates, expected, draft, trial, self._record, self._bench,
                self._changed, _CHUNK, temperature, 0.3, fine, False,
            )  # fmt: skip
            fine = min(max(fine * math.exp(0.2 * (broken - 0.7)), 0.2), 0.5)
            faults = draft.counts[:, CLASHES].sum() + np.maximum(draft.load - plant.cap, 0).sum()
            nearest = min(nearest, max(draft.counts[:, ACTIONS].sum() - budget, 0) + faults)
            if self._publish() or nearest == 0:
                return 0
        return int(nearest)

    def roam(self, draft: Draft, steps: int, heat: float) -> None:
        """Anneal with the levels free, keeping the price of an action near its worth."""
        trial, chunks = copy.deepcopy(draft), max(steps // _CHUNK, 1)
        expected, price, fine = self._expected(), 0.3, 0.2
        for chunk in range(chunks):
            if self._standing.is_over():
                break
            over_budget, broken = anneal(
                self._plant, self._templates, expected, draft, trial, self._record, self._bench,
                self._changed, _CHUNK, heat * 0.3 ** (chunk / chunks), price, fine, True,
            )  # fmt: skip
            price = min(max(price * math.exp(0.06 * (over_budget - 0.5)), 0.01), 2.0)
            fine = min(max(fine * math.exp(0.06 * (broken - 0.6)), 0.05), 3.0)
            if chunk % 50 == 49:
                self._publish()
        self._publish()

    def _expected(self) -> Integers:
        return np.add.reduceat(self._templates.fewest, self._plant.first_group[:-1])

    def _publish(self) -> bool:
        plant, record = self._plant, self._record
        if not self._standing.is_beaten_by(*record.score):
            return False
        running = np.repeat(record.running, np.diff(plant.first_group), axis=0)
        carefree = self._templates.carefree[:, None]
        rota = np.where(carefree, self._templates.order[:, -1] * running, record.rota)
        self._standing.offer((rota[:, None] >> np.arange(plant.margin.shape[1])[:, None]) & 1 > 0)
        return True
