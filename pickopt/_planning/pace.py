"""Pass progress on, and say early when work will take long."""

import logging
from collections.abc import Callable
from time import monotonic
from typing import Any

from pickopt._common.types import Progress

_log = logging.getLogger("pickopt")

_LONG_SECONDS = 180
_JUDGE_AFTER_SECONDS = 3
# The rows that are worked out again add half as much.
_WITH_WHAT_FOLLOWS = {"savings matrix": 1.5}


class Pace:
    """`faster(what)` names the choices that would shorten the work `what`."""

    def __init__(self, progress: Progress | None) -> None:
        self.faster: Callable[[str], str] | None = None
        self._progress = progress
        self._firsts: dict[str, tuple[float, int, int]] = {}  # time, done and total
        self._promised = 0.0  # the end of the work, as last announced

    def __reduce__(self) -> tuple[Any, ...]:
        return Pace, (None,)

    def report(self, what: str, done: int, total: int) -> None:
        """The rate counts from the first report on, which leaves compiling out."""
        self.show(what, done, total)
        now = monotonic()
        then, done_then, total_then = self._firsts.setdefault(what, (now, done, total))
        if done >= total:
            self._firsts.pop(what, None)
        elif done < done_then or total != total_then:
            self._firsts[what] = now, done, total
        elif done > done_then and now - then >= _JUDGE_AFTER_SECONDS:
            left = total * _WITH_WHAT_FOLLOWS.get(what, 1) - done
            self.expect(what, (now - then) * left / (done - done_then))

    def show(self, what: str, done: int, total: int) -> None:
        if self._progress:
            self._progress(what, done, total)

    def expect(self, what: str, seconds: float) -> None:
        """Announce long work: once, unless it proves far longer than was said."""
        now = monotonic()
        if seconds > _LONG_SECONDS + 2 * max(self._promised - now, 0):
            self._promised = now + seconds
            faster = self.faster(what) if self.faster else ""
            advice = f"; faster: {faster}" if faster else ""
            _log.warning("at this pace the plan takes about %s%s", _duration(seconds), advice)


def _duration(seconds: float) -> str:
    for unit, length in ("days", 86_400), ("hours", 3_600):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds / 60:.0f} minutes"
