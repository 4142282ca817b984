"""Multi-level opportunistic policies for a series system (Dinh, Do and Iung 2022)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
