"""Numba compilation that caches where it can and still works where it cannot."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_LEAN = {"_nrt": False, "no_cfunc_wrapper": True}
_timers: list[Any] = []


def jit(function: Function) -> Function:
    """Compile on first call. The GIL is released, so a thread pool runs calls in parallel."""
    return _entry_point(function)


def kernel(function: Function) -> Function:
    """`jit` for code that makes no arrays. With no references to count, it compiles sooner."""
    return _entry_point(function, **_LEAN)


def subroutine(function: Function) -> Function:
    """A part of kernels. It gets no compiled entry of its own, so Python runs it as written."""
    from numba.extending import register_jitable

    return cast(Function, register_jitable(**_LEAN)(function))


def _entry_point(function: Function, **options: bool) -> Function:
    import numba
    from numba.core import event

    if not _timers:
        _timers.append(event.TimingListener())
        event.register("numba:compile", _timers[0])
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
        return cast(Function, numba.njit(nogil=True, **options)(function))


def seconds_compiling() -> float:
    """The time that this process has spent on compilation so far."""
    return float(sum(timer.duration for timer in _timers if timer.done))
