"""From a table of readings to a fitted law, its forecasts and their plots."""
