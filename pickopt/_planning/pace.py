"""Pass progress on, and say early when work will take long."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

from pickopt._common.progress import duration, require_progress
from pickopt._common.types import Progress

_log = logging.getLogger("pickopt")

_LONG_SECONDS = 180
_JUDGE_AFTER_SECONDS = 3
_SILENT_SECONDS = 60
# The rows that are worked out again add half as much.
_WITH_WHAT_FOLLOWS = {"savings matrix": 1.5}


class Pace:
    """Judges each kind of work by its own rate."""

    def __init__(self, progress: Progress | None) -> None:
        require_progress(progress)
        self._faster: Callable[[str], str] | None = None
        self._progress = progress
        self._firsts: dict[str, tuple[float, int, int]] = {}  # time, done and total
        self._heard = 0  # reports so far
        self._promised = 0.0  # the end of the work, as last announced

    def __reduce__(self) -> tuple[Any, ...]:
        return Pace, (None,)

    @contextmanager
    def watching(self, faster: Callable[[str], str]) -> Iterator[None]:
        """For a whole plan. `faster(what)` names the choices that would shorten the work `what`."""
        self._faster, over = faster, threading.Event()
        threading.Thread(target=self._break_silence, args=(over,), daemon=True).start()
        try:
            yield
        finally:
            over.set()
            self._faster = None  # no circle keeps a large wave alive

    def _break_silence(self, over: threading.Event) -> None:
        heard = -1
        while heard != self._heard:
            heard = self._heard
            if over.wait(_SILENT_SECONDS):
                return
        _log.warning(
            "one step has run for over a minute without progress, so there is no estimate; "
            "shorter lists or a smaller budget are faster"
        )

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
        self._heard += 1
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
