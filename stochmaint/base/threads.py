"""Compiled work on several threads."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_limiting = threading.Lock()
_limits: list[Any] = []
_wanted: list[int] = []


def thread_map(
    work: Callable[[Item], Answer], items: Iterable[Item], threads: int
) -> Iterator[Answer]:
    """The answers in order. Unlike `Executor.map`, it holds only a few items at a time."""
    if threads == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        pending: deque[Future[Answer]] = deque()
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        # A caller that stops early must not wait for work that has not begun.
        pool.shutdown(cancel_futures=True)


@contextmanager
def blas_limited(threads: int) -> Iterator[None]:
    """The limit is the whole process's, so among overlapping calls the last one lifts it."""
    with _limiting:
        _wanted.append(threads)
        _limits.append(_blas().limit(limits=min(_wanted)))
        _release_control()
    try:
        yield
    finally:
        with _limiting:
            _wanted.remove(threads)
            while _limits and not _wanted:
                _limits.pop().restore_original_limits()
            _release_control()


def _release_control() -> None:
    """Recent releases of threadpoolctl ignore all threads but the first that set a limit."""
    for library in _blas().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  # It brings a second BLAS, and only loaded ones are found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
