"""A limit on the seconds of a whole strategy. Compiling does not count."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import TypeVar

from numba.core import event

from pickopt._planning.pace import Pace
from pickopt._planning.wave import Wave

_Answer = TypeVar("_Answer")


class _OutOfTimeError(Exception):
    """Carries the limit that has run out, since one may be inside another."""


class TimeLimit(event.Listener):
    """A clock that stands still while numba compiles, as long as it is `running`."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._zero = seconds, perf_counter()
        self._compiling, self._stopped_at = 0, 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        """Listen to the compiler."""
        with event.install_listener("numba:compiler_lock", self):
            yield

    def on_start(self, _: object) -> None:
        if not self._compiling:
            self._stopped_at = perf_counter()
        self._compiling += 1

    def on_end(self, _: object) -> None:
        if self._compiling == 1:
            self._zero += perf_counter() - self._stopped_at
        self._compiling = max(self._compiling - 1, 0)

    @property
    def left(self) -> float:
        """The seconds that remain."""
        return self.seconds - (
            (self._stopped_at if self._compiling else perf_counter()) - self._zero
        )

    def attempt(self, work: Callable[[Wave], _Answer], wave: Wave, share: float) -> _Answer | None:
        """`work(wave)`, or None if it reports progress after that `share` of the limit has gone."""

        def hear(what: str, done: int, total: int) -> None:
            wave._work.pace.show(what, done, total)
            if done < total and self.left < (1 - share) * self.seconds:
                raise _OutOfTimeError(self)

        watched = copy.copy(wave)
        watched._work = copy.copy(wave._work)
        watched._work.pace = Pace(hear)
        try:
            return work(watched)
        except _OutOfTimeError as error:
            if error.args[0] is not self:
                raise
            return None
