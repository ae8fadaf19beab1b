"""Threads for kernels that release the GIL.

Work is cut into pieces whose results do not depend on who computes them, so the
thread count never changes a result. Short pieces also keep Ctrl-C prompt.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from math import ceil
from typing import Self, TypeVar

from threadpoolctl import ThreadpoolController

from . import cgroups

Item = TypeVar("Item")
Result = TypeVar("Result")


def _stated(name: str) -> list[int]:
    value = os.environ.get(name, "").strip()
    return [int(value)] if value.isdecimal() and int(value) else []


def usable_cores() -> int:
    """The least that affinity, a container's quota, SLURM and NUMBA_NUM_THREADS allow."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1]
    limits += _stated("SLURM_CPUS_PER_TASK") or _stated("SLURM_CPUS_ON_NODE")
    return min([*limits, *_stated("NUMBA_NUM_THREADS"), *map(ceil, cgroups.cpu_quotas())])


def spans(length: int, step: int) -> list[tuple[int, int]]:
    return [(start, min(start + step, length)) for start in range(0, length, step)]


@cache
def _blas_libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  its BLAS must be loaded to be found

    return ThreadpoolController().select(user_api="blas")


class Threads:
    """A pool of `count` threads. As a context it holds BLAS to one, for repeatable sums."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count) if count > 1 else None

    def __enter__(self) -> Self:
        self._blas = _blas_libraries().limit(limits=1)
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        self._blas.restore_original_limits()

    def map(
        self, work: Callable[[Item], Result], items: Iterable[Item], ahead: int | None = None
    ) -> Iterator[Result]:
        """Results in order, with `ahead` more items taken than results given.

        That bounds memory, and does not depend on the threads unless left at None.
        """
        if ahead is None:
            ahead = 2 * (self.count - 1)
        pending: deque[Callable[[], Result]] = deque()
        for item in items:
            if self._pool is None or not ahead:
                pending.append(partial(work, item))
            else:
                pending.append(self._pool.submit(work, item).result)
            if len(pending) > ahead:
                yield pending.popleft()()
        while pending:
            yield pending.popleft()()

    def share(self, work: Callable[[int], Result], n_shares: int) -> list[Result]:
        """`work(0)`, `work(1)`, ...: for short work, as the calling thread takes part."""
        if self._pool is None:
            return [work(share) for share in range(n_shares)]
        others = [self._pool.submit(work, share) for share in range(1, n_shares)]
        return [work(0), *(future.result() for future in others)]

    def over(self, length: int, step: int, work: Callable[[int, int], Result]) -> list[Result]:
        """Call `work(start, stop)` on consecutive spans of `range(length)`."""
        if length <= step:
            return [work(0, length)]
        return list(self.map(lambda span: work(*span), spans(length, step)))


SERIAL = Threads(1)
