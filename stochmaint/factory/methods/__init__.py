"""The ways to solve `factory`."""
