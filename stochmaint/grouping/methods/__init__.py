"""The ways to solve `grouping`."""
