"""`parallel_map` and its lasting threads."""

import contextvars
import multiprocessing
import signal
import sys
import threading
import weakref
from concurrent.futures import CancelledError, ThreadPoolExecutor

import pytest

from pickopt._native.workers import is_worker
from pickopt.kit import checkpoint, parallel_map


def together(function=lambda k: threading.current_thread(), jobs=2):
    """The answers for `jobs` items that must all be under way at once."""
    barrier = threading.Barrier(jobs, timeout=60)
    return parallel_map(lambda k: (barrier.wait(), function(k))[1], range(jobs), jobs)


def until_cancelled(ended):
    try:
        while not threading.Event().wait(0.001):
            checkpoint()
    except CancelledError:
        ended.set()
        raise


def test_the_caller_works_too_and_the_other_threads_stay():
    calls = [together() for _ in range(200)]
    assert all(threading.current_thread() in threads for threads in calls)
    used = set().union(*calls)
    assert len(used) < 50 and all(thread.is_alive() for thread in used)
    assert not is_worker()


def test_no_more_threads_work_than_were_asked_for():
    together(jobs=5)

    def thread(k):
        threading.Event().wait(0.001)
        return threading.get_ident()

    assert len(set(parallel_map(thread, range(50), 2))) <= 2


def test_a_map_inside_a_map_stays_on_its_thread():
    def inner(k):
        return set(parallel_map(lambda _: threading.get_ident(), range(20), 4))

    first, second = together(inner)
    assert len(first) == len(second) == 1 and first != second


def test_several_callers_each_get_their_threads():
    all_six = threading.Barrier(6, timeout=60)
    with ThreadPoolExecutor(3) as callers:
        answers = callers.map(lambda _: together(lambda k: all_six.wait()), range(3))
        assert sorted(k for pair in answers for k in pair) == list(range(6))


def test_every_thread_sees_the_callers_context():
    limit = contextvars.ContextVar("limit", default=None)
    for value in 1, 2:
        limit.set(value)
        assert together(lambda k: limit.get()) == [value, value]


def test_an_error_ends_the_later_items_and_waits_for_the_earlier():
    ended, finished = threading.Event(), []

    def item(k):
        if k == 0:
            assert ended.wait(60)
            checkpoint()
            finished.append(k)
        elif k == 1:
            raise KeyError(k)
        else:
            until_cancelled(ended)

    with pytest.raises(KeyError):
        together(item, jobs=3)
    assert finished == [0] and not is_worker()


@pytest.mark.parametrize("caller_is_busy", [True, False])
def test_ctrl_c_ends_the_other_threads_and_the_next_map_works(caller_is_busy):
    ended = threading.Event()

    def item(k):
        if threading.current_thread() is not threading.main_thread():
            threading.Event().wait(0.05)
            signal.raise_signal(signal.SIGINT)
            until_cancelled(ended)
        elif caller_is_busy:
            until_cancelled(threading.Event())

    with pytest.raises(KeyboardInterrupt):
        together(item)
    assert ended.wait(60) and not is_worker()
    assert len(set(together())) == 2


def test_an_idle_thread_holds_nothing_of_its_last_work():
    class Large:
        def __call__(self, k):
            return self

    alive = weakref.ref(together(Large())[0])
    for _ in range(6000):
        if alive() is None:
            break
        threading.Event().wait(0.01)
    assert alive() is None


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only there")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_starts_threads_of_its_own():
    together()
    child = multiprocessing.get_context("fork").Process(target=together)
    child.start()
    child.join(120)
    assert child.exitcode == 0
