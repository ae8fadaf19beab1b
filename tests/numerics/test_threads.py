import threading
import time
from itertools import count

import pytest

from sc_impacc._numerics.threads import Threads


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


@pytest.mark.parametrize("n_threads", [1, 2, 5])
def test_steps_in_idle_time_run_once_each_beside_other_work(n_threads):
    seen = []
    with Threads(n_threads) as threads:
        finish = threads.in_idle_time(map(seen.append, threads.map(abs, range(200))))
        assert list(threads.map(abs, range(50))) == list(range(50))
        finish()
        assert seen == list(range(200))


def test_idle_threads_take_the_steps_unasked_and_keep_an_error_for_the_caller():
    reached = threading.Event()

    def steps():
        yield
        reached.set()
        raise KeyError("late")

    with Threads(2) as threads:
        finish = threads.in_idle_time(steps())
        assert reached.wait(10)
        with pytest.raises(KeyError, match="late"):
            finish()


def test_endless_steps_in_idle_time_stop_when_the_caller_leaves():
    started, before = threading.Event(), threading.active_count()
    with Threads(2) as threads:
        threads.in_idle_time(started.set() for _ in count())
        assert started.wait(10)
    assert threading.active_count() <= before
