"""Two-stage grouping of maintenance into windows, after Islam and Vatn (2023)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
