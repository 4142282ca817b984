"""A first plan, from one pass through the periods. It needs no compiled code."""

import numpy as np

from stochmaint.factory.methods.fast.plant import Flags, Integers, Plant


def first_plan(plant: Plant) -> Integers | None:
    """Each group's schedule; None if neither working nor idling gives a plan."""
    schedule = _one_pass(plant, len(plant.levels))
    return _one_pass(plant, 1) if schedule is None else schedule


def _one_pass(plant: Plant, levels: int) -> Integers | None:
    """In each period take the highest level whose wear commits no more actions than are allowed."""
    periods, margin = plant.operating.shape[1], plant.margin.copy()
    real = plant.installed()
    standby, restored = plant.standby[:, None], plant.restored[:, None]
    system_of, process_of = plant.system_of, plant.process_of
    working, back = np.zeros((*margin.shape, periods), bool), np.zeros(margin.shape, np.int64)
    spent = 0

    def by_system(flags: Flags) -> np.ndarray:
        return np.add.reduceat(flags.sum(axis=1), plant.first_group[:-1])

    for period in range(periods):
        due = real & (margin <= 0)
        spent += int(due.sum())
        if due.sum() > plant.cap or spent > plant.max_actions:
            return None
        back = np.where(due, period + plant.duration[:, None], back)
        ready = real & (back <= period)
        rank = np.argsort(np.argsort(np.where(ready, -margin, np.inf), axis=1), axis=1)
        crew = rank < plant.required[:, None]
        idle = np.where(due, restored, margin - standby)
        busy = np.where(crew, margin - plant.operating[:, period, None], idle)
        matters = real & (period + 1 < periods)
        reserve = np.maximum(standby * (periods - period - 2), 0)
        doomed, next_due = by_system(matters & (idle <= reserve)), by_system(matters & (idle <= 0))
        more_doomed = by_system(matters & (busy <= reserve)) - doomed
        more_due = by_system(matters & (busy <= 0)) - next_due
        unable = by_system(crew & ~ready) > 0
        order = np.lexsort((more_doomed, unable, process_of))
        place = np.argsort(order) - plant.first_system[process_of]
        for level in reversed(range(levels)):
            runs = place < plant.need[process_of, level]
            if (
                not (runs & unable).any()
                and spent + doomed.sum() + more_doomed[runs].sum() <= plant.max_actions
                and next_due.sum() + more_due[runs].sum() <= plant.cap
            ):
                break
        working[:, :, period] = crew & runs[system_of, None]
        margin = np.where(working[:, :, period], busy, idle)
    return np.asarray((1 << np.arange(margin.shape[1])) @ working)
