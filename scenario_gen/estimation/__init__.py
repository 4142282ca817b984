"""Fitting laws to readings and lifetimes, and comparing them by their forecasts."""
