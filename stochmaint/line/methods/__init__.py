"""The ways to solve `line`."""
