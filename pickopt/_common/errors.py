"""The errors whose message alone tells a user what to mend, and helpers for messages."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class PickoptError(Exception):
    """Base of the errors that the command line prints without a traceback."""


class InputError(PickoptError, ValueError):
    """A file, option or setting is wrong. The message names the place and the cause."""


class UnsupportedError(PickoptError):
    """An algorithm or strategy cannot honour this problem or layout."""


class PluginError(PickoptError):
    """A plugin failed to load, or an operator or algorithm broke its contract."""


class InvalidPlanError(PickoptError):
    """A plan does not solve its instance."""


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `what`, with the nearest name or else all of them."""
    choices = list(known)
    if nearest := get_close_matches(str(name).lower(), choices, n=1):
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?"
    return f"unknown {what} {name!r}; choose from: {', '.join(choices) or '(there are none)'}"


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
