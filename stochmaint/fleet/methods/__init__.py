"""The ways to solve `fleet`."""
