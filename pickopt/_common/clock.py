"""The one clock behind every limit in seconds. It stands still while numba compiles."""

import math
import os
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import get_ident
from time import perf_counter

# The seconds left out so far, and the reading at which the clock stands. Kernels read both.
STATE = array("d", [0.0, math.inf])
_compiling: list[int] = []  # the threads that compile or wait to, once for each level
_is_over: ContextVar[Callable[[], bool]] = ContextVar("is_over", default=lambda: False)


def clock() -> float:
    """Seconds from an arbitrary start, without the time spent on compiling. Kernels may call it."""
    return min(perf_counter() - STATE[0], STATE[1])


def begin_compiling() -> None:
    """Stop the clock until this thread, and every other, has called `end_compiling`."""
    _compiling.append(get_ident())
    STATE[1] = clock()


def end_compiling() -> None:
    if get_ident() in _compiling:  # else it began before anybody listened
        _compiling.remove(get_ident())
    _run_if_none_compiles()


def _run_if_none_compiles() -> None:
    if not _compiling and (stands_at := STATE[1]) < math.inf:
        STATE[0] = perf_counter() - stands_at
        STATE[1] = math.inf


def _forget_other_threads() -> None:
    _compiling[:] = [thread for thread in _compiling if thread == get_ident()]
    _run_if_none_compiles()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)


class Timer:
    """The time since it was made, against a limit of `seconds`; None is no limit."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds, self._began = seconds or math.inf, clock()

    @property
    def elapsed(self) -> float:
        return clock() - self._began

    @property
    def left(self) -> float:
        return self.seconds - self.elapsed

    @property
    def share(self) -> float:
        """The part of the limit that has gone."""
        return self.elapsed / self.seconds


@contextmanager
def time_limit(seconds: float | None, clock: Callable[[], float] = clock) -> Iterator[None]:
    """A block in which `out_of_time` turns true after so many `seconds`, if they are not None.

    `clock` gives the time in seconds. The limit of an enclosing block still holds.
    """
    started, outer = clock(), _is_over.get()
    token = _is_over.set(lambda: outer() or (seconds is not None and clock() - started >= seconds))
    try:
        yield
    finally:
        _is_over.reset(token)


def out_of_time() -> bool:
    """Whether the enclosing `time_limit` has passed. Slow work should then finish quickly."""
    return _is_over.get()()
