"""What a set of repairs does to a fleet: RULs, downtime, output, resources and costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stochmaint.models.fleet.arrays import ROUNDING, FleetArrays, Floats, Integers, Mask
from stochmaint.models.fleet.plan import FleetPlan
from stochmaint.models.fleet.problem import FleetProblem


@dataclass(frozen=True, eq=False)
class Replay:
    """`repairs[i, j, t]` covers the whole horizon. `initial` holds the RULs at its start."""

    fleet: FleetArrays
    repairs: Mask
    initial: Floats

    @classmethod
    def of(cls, problem: FleetProblem, plan: FleetPlan) -> "Replay":
        fleet = FleetArrays.of(problem)
        initial = np.array([facility.rul for facility in problem.facilities], dtype=float)
        return cls(fleet, fleet.repairs(plan), initial)

    @cached_property
    def rul(self) -> Floats:
        """`[i, j, p]` after p periods. Readings replace the prediction where they were taken."""
        fleet = self.fleet
        rul = np.empty((*self.initial.shape, fleet.periods + 1))
        rul[:, :, 0] = self.initial
        for t in range(fleet.periods):
            if t == fleet.passed:
                rul[:, :, t] = fleet.rul
            aged = rul[:, :, t] - fleet.period_length
            rul[:, :, t + 1] = np.where(self.repairs[:, :, t], fleet.restored, aged)
        return rul

    @cached_property
    def below_threshold(self) -> Mask:
        """`[i, j, t]`, for the periods to come."""
        fleet = self.fleet
        below = self.rul[:, :, 1:] < fleet.threshold[:, None] - 2 * ROUNDING * fleet.period_length
        below[:, :, : fleet.passed] = False
        return below

    @cached_property
    def down_share(self) -> Floats:
        return self.fleet.downtime(self.repairs)

    @cached_property
    def output(self) -> Floats:
        """`[i, t]`."""
        return self.fleet.output * (1 - self.down_share)

    @cached_property
    def starts(self) -> Integers:
        """`[j, t]`: the repairs started, which is also the spares used."""
        starts: Integers = self.repairs.sum(axis=0)
        return starts

    @cached_property
    def costs(self) -> dict[str, Floats]:
        """Each kind of cost by period."""
        fleet = self.fleet
        costs = {
            "startup_spend": fleet.startup_cost * self.down_share.any(axis=0),
            "spare_spend": fleet.spare_cost @ self.starts,
            "crew_spend": (fleet.crew_size * fleet.crew_cost) @ self.starts,
            "downtime_spend": (fleet.stop_cost * self.down_share).sum(axis=0),
        }
        if fleet.overdue_cost is not None:
            costs["overdue_spend"] = fleet.overdue_cost * self.below_threshold.sum(axis=(0, 1))
        return costs

    def schedule_table(self) -> pd.DataFrame:
        fleet, (t, i, j) = self.fleet, np.nonzero(self.repairs.transpose(2, 0, 1))
        return pd.DataFrame(
            {
                "period": t + 1,
                "facility": np.array(fleet.facilities)[i],
                "component": np.array(fleet.types)[j],
                "rul_before": self.rul[i, j, t],
                "threshold": fleet.threshold[j],
                "cost": fleet.repair_cost[j],
                "executed": t < fleet.passed,
            }
        )

    def period_table(self) -> pd.DataFrame:
        fleet = self.fleet
        return pd.DataFrame(
            {
                "period": np.arange(1, fleet.periods + 1),
                "startup": self.down_share.any(axis=0),
                "facilities_down": (self.down_share > 0).sum(axis=0),
                "maintenance_starts": self.starts.sum(axis=0),
                "crews_used": fleet.crew_size @ self.starts,
                "shared_crew_available": _blank_if_unlimited(fleet.shared_crews),
                "full_output": fleet.output.sum(axis=0),
                "output": self.output.sum(axis=0),
                "min_output": fleet.min_output,
                **self.costs,
                "cost": sum(self.costs.values()),
            }
        )

    def facility_table(self) -> pd.DataFrame:
        columns = {"running": self.down_share == 0, "down_share": self.down_share}
        return self._by_period("facility", self.fleet.facilities, **columns, output=self.output)

    def resource_table(self) -> pd.DataFrame:
        fleet, size = self.fleet, self.fleet.crew_size[:, None]
        stock = fleet.supply - self.starts.cumsum(axis=1)
        lowest_stock_ahead = np.minimum.accumulate(stock[:, ::-1], axis=1)[:, ::-1]
        pool_left = fleet.shared_crews - fleet.crew_size @ self.starts
        room = np.minimum(np.minimum(fleet.spares, fleet.crewed) - self.starts, lowest_stock_ahead)
        return self._by_period(
            "component",
            fleet.types,
            spares_used=self.starts,
            spares_available=_blank_if_unlimited(fleet.spares),
            stock_left=_blank_if_unlimited(stock),
            crews_used=size * self.starts,
            crews_available=_blank_if_unlimited(fleet.crews),
            available=(room >= 1) & (pool_left >= size * (1 - ROUNDING)),
        )

    def rul_table(self, components: Mask | None = None) -> pd.DataFrame:
        """The RULs of all components, or of those marked, from period 0 (the start)."""
        fleet, points = self.fleet, self.fleet.periods + 1
        i, j = np.nonzero(np.ones(self.initial.shape) if components is None else components)
        return pd.DataFrame(
            {
                "facility": np.array(fleet.facilities)[i].repeat(points),
                "component": np.array(fleet.types)[j].repeat(points),
                "period": np.tile(np.arange(points), len(i)),
                "rul": self.rul[i, j].ravel(),
            }
        )

    def _by_period(
        self, key: str, names: tuple[str, ...], **columns: Floats | Integers | Mask
    ) -> pd.DataFrame:
        periods = np.arange(1, self.fleet.periods + 1)
        index = {key: np.repeat(names, len(periods)), "period": np.tile(periods, len(names))}
        return pd.DataFrame(index | {name: cells.ravel() for name, cells in columns.items()})


def overdue_table(fleet: FleetArrays) -> pd.DataFrame:
    """The components that are below their thresholds before the next period starts."""
    i, j = np.nonzero(fleet.overdue)
    return pd.DataFrame(
        {
            "facility": np.array(fleet.facilities)[i],
            "component": np.array(fleet.types)[j],
            "rul": fleet.rul[i, j],
            "threshold": fleet.threshold[j],
        }
    )


def _blank_if_unlimited(limits: Floats) -> Floats:
    return np.where(np.isfinite(limits), limits, np.nan)
