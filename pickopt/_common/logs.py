"""Keep some log messages from the user for a while."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def hiding_messages(log: logging.Logger, is_hidden: Callable[[str], bool]) -> Iterator[None]:
    """Inside the block, drop those messages of `log` whose text `is_hidden`."""

    def is_shown(record: logging.LogRecord) -> bool:
        return not is_hidden(record.getMessage())

    log.addFilter(is_shown)
    try:
        yield
    finally:
        log.removeFilter(is_shown)
