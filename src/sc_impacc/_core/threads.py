"""Threads for kernels that release the GIL.

Work is cut into pieces whose results do not depend on who computes them, so the
thread count never changes a result. Short pieces also keep Ctrl-C prompt.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def spans(length: int, step: int) -> list[tuple[int, int]]:
    return [(start, min(start + step, length)) for start in range(0, length, step)]


class Threads:
    """A pool of `count` threads. As a context it holds BLAS to one, for repeatable sums."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count) if count > 1 else None

    def __enter__(self) -> Self:
        self._blas = ThreadpoolController().limit(limits=1)
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        self._blas.restore_original_limits()

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Results in order, with few enough items in flight to bound memory."""
        if self._pool is None:
            yield from map(work, items)
            return
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(self._pool.submit(work, item))
            if len(pending) > 2 * self.count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def over(self, length: int, step: int, work: Callable[[int, int], Result]) -> list[Result]:
        """Call `work(start, stop)` on consecutive spans of `range(length)`."""
        if length <= step:
            return [work(0, length)]
        return list(self.map(lambda span: work(*span), spans(length, step)))


SERIAL = Threads(1)
