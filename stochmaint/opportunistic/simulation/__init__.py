"""The compiled simulator, and the estimates of a policy's cost that come from it."""
