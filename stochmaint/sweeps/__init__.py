"""Solve or evaluate a problem over a grid of parameter values."""

from stochmaint.sweeps.study import sweep as sweep
