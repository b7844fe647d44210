"""Keep a command from overwriting a file that it reads.

Inside `protecting_inputs`, whatever reads a file calls `note_input` and whatever is about to write
one calls `note_output`. The later of the two calls on one file raises `InputError`. Files are
compared as the system knows them, so a link or another spelling of a path changes nothing.
"""

import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from os import PathLike
from typing import Any, TypeAlias

from pickopt._common.errors import InputError
from pickopt._common.values import at

# The device, the file's number on it, and its last change: a deleted file's number is used again.
_Identity: TypeAlias = tuple[int, int, int]
_Paths: TypeAlias = dict[_Identity, str | PathLike[str]]

_inputs_and_outputs: ContextVar[tuple[_Paths, _Paths] | None] = ContextVar("files", default=None)
_listeners: list[Callable[[str], None]] = []
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Inside the block, refuse to write a file that is read. Nested blocks share one record."""
    token = _inputs_and_outputs.set(_inputs_and_outputs.get() or ({}, {}))
    try:
        yield
    finally:
        _inputs_and_outputs.reset(token)


def note_input(path: str | PathLike[str]) -> None:
    """Record that the command reads this file."""
    if (files := _inputs_and_outputs.get()) and (identity := _identity(path)):
        inputs, outputs = files
        if identity in outputs:
            raise _overwrite_error(outputs[identity])
        inputs[identity] = path


def note_output(path: str | PathLike[str]) -> None:
    """Record that the command is going to replace or remove this file."""
    if (files := _inputs_and_outputs.get()) and (identity := _identity(path)):
        inputs, outputs = files
        if identity in inputs:
            raise InputError(f"{inputs[identity]}: {_overwrite_error(path)}")
        outputs[identity] = path


@contextmanager
def noting_opened_files() -> Iterator[None]:
    """Record as inputs the files that any code, such as a plugin's, opens to read meanwhile."""
    opened: list[str] = []
    try:
        with hearing_reads(opened.append):
            yield
    finally:
        for path in opened:
            with at(path):
                note_input(path)


@contextmanager
def hearing_reads(listener: Callable[[str], None]) -> Iterator[None]:
    """Call `listener` with the absolute path of each file that Python opens to read meanwhile."""
    _add_audit_hook()
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


@cache  # Python cannot remove an audit hook, so there is only ever one
def _add_audit_hook() -> None:
    """Have Python tell `_listeners` of each file or database that is opened for reading."""

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if not _listeners or event not in ("open", "sqlite3.connect"):
            return
        if not (isinstance(arguments[0], int) or (event == "open" and arguments[2] & _WRITING)):
            for listener in _listeners:
                listener(os.path.abspath(os.fsdecode(arguments[0])))

    sys.addaudithook(hear)


def _overwrite_error(output: str | PathLike[str]) -> InputError:
    return InputError(f"writing {output} would overwrite an input file; choose another output")


def _identity(path: str | PathLike[str]) -> _Identity | None:
    """A file's device, inode and time of change; None if it is not an ordinary file.

    A terminal may well be both read and written.
    """
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    return (found.st_dev, found.st_ino, found.st_mtime_ns) if stat.S_ISREG(found.st_mode) else None
