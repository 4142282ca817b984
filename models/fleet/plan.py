"""A fleet's plan."""

from stochmaint.models.data import Name, PositiveCount
from stochmaint.models.plan import Plan, Table


class FleetPlan(Plan):
    """The repairs by the period in which they start; in two stages, the booked start-ups."""

    maintenance = Table(facility=Name, component=Name, period=PositiveCount)
    booked = Table(period=PositiveCount)
