"""Processes on a time scale with a pace for each unit, and blends of them."""
