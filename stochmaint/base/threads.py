"""Compiled work on several threads."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_limiting = threading.Lock()
_blas_limits: list[Any] = []
_blas_users = 0


def thread_map(
    work: Callable[[Item], Answer], items: Iterable[Item], threads: int
) -> Iterator[Answer]:
    """The answers in order. Unlike `Executor.map`, it holds only a few items at a time."""
    if threads == 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Answer]] = deque()
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@contextmanager
def blas_limited(threads: int) -> Iterator[None]:
    """The limit is the whole process's, so among overlapping calls the last one lifts it."""
    from threadpoolctl import threadpool_limits

    global _blas_users
    with _limiting:
        _blas_limits.append(threadpool_limits(threads, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _limiting:
            _blas_users -= 1
            while _blas_limits and not _blas_users:
                _blas_limits.pop().restore_original_limits()
