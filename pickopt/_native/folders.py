"""Where compiled kernels lie: in a cache folder for all of a user's environments, or in a wheel."""

import logging
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import TypeAlias

import numba
from platformdirs import user_cache_path

Machine: TypeAlias = tuple[str, str, str]  # LLVM's names of system, processor and its features

INSTALLED = Path(__file__).with_name("kernels")  # in a wheel: a folder for a class of processor
ABOUT = "about.txt"  # in that folder: what its kernels were compiled for

# The classes of processor that a wheel can be built for, with the features that each needs.
_V2 = "cx16 popcnt sahf sse3 sse4.1 sse4.2 ssse3"
_V3 = f"{_V2} avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave"
_V4 = f"{_V3} avx512bw avx512cd avx512dq avx512f avx512vl"
PROCESSORS = {"generic": "", "x86-64-v2": _V2, "x86-64-v3": _V3, "x86-64-v4": _V4}

_MOST_BYTES = 200_000_000  # all of pickopt's kernels take about a twentieth of this

failures: list[str] = []  # why this process could not save a kernel
_log = logging.getLogger("pickopt.kernels")
_bytes_left: dict[Path, int] = {}  # in each folder, as last counted, less what was written since


def is_of_class(processor: str, features: str) -> bool:
    """Whether a processor with these features, as LLVM lists them, is of one of `PROCESSORS`."""
    needed = PROCESSORS.get(processor, "unknown").split()
    return {f"+{feature}" for feature in needed} <= set(features.split(","))


def places_to_read(machine: Machine) -> Iterator[tuple[Path, Machine]]:
    """Each folder that may hold code which `machine` can run, with what that was compiled for."""
    for folder in *takewhile(_write_error, _candidates()), cache_folder():
        if folder:
            yield folder, machine
    for folder in INSTALLED.glob("*"):
        asked = numba.config.CPU_NAME  # by NUMBA_CPU_NAME
        if folder.name == asked or (not asked and is_of_class(folder.name, machine[2])):
            yield folder, (machine[0], folder.name, "")


def cache_folder() -> Path | None:
    """The first writable one of NUMBA_CACHE_DIR and the user's cache folder."""
    return next((folder for folder in _candidates() if not _write_error(folder)), None)


def announce_compiling() -> None:
    """Explain the wait for one of pickopt's kernels, which is about to be compiled and stored."""
    if cache_folder():
        made_for = "".join(file.read_text("utf-8") for file in INSTALLED.glob(f"*/{ABOUT}"))
        hint = made_for and f" (those installed with pickopt are for {made_for})"
        _say(logging.INFO, f"compiling kernels; later runs reuse them{hint}")


def store(name: str, content: bytes) -> Path | None:
    """Put a file into the cache folder, or say why that cannot be done."""
    if not (folder := cache_folder()):
        advice = "set NUMBA_CACHE_DIR to one"
        return _say(logging.WARNING, f"no writable cache folder, so every run compiles; {advice}")
    for unused in takewhile(_write_error, _candidates()):
        why = f"cannot write to {unused} ({_write_error(unused)})"
        _say(logging.WARNING, f"NUMBA_CACHE_DIR is only read: {why}, so new kernels go to {folder}")
    _make_room(folder, len(content))
    try:
        _write(folder / name, content)
    except OSError as error:
        if not (folder / name).exists():  # Windows cannot replace what another process is reading
            why = f"cannot save kernels in {folder} ({error.strerror})"
            failures.append(why)
            return _say(logging.WARNING, f"{why}, so every run compiles")
    return folder / name


@cache
def _candidates() -> list[Path]:
    """The possible cache folders, the preferred one first."""
    # Up to 0.2 the kernels lay in the package, where `pip uninstall` leaves them behind.
    shutil.rmtree(Path(__file__).parents[1] / "__pycache__" / "kernels", ignore_errors=True)
    found = [Path(numba.config.CACHE_DIR, "pickopt").absolute()] if numba.config.CACHE_DIR else []
    with suppress(RuntimeError, KeyError, OSError):  # a user may have no home folder
        found.append(user_cache_path("pickopt"))
    return [folder for folder in found if folder.is_absolute()]  # or one that is left as "~"


@cache
def _write_error(folder: Path) -> str | None:
    """Why a folder cannot be made or written to; None if it can."""
    probe = _temporary_file(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.write_bytes(b"")
    except OSError as error:
        return str(error.strerror)
    with suppress(OSError):
        probe.unlink()
    return None


def _temporary_file(folder: Path) -> Path:
    """A name of this call's own. `tempfile` would hang on Windows without write rights."""
    return folder / f"{uuid.uuid4().hex[:16]}.tmp"


def _write(file: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    partial = _temporary_file(file.parent)
    try:
        partial.write_bytes(content)
        os.replace(partial, file)
    finally:
        with suppress(OSError):
            partial.unlink()


def _make_room(folder: Path, needed: int) -> None:
    """If the folder would grow too large, delete the files that have been unused the longest."""
    if _bytes_left.get(folder, 0) < needed:
        files = []
        for file in (*folder.glob("*.nbc"), *folder.glob("*.tmp")):
            with suppress(OSError):  # another process may be deleting too
                found = file.stat()
                files.append((found.st_mtime, found.st_size, file))
        left = _MOST_BYTES - sum(size for _, size, _ in files)
        for _, size, file in sorted(files) if left < needed else ():
            if left < needed + _MOST_BYTES // 4:
                with suppress(OSError):
                    file.unlink()
                left += size
        _bytes_left[folder] = left
    _bytes_left[folder] -= needed


@cache
def _say(level: int, message: str) -> None:
    """Log a message, once."""
    _log.log(level, "%s", message)
