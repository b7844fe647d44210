"""Write one file or several, whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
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
    with _file_to_write(path) as target:
        if _is_stream(target):
            target.write_bytes(to_bytes(data))
            return
    write_together([(path, data)])


def write_together(changes: Sequence[tuple[str | PathLike[str], bytes | str | None]]) -> None:
    """Replace each file in turn by its data, or remove it for None. A failure undoes it all."""
    with ExitStack() as scratch_files, ExitStack() as undo:
        ready = []
        for path, data in changes:  # what takes time and room comes before the first change
            with _file_to_write(path) as target:
                target = Path(path) if data is None else target  # of a link, only the link goes
                new, old = (scratch_files.enter_context(_temporary_beside(target)) for _ in "ab")
                if data is not None:
                    _fill(new, to_bytes(data), like=target)
                ready.append((path, target, None if data is None else new, old))
        for path, target, replacement, old in ready:
            with _as_input_error(path):
                if len(ready) > 1:
                    undo.callback(_restore, target, _keep(target, old))
                replacement.replace(target) if replacement else target.unlink()
        undo.pop_all()


def to_bytes(data: bytes | str) -> bytes:
    """Text as UTF-8, and bytes as they are."""
    return data.encode(errors="backslashreplace") if isinstance(data, str) else data


def _fill(scratch: Path, content: bytes, like: Path) -> None:
    """Write a new file through to the disk, with the permissions of `like` if that exists."""
    with scratch.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if like.exists():
        shutil.copymode(like, scratch)


def _keep(target: Path, copy: Path) -> Path | None:
    """Make a copy of a file, if it exists."""
    return Path(shutil.copy2(target, copy, follow_symlinks=False)) if target.exists() else None


def _restore(target: Path, copy: Path | None) -> None:
    with suppress(OSError):  # as for the file that could not be replaced either
        copy.replace(target) if copy else target.unlink()


@contextmanager
def _as_input_error(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        held = isinstance(error, PermissionError) and os.name == "nt"
        advice = "; close any program that has it open" if held else ""
        raise InputError(f"{path}: cannot write: {error.strerror or error}{advice}") from None


@contextmanager
def _file_to_write(path: str | PathLike[str]) -> Iterator[Path]:
    """The file behind any links, with the system's errors turned into `InputError`."""
    note_output(path)
    with _as_input_error(path):
        target = Path(path) if _is_stream(Path(path)) else Path(os.path.realpath(path))
        if target.is_dir():
            raise OSError(errno.EISDIR, "it is a folder")
        if not target.parent.is_dir():
            raise OSError(errno.ENOENT, "its folder does not exist")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        yield target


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
