"""Processes for work that holds the GIL.

They are forked, so they start in milliseconds and have every lambda, closure and compiled function
without importing a main script. They are a short cut only: whatever they cannot finish as the
caller's own process would, an error included, is left for that process to do.
"""

import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from pickopt._native.processes import end_with_parent
from pickopt._native.watch import state_of
from pickopt._native.workers import become_worker

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

CAN_FORK = sys.platform == "linux"  # macOS's libraries do not survive it
_LOOK_EVERY_SECONDS = 1.0
_STUCK_AFTER_LOOKS = 5  # a lock or thread pool that was in use at the fork never answers

_parents: list[Connection] = []  # in a worker, the way to its parent
_warned: dict[Any, int] = {}  # so that a warning shown once is not shown for each process


class CannotForkError(Exception):
    """The work must be done in the caller's process. The message, if any, is for the user."""


def forked_map(
    function: Callable[[_Item], _Answer],
    items: Sequence[_Item],
    jobs: int,
    watched: object,
    on_done: Callable[[int], None],
    on_news: Callable[[Any], None],
) -> list[_Answer]:
    """`map` in `jobs` processes. Raises `CannotForkError` if, say, it changes `watched`.

    `on_done` gets the number of answers so far, and `on_news` what workers give `tell_parent`.
    """
    if state_of(watched) is None:
        raise CannotForkError("it holds something that cannot be copied, such as an open file")
    children: dict[Connection, _Child] = {}
    answers: dict[int, _Answer] = {}
    waiting = iter(range(len(items)))
    try:
        for _ in range(min(jobs, len(items))):
            child = _Child(lambda k: function(items[k]), watched)
            children[child.pipe] = child
            child.ask(next(waiting))
        for child, kind, content in _messages(children):
            if kind == "answer":
                answers[child.item] = content
                child.ask(next(waiting, -1))
                on_done(len(answers))
            elif kind == "news":
                on_news(content)
            else:
                _repeat_output(kind, content)
    finally:
        for child in children.values():
            child.end()
    return [answers[k] for k in range(len(items))]


def tell_parent(news: object) -> bool:
    """In a worker process, hand `news` to `on_news`. Elsewhere, return False."""
    for pipe in _parents:
        pipe.send(("news", news))
    return bool(_parents)


class _Child:
    """A forked worker as its parent sees it. `item` is the index that it is working on."""

    def __init__(self, answer: Callable[[int], object], watched: object) -> None:
        self.item, self._ticks, self._idle_looks = -1, "", 0
        try:
            self.pipe, theirs = Pipe()
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # threads
                self._id = os.fork()
        except OSError as error:
            raise CannotForkError(f"no process could be started: {error.strerror}") from None
        if not self._id:
            self.pipe.close()
            _serve(theirs, answer, watched)
        theirs.close()

    def ask(self, item: int) -> None:
        """Send it the index of its next item, or -1 for no more."""
        self.item, self._idle_looks = item, 0
        with suppress(OSError):  # its death shows when it is read
            self.pipe.send(item)

    def is_stuck(self) -> bool:
        """Whether it has used no processor time for several looks."""
        with suppress(OSError):
            ticks = Path(f"/proc/{self._id}/stat").read_text().rpartition(")")[2].split()[11:15]
            self._idle_looks = self._idle_looks + 1 if str(ticks) == self._ticks else 0
            self._ticks = str(ticks)
        return self._idle_looks >= _STUCK_AFTER_LOOKS

    def end(self) -> None:
        self.pipe.close()
        with suppress(OSError):
            os.kill(self._id, signal.SIGKILL)
            os.waitpid(self._id, 0)


def _messages(children: dict[Connection, _Child]) -> Iterator[tuple[_Child, str, Any]]:
    """Each message from the workers, as (worker, kind, content), until all have finished."""
    busy: list[Any] = list(children)
    while busy:
        ready: list[Any] = wait(busy, _LOOK_EVERY_SECONDS)
        if not ready and any(children[pipe].is_stuck() for pipe in busy):
            raise CannotForkError("a worker process stood still")
        for pipe in ready:
            try:
                kind, content = pipe.recv()
            except Exception:
                raise CannotForkError("a worker process died") from None
            if kind == "cannot":
                raise CannotForkError(content)
            if kind == "end":
                busy.remove(pipe)
            else:
                yield children[pipe], kind, content


def _repeat_output(kind: str, content: Any) -> None:
    """Log, warn or print here what a worker has sent."""
    if kind == "log":
        logging.getLogger(content.name).handle(content)
    elif kind == "warning":
        message, category, file, line = content
        warnings.warn_explicit(message, category, file, line, registry=_warned)
    else:
        getattr(sys, kind).write(content)


def _serve(pipe: Connection, answer: Callable[[int], object], watched: object) -> NoReturn:
    """The life of a worker: answer each index that arrives, and check that `watched` stays."""
    try:
        end_with_parent()
        become_worker()
        _parents[:] = [pipe]
        _send_output_to(pipe)
        before, answered = state_of(watched), 0
        while True:
            item = pipe.recv()
            # Most changes show at once. The parent uses no answer before the last look.
            if (item < 0 or answered == 1) and state_of(watched) != before:
                pipe.send(("cannot", "it changes objects outside its run, such as a list of calls"))
                break
            if item < 0:
                pipe.send(("end", None))
                break
            found = answer(item)
            sys.stdout.flush()
            sys.stderr.flush()
            pipe.send(("answer", found))
            answered += 1
    except BaseException:
        pipe.send(("cannot", ""))  # the parent meets the same error, with its whole traceback
    finally:
        os._exit(0)


def _send_output_to(pipe: Connection) -> None:
    """Prints, logs and warnings go to the parent, where a notebook or a test can see them."""

    class Stream(io.TextIOBase):
        def __init__(self, name: str) -> None:
            self._name, self._line = name, ""

        def write(self, text: str) -> int:
            self._line += text
            if "\n" in text:
                self.flush()
            return len(text)

        def flush(self) -> None:
            if self._line:
                pipe.send((self._name, self._line))
                self._line = ""

    def log(logger: logging.Logger, record: logging.LogRecord) -> None:
        pipe.send(("log", QueueHandler(None).prepare(record)))  # type: ignore[arg-type]

    def warn(message: object, category: type, filename: str, lineno: int, *_: object) -> None:
        pipe.send(("warning", (str(message), category, filename, lineno)))

    sys.stdout, sys.stderr = Stream("stdout"), Stream("stderr")
    logging.Logger.callHandlers = log  # type: ignore[method-assign,assignment]
    warnings.showwarning = warn  # type: ignore[assignment]
