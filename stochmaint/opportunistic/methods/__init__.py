"""The ways to solve `opportunistic`."""
