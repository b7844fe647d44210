"""A time limit that reaches the work which a run does before its search, such as a start rule."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter

_is_over: ContextVar[Callable[[], bool]] = ContextVar("is_over", default=lambda: False)


@contextmanager
def time_limit(seconds: float | None, clock: Callable[[], float] = perf_counter) -> Iterator[None]:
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
