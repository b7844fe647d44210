"""Threads for kernels that release the GIL, with a way to stop them."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

from pickopt._common.errors import InputError

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")
_thread = threading.local()


def worker_count(jobs: int | None) -> int:
    """`jobs`, or else the cores that this process may use."""
    if jobs is None:
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        return len(cores) or os.cpu_count() or 1
    if jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    return jobs


def checkpoint(share: float | None = None) -> None:
    """Call this often in long work: only the main thread hears Ctrl-C.

    `share` is how much of the present run is done, from 0 to 1.
    """
    if share is not None and (listener := getattr(_thread, "listener", None)):
        listener(share)
    stop = getattr(_thread, "stop", None)
    if stop is not None and stop.is_set():
        raise CancelledError


def parallel_map(
    function: Callable[[_Item], _Answer],
    items: Sequence[_Item],
    jobs: int,
    on_done: Callable[[int], None] | None = None,
) -> list[_Answer]:
    """`map` on up to `jobs` threads. The answers, and the first error, come in order."""
    answers: list[_Answer] = []

    def keep(answer: _Answer) -> None:
        answers.append(answer)
        if on_done:
            on_done(len(answers))

    if jobs == 1 or len(items) < 2 or hasattr(_thread, "stop"):
        for item in items:
            checkpoint()
            keep(function(item))
        return answers
    stop = threading.Event()
    pool = ThreadPoolExecutor(jobs, initializer=lambda: setattr(_thread, "stop", stop))
    try:
        for answer in pool.map(function, items):
            keep(answer)
    finally:
        stop.set()
        pool.shutdown(wait=len(answers) == len(items), cancel_futures=True)
    return answers
