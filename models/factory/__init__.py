"""A factory of parallel systems with redundant components (He et al. 2023)."""
