"""The kinds of rule that the simulator can follow."""
