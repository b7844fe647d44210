"""Compiled code on disk, in one folder for all of a user's environments.

numba's own cache has an index that writers race for, and trusts what it reads. Here a file is
named after everything that its code depends on, appears whole or not at all, and has a checksum.
"""

import hashlib
import itertools
import logging
import os
import pickle
import shutil
import sys
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import bytecode, compiler, serialize, sigutils
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

from pickopt._native.fingerprint import Fingerprint

_CHECKSUM_BYTES = 32
_MOST_BYTES = 200_000_000  # all of pickopt's kernels take about a twentieth of this
_OPTIONS = (
    "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT",
    "FULL_TRACEBACKS",
)  # fmt: skip


class KernelCache:
    """The files of one function, in the form that a numba dispatcher expects of its `_cache`."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def _file(self, signature: Any, context: Any) -> Path | None:
        """The cache file for a signature, named by a hash of the code, machine and versions.

        None if there is no cache folder, or the function reads something that cannot be hashed.
        """
        arguments, answer = sigutils.normalize_signature(signature)
        source, folder = Fingerprint(self._dispatcher, (answer, *arguments)), cache_folder()
        if not (folder and source.is_complete):
            return None
        machine = context.codegen().magic_tuple()  # the processor and its features
        python = sys.version_info, getattr(sys, "abiflags", "")
        versions = numba.__version__, llvmlite.__version__, np.__version__, python
        options = [getattr(numba.config, name, None) for name in _OPTIONS]
        key = source.digest(), machine, versions, options
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:24]  # Windows limits a path
        return folder / f"{name}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function, or None to have it compiled: whatever is wrong with its file."""
        rtsys.initialize(context)  # and not `refresh`, whose imports take a second
        with suppress(Exception):
            if file := self._file(signature, context):
                stored = file.read_bytes()
                checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(content).digest() == checksum:
                    with suppress(OSError):
                        os.utime(file)  # so that `_make_room` knows it is in use
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a function that has just been compiled."""
        file = self._file(signature, compiled.target_context)
        if file is None or compiled.library.has_dynamic_globals or compiled.lifted:
            return
        content = serialize.dumps(compiled._reduce())
        _make_room(file.parent, len(content))
        try:
            _write(file, hashlib.sha256(content).digest() + content)
        except OSError as error:
            _warn(f"cannot save kernels in {file.parent} ({error.strerror}), so every run compiles")

    def flush(self) -> None:
        """Do nothing. numba calls this before it compiles anew, but an edit has another file."""


def _write(file: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    # Not `tempfile`, which on Windows hangs in a folder without write rights.
    partial = file.with_name(f"{uuid.uuid4().hex[:16]}.tmp")
    try:
        partial.write_bytes(content)
        os.replace(partial, file)
    finally:
        with suppress(OSError):
            partial.unlink()


_bytes_left: dict[Path, int] = {}  # in each folder, as last counted, less what was written since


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
def cache_folder() -> Path | None:
    """The first writable one of NUMBA_CACHE_DIR and the user's cache folder."""
    # Up to 0.2 the kernels lay in the package, where `pip uninstall` leaves them behind.
    shutil.rmtree(Path(__file__).parents[1] / "__pycache__" / "kernels", ignore_errors=True)
    chosen = [Path(numba.config.CACHE_DIR, "pickopt")] if numba.config.CACHE_DIR else []
    for folder in (*chosen, user_cache_path("pickopt")):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _write(folder / "writable", b"")
        except OSError as error:
            if folder in chosen:
                _warn(f"NUMBA_CACHE_DIR is not used: cannot write to {folder} ({error.strerror})")
        else:
            return folder
    _warn("no writable cache folder, so every run compiles; set NUMBA_CACHE_DIR to one")
    return None


@cache
def _warn(message: str) -> None:
    """Log a warning, once."""
    logging.getLogger("pickopt.kernels").warning("%s", message)


def _randomise_function_ids() -> None:
    """Have numba number this process's functions from a random start.

    Machine code is linked by a function's name and number. If every process counted from 1, two
    versions of a function from two processes could share both, and one would stand for the other.
    """
    bytecode.FunctionIdentity._unique_ids = itertools.count(uuid.uuid4().int % 10**15)


_randomise_function_ids()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_randomise_function_ids)
