"""Tables on stdout; notices and progress on stderr."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any

_BAR_AFTER_SECONDS = 0.5
_LINE_EVERY_SECONDS = 10


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def show_log() -> Iterator[None]:
    log, handler = logging.getLogger("pickopt"), _Notices()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """A bar once the work proves long; a line now and then if stderr is no terminal."""
    last = monotonic()
    bar: Any = None

    def show(what: str, done: int, total: int) -> None:
        nonlocal bar, last
        if not sys.stderr.isatty():
            if monotonic() - last > _LINE_EVERY_SECONDS:
                last = monotonic()
                print(f"{what}: {done} of {total}", file=sys.stderr, flush=True)
            return
        if bar is None and monotonic() - last > _BAR_AFTER_SECONDS:
            from rich.console import Console
            from rich.progress import Progress

            bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            bar.add_task("")
            bar.start()
        if bar is not None:
            bar.update(
                bar.task_ids[0], description=what.replace("[", "("), completed=done, total=total
            )

    try:
        yield show
    finally:
        if bar is not None:
            bar.stop()


def print_table(rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """Plain aligned columns, the first `left` of them flush left, so that scripts can read them."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = enumerate(zip(row, widths, strict=True))
        print("  ".join(c.ljust(w) if k < left else c.rjust(w) for k, (c, w) in cells).rstrip())


def number(value: float) -> str:
    """Up to two decimals."""
    return f"{value:.2f}".rstrip("0").rstrip(".")
