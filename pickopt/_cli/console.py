"""Tables on stdout; notices and progress on stderr."""

import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pickopt._common.progress import progress_bar as progress_bar


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def show_log() -> Iterator[None]:
    """Print the notices and warnings of the logger `pickopt` meanwhile."""
    log, handler = logging.getLogger("pickopt"), _StderrHandler()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def print_table(rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """Plain aligned columns, the first `left` of them flush left, so that scripts can read them."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = enumerate(zip(row, widths, strict=True))
        print("  ".join(c.ljust(w) if k < left else c.rjust(w) for k, (c, w) in cells).rstrip())


def number(value: float) -> str:
    """A number as text, with up to two decimals."""
    return f"{value:.2f}".rstrip("0").rstrip(".")
