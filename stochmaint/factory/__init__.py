"""Schedules for a factory of parallel systems with redundant components (He et al. 2023)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
