import threading
import time
from itertools import count

import pytest

from sc_impacc._core.numerics.threads import Threads


@pytest.mark.parametrize("n_threads", [1, 2, 5])
def test_nested_work_runs_once_in_order_on_no_more_threads_than_asked(n_threads):
    seen = []

    def work(item):
        seen.append((item, threading.get_ident()))
        time.sleep(0.001)
        return item

    with Threads(n_threads) as threads:
        waiting = threads.aside(lambda: list(threads.map(work, range(50, 100))))
        assert [*threads.map(work, range(50)), *waiting()] == list(range(100))
    items, workers = zip(*seen, strict=True)
    assert sorted(items) == list(range(100))
    assert len(set(workers)) <= n_threads


def test_an_error_comes_in_its_turn():
    with Threads(2) as threads:
        results = threads.map(lambda item: 6 // (3 - item), range(9))
        assert [next(results) for _ in range(3)] == [2, 3, 6]
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_endless_work_aside_stops_when_the_caller_leaves():
    started, before = threading.Event(), threading.active_count()
    with Threads(2) as threads:
        threads.aside(lambda: any(threads.map(lambda _: started.set(), count())))
        assert started.wait(10)
    assert threading.active_count() <= before
