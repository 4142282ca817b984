"""Maintenance and production on a line of stages with redundant components (He et al. 2022)."""
