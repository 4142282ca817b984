"""Numba compilation that caches where it can and still works where it cannot."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_timers: list[Any] = []


def jit(function: Function) -> Function:
    """Compile on first call. The GIL is released, so a thread pool runs calls in parallel."""
    import numba
    from numba.core import event

    if not _timers:
        _timers.append(event.TimingListener())
        event.register("numba:compile", _timers[0])
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
        return cast(Function, numba.njit(nogil=True)(function))


def seconds_compiling() -> float:
    """The time that this process has spent on compilation so far."""
    return float(sum(timer.duration for timer in _timers if timer.done))
