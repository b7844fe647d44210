"""Threads for kernels that release the GIL, with a way to stop them and to hear from them."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache, partial
from numbers import Real
from typing import Generic, TypeVar

from pickopt._common.errors import InputError

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")
_thread = threading.local()
_LOOK_EVERY_SECONDS = 0.1
_SPARE_THREADS = 32  # for several callers at once, and for work that outlives its Ctrl-C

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
    if (is_cancelled := getattr(_thread, "is_cancelled", None)) and is_cancelled():
        raise CancelledError


def listen(listener: Listener | None) -> Listener | None:
    """Send this thread's shares to `listener`. Returns the one that had them."""
    before: Listener | None = getattr(_thread, "listener", None)
    _thread.listener = listener
    return before


def is_worker() -> bool:
    """Whether this thread is one of several already, so that it should not spread its work."""
    return getattr(_thread, "is_cancelled", None) is not None


def become_worker(is_cancelled: Callable[[], bool] | None = lambda: False) -> None:
    """Mark this thread as one of several, which ends at a `checkpoint` once it `is_cancelled`."""
    _thread.is_cancelled = is_cancelled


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

    The caller's thread is one of them. The others stay alive between calls, so that a call costs
    only microseconds. Inside a worker of another such call it uses that thread alone.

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
        return _SharedMap(function, items, on_done).run(min(jobs, len(items)))
    answers = []
    for item in items:
        checkpoint()
        answers.append(function(item))
        if on_done:
            on_done(len(answers))
    return answers


class _SharedMap(Generic[_Item, _Answer]):
    """One `parallel_map`. Threads take their own items: a future for each would cost too much."""

    def __init__(
        self,
        function: Callable[[_Item], _Answer],
        items: Sequence[_Item],
        on_done: Callable[[int], None] | None,
    ) -> None:
        self._function, self._items, self._on_done = function, items, on_done
        self._waiting = iter(range(len(items)))
        self._answers: dict[int, _Answer] = {}
        self._errors: list[tuple[int, BaseException]] = []
        self._done = 0  # the items before this one are answered, and `on_done` has been told

    def run(self, jobs: int) -> list[_Answer]:
        """Work along with `jobs` - 1 other threads, and wait for those that have joined in."""
        try:
            others = [_pool().submit(copy_context().run, self._work) for _ in range(jobs - 1)]
            self._work(self._report)
            running = {other for other in others if not other.cancel()}
            while self._report() < len(self._items):
                running = wait(running, _LOOK_EVERY_SECONDS).not_done
        except BaseException:
            self._errors.append((-1, CancelledError()))
            raise
        return [self._answers[k] for k in range(len(self._items))]

    def _work(self, after_each: Callable[[], object] | None = None) -> None:
        """Answer items until none is left or one has failed. An error cancels the later ones."""
        while not self._errors and (k := next(self._waiting, None)) is not None:
            try:
                become_worker(partial(self._has_failed_before, k))
                self._answers[k] = self._function(self._items[k])
            except BaseException as error:
                if after_each and not isinstance(error, Exception):  # Ctrl-C waits for no item
                    raise
                self._errors.append((k, error))
            finally:
                become_worker(None)
            if after_each:
                after_each()

    def _has_failed_before(self, item: int) -> bool:
        return any(failed < item for failed, _ in self._errors)

    def _report(self) -> int:
        """In the caller's thread: count the answers in order, and raise an error that is next."""
        while self._done in self._answers:
            self._done += 1
            if self._on_done:
                self._on_done(self._done)
        for failed, error in self._errors:
            if failed == self._done:
                raise error
        return self._done


@cache
def _pool() -> ThreadPoolExecutor:
    """The lasting threads. One is added only when none is idle."""
    return ThreadPoolExecutor(worker_count(None) + _SPARE_THREADS, "pickopt")


if hasattr(os, "register_at_fork"):  # a forked process has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)
