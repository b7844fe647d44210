"""Threads for kernels that release the GIL, with a way to stop them and to hear from them."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from numbers import Real
from typing import TypeVar

from pickopt._common.errors import InputError

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")
_thread = threading.local()
_LOOK_EVERY_SECONDS = 0.1

Listener = Callable[[float], None]


def worker_count(jobs: int | None) -> int:
    """`jobs`, checked to be a count of workers; or for None the cores that this process may use."""
    if jobs is None:
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        return len(cores) or os.cpu_count() or 1
    if not isinstance(jobs, Real) or jobs % 1:
        raise InputError(f"jobs must be a whole number, not {jobs!r}")
    if jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    return int(jobs)


def checkpoint(share: float | None = None) -> None:
    """Let long work be interrupted, and report its progress. Call it often.

    Only the main thread hears Ctrl-C, so in a worker this raises `CancelledError` in its place.

    Parameters
    ----------
    share
        How much of the present run is done, from 0 to 1, if that is known.
    """
    if share is not None and (listener := getattr(_thread, "listener", None)):
        listener(share)
    stop = getattr(_thread, "stop", None)
    if stop is not None and stop.is_set():
        raise CancelledError


def listen(listener: Listener | None) -> Listener | None:
    """Send this thread's shares to `listener`. Returns the one that had them."""
    before: Listener | None = getattr(_thread, "listener", None)
    _thread.listener = listener
    return before


def is_worker() -> bool:
    """Whether this thread is one of several already, so that it should not spread its work."""
    return hasattr(_thread, "stop")


def become_worker(stop: threading.Event | None = None) -> None:
    """Mark this thread as one of several, which ends at a `checkpoint` once `stop` is set."""
    _thread.stop = stop


def threads_may_abort() -> bool:
    """Whether numba would end the process if two threads called a `parallel=True` function."""
    started = getattr(sys.modules.get("numba.np.ufunc.parallel"), "_threading_layer", None)
    return started == "workqueue"


def parallel_map(
    function: Callable[[_Item], _Answer],
    items: Sequence[_Item],
    jobs: int,
    on_done: Callable[[int], None] | None = None,
) -> list[_Answer]:
    """Apply a function to each item, on several threads.

    Inside a worker of another such call it uses that thread alone.

    Parameters
    ----------
    function
        It gains from threads only if it releases the GIL, as a kernel does.
    items
        Its arguments.
    jobs
        The most threads to use.
    on_done
        Is called with the number of finished items, in the caller's thread.

    Returns
    -------
    list
        The answers, in the order of `items`. Of several errors, the first item's is raised.
    """
    if jobs > 1 and len(items) > 1 and not is_worker():
        return _on_threads(function, items, min(jobs, len(items)), on_done)
    answers = []
    for item in items:
        checkpoint()
        answers.append(function(item))
        if on_done:
            on_done(len(answers))
    return answers


def _on_threads(
    function: Callable[[_Item], _Answer],
    items: Sequence[_Item],
    jobs: int,
    on_done: Callable[[int], None] | None,
) -> list[_Answer]:
    """`parallel_map` on exactly `jobs` threads."""
    # Threads take their own items: a future for each would cost more than a short item does.
    waiting, stop = iter(range(len(items))), threading.Event()
    answers: dict[int, _Answer] = {}
    errors: dict[int, BaseException] = {}

    def work() -> None:
        while not (errors or stop.is_set()) and (k := next(waiting, None)) is not None:
            try:
                answers[k] = function(items[k])
            except BaseException as error:
                errors[k] = error

    pool, done = ThreadPoolExecutor(jobs, initializer=become_worker, initargs=(stop,)), 0
    try:
        running = {pool.submit(work) for _ in range(jobs)}
        while done < len(items):
            running = wait(running, _LOOK_EVERY_SECONDS).not_done
            while done in answers:
                done += 1
                if on_done:
                    on_done(done)
            if done in errors:
                raise errors[done]
    finally:
        stop.set()
        pool.shutdown(wait=done == len(items))
    return [answers[k] for k in range(len(items))]
