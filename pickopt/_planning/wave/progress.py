"""Pass progress on, and say early when work will take long."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

from pickopt._common.progress import Rate, duration, require_progress
from pickopt._common.types import Progress

_log = logging.getLogger("pickopt")

_LONG_SECONDS = 180
_JUDGE_AFTER_SECONDS = 3
_SILENT_SECONDS = 60
# The rows that are worked out again add half as much.
_WITH_WHAT_FOLLOWS = {"savings matrix": 1.5}


class Pace:
    """Passes a plan's progress to the user's callback, and warns of work that takes long."""

    def __init__(self, progress: Progress | None) -> None:
        require_progress(progress)
        self._faster: Callable[[str], str] | None = None
        self._progress = progress
        self._rates: dict[str, Rate] = {}  # by the kind of work
        self._reports = 0
        self._promised = 0.0  # the end of the work, as last announced

    def __reduce__(self) -> tuple[Any, ...]:
        return Pace, (None,)

    @contextmanager
    def watching(self, faster: Callable[[str], str]) -> Iterator[None]:
        """Watch a whole plan, and warn if no progress is reported for a minute.

        `faster(what)` names the choices that would shorten the work `what`.
        """
        self._faster, over = faster, threading.Event()
        threading.Thread(target=self._warn_if_silent, args=(over,), daemon=True).start()
        try:
            yield
        finally:
            over.set()
            self._faster = None  # no circle keeps a large wave alive

    def _warn_if_silent(self, over: threading.Event) -> None:
        """A thread's loop: warn once if no progress is reported for long, until `over` is set."""
        seen = -1
        while seen != self._reports:
            seen = self._reports
            if over.wait(_SILENT_SECONDS):
                return
        _log.warning(
            "one step has run for over a minute without progress, so there is no estimate; "
            "shorter lists or a smaller budget are faster"
        )

    def report(self, what: str, done: int, total: int) -> None:
        """Pass on a report, and announce the work if at its rate it will take long."""
        self.show(what, done, total)
        rate = self._rates.setdefault(what, Rate(after=_JUDGE_AFTER_SECONDS))
        if done >= total:
            self._rates.pop(what, None)
        elif (each := rate.seconds_each(done, total)) is not None:
            self.expect(what, each * (total * _WITH_WHAT_FOLLOWS.get(what, 1) - done))

    def show(self, what: str, done: int, total: int) -> None:
        """Pass on a report to the user's callback."""
        self._reports += 1
        if self._progress:
            self._progress(what, done, total)

    def expect(self, what: str, seconds: float) -> None:
        """Announce long work: once, unless it proves far longer than was said."""
        now = monotonic()
        if seconds > _LONG_SECONDS + 2 * max(self._promised - now, 0):
            self._promised = now + seconds
            faster = self._faster(what) if self._faster else ""
            advice = f"; faster: {faster}" if faster else ""
            _log.warning("at this pace the plan takes about %s%s", duration(seconds), advice)
