"""The one clock behind every limit in seconds. It stands still while numba compiles."""

import math
import os
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from threading import get_ident
from time import perf_counter

# The seconds left out so far, and the reading at which the clock stands. Kernels read both.
STATE = array("d", [0.0, math.inf])
# Each thread that compiles or waits to, once for each level, and a way to ask if it has the lock.
_compiling: list[tuple[int, Callable[[], bool]]] = []
_is_over: ContextVar[Callable[[], bool]] = ContextVar("is_over", default=lambda: False)


def clock() -> float:
    """Seconds from an arbitrary start, without the time spent on compiling. Kernels may call it."""
    if _compiling:  # after Ctrl-C in the wait for the compiler, no end is announced
        _forget(lambda thread, has_lock: thread == get_ident() and not has_lock())
    return min(perf_counter() - STATE[0], STATE[1])


def begin_compiling(has_lock: Callable[[], bool]) -> None:
    """Stop the clock until this thread, and every other, has called `end_compiling`."""
    reading = clock()
    _compiling.append((get_ident(), has_lock))
    STATE[1] = reading


def end_compiling(has_lock: Callable[[], bool]) -> None:
    with suppress(ValueError):  # it began before anybody listened
        _compiling.remove((get_ident(), has_lock))
    _forget(lambda *_: False)


def _forget(is_over: Callable[[int, Callable[[], bool]], bool]) -> None:
    """Drop the entries of `_compiling` that are over. With the last, the clock runs on."""
    for entry in [entry for entry in _compiling[:] if is_over(*entry)]:
        _compiling.remove(entry)
    if not _compiling and (stands_at := STATE[1]) < math.inf:
        STATE[0] = perf_counter() - stands_at
        STATE[1] = math.inf


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _forget(lambda thread, _: thread != get_ident()))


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
