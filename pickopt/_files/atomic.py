"""Write a file whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from pickopt._common.errors import InputError
from pickopt._common.inputs import note_output


def make_folder(folder: Path) -> None:
    """Make a folder and those above it, unless it is there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None


def check_writable(path: str | PathLike[str]) -> None:
    """Raise `InputError` now if `write_atomically` would fail later.

    From here on, the running command also refuses this file as an input.
    """
    with _file_to_write(path) as target:
        if not _is_stream(target):
            with _temporary_beside(target) as scratch:
                scratch.touch(exist_ok=False)


def write_atomically(path: str | PathLike[str], data: bytes | str) -> None:
    """Replace the file by `data`, text as UTF-8. On any failure the old file stays as it was."""
    content = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    with _file_to_write(path) as target:
        if _is_stream(target):
            target.write_bytes(content)
            return
        with _temporary_beside(target) as scratch:
            with scratch.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)


@contextmanager
def _file_to_write(path: str | PathLike[str]) -> Iterator[Path]:
    """The file behind any links, with the system's errors turned into `InputError`."""
    note_output(path)
    try:
        target = Path(path) if _is_stream(Path(path)) else Path(os.path.realpath(path))
        if target.is_dir():
            raise OSError(errno.EISDIR, "it is a folder")
        if not target.parent.is_dir():
            raise OSError(errno.ENOENT, "its folder does not exist")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        yield target
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None


@contextmanager
def _temporary_beside(target: Path) -> Iterator[Path]:
    """A temporary file's path in the target's folder, where a rename is atomic."""
    scratch = target.with_name(f".pickopt-{secrets.token_hex(8)}.tmp")
    try:
        yield scratch
    finally:
        with suppress(OSError):
            scratch.unlink()


def _is_stream(path: Path) -> bool:
    """Whether it is a device or a pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()
