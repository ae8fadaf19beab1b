"""Threads for kernels that release the GIL.

Work is cut into pieces whose results do not depend on who computes them, so the
thread count never changes a result. Short pieces also keep Ctrl-C prompt.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import cache, partial
from threading import Lock
from typing import Generic, Self, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    """Return the fewest cores that affinity, a container, SLURM and NUMBA_NUM_THREADS allow."""
    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    stated = slurm, os.environ.get("NUMBA_NUM_THREADS", "")
    return min([cpu_count(), *(int(text) for text in stated if text.isdecimal() and int(text))])


def spans(length: int, step: int) -> list[tuple[int, int]]:
    """Return the (start, stop) of consecutive spans of `step` that cover `range(length)`."""
    return [(start, min(start + step, length)) for start in range(0, length, step)]


@cache
def _blas_libraries() -> ThreadpoolController:
    """Return the controller of NumPy's and SciPy's BLAS threads."""
    import scipy.linalg  # noqa: F401  its BLAS must be loaded to be found

    return ThreadpoolController().select(user_api="blas")


class _Task(Generic[Result]):
    """Work for the pool, which the calling thread may take back until it has started."""

    def __init__(self, work: Callable[[], Result], pool: ThreadPoolExecutor | None) -> None:
        self._work = work
        self.future: Future[Result] = Future() if pool is None else pool.submit(work)

    def take_back(self) -> bool:
        """Do the work on this thread unless it has started, and return whether that was done."""
        if self.future.done() or not self.future.cancel():
            return False
        self.future = Future()
        try:
            self.future.set_result(self._work())
        except Exception as error:  # raised in its turn, as on any other thread
            self.future.set_exception(error)
        return True


def _first_result(pending: deque[_Task[Result]]) -> Result:
    """Return the first task's result, doing pending tasks here while it is not ready.

    Waiting would need one more thread than cores, which would spend its time on the GIL.
    """
    while not pending[0].future.done() and any(task.take_back() for task in pending):
        pass
    return pending.popleft().future.result()


class _Filler:
    """Steps that the pool takes one at a time, each behind whatever work is waiting there."""

    def __init__(self, steps: Iterator[None], pool: ThreadPoolExecutor | None) -> None:
        self._steps, self._pool, self._lock = steps, pool, Lock()
        self._error: Exception | None = None
        if pool is not None:
            pool.submit(self._step)

    def _step(self) -> None:
        """Take one step and queue the next, unless `finish` has taken over."""
        if (pool := self._pool) is None or not self._lock.acquire(blocking=False):
            return
        try:
            next(self._steps)
        except StopIteration:
            return
        except Exception as error:  # raised by `finish`
            self._error = error
            return
        finally:
            self._lock.release()
        pool.submit(self._step)

    def finish(self) -> None:
        """Take the steps that are left, on this thread."""
        self._pool = None
        with self._lock:
            if self._error is not None:
                raise self._error
            for _ in self._steps:
                pass


class Threads:
    """A pool of `count` threads, the caller's too. As a context it holds BLAS to one thread."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1) if count > 1 else None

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
        """Yield `work` on each item in order, taking `ahead` more items than it has given results.

        That bounds memory, and does not depend on the threads unless left at None.
        """
        if ahead is None:
            ahead = 4 * (self.count - 1)
        pending: deque[_Task[Result]] = deque()
        for item in items:
            pending.append(_Task(partial(work, item), self._pool if ahead else None))
            if len(pending) > ahead:
                yield _first_result(pending)
        while pending:
            yield _first_result(pending)

    def aside(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """Start `work`, which may itself use these threads, and give the way to wait for it."""
        return partial(_first_result, deque([_Task(partial(copy_context().run, work), self._pool)]))

    def in_idle_time(self, steps: Iterator[None]) -> Callable[[], None]:
        """Take short `steps` between other work, and return a function that takes the rest."""
        return _Filler(steps, self._pool).finish

    def over(self, length: int, step: int, work: Callable[[int, int], Result]) -> list[Result]:
        """Call `work(start, stop)` on consecutive spans of `range(length)`."""
        if length <= step:
            return [work(0, length)]
        return list(self.map(lambda span: work(*span), spans(length, step)))


SERIAL = Threads(1)
