"""What was measured: inspection readings of wear, and tables of lifetimes."""

from stochmaint.scenario_gen.readings.clock import Clock
from stochmaint.scenario_gen.readings.histories import History, Increments, Readings
from stochmaint.scenario_gen.readings.lifetimes import Lifetimes
from stochmaint.scenario_gen.readings.lives import Life

__all__ = ["Clock", "History", "Increments", "Life", "Lifetimes", "Readings"]
