"""Solve or evaluate a problem over a grid of parameter values."""

from stochmaint.studies.sweeps.study import sweep as sweep
