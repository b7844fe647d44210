"""Compiled code on disk.

numba's own cache has an index that writers race for, and trusts what it reads. Here a file is
named after everything that its code depends on, appears whole or not at all, and has a checksum.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, serialize, sigutils
from numba.core.runtime import rtsys
from platformdirs import user_cache_path

from pickopt._native.fingerprint import fingerprint

_CHECKSUM_BYTES = 32


class KernelCache:
    """What a numba dispatcher expects of its `_cache`."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @property
    def cache_path(self) -> str:
        return str(_folder())

    @cached_property
    def _source(self) -> str:
        return fingerprint(self._dispatcher)

    def _file(self, signature: Any, context: Any) -> Path | None:
        machine = context.codegen().magic_tuple()  # the processor and its features
        versions = numba.__version__, llvmlite.__version__, np.__version__, sys.version
        flags = numba.config.BOUNDSCHECK, numba.config.OPT
        key = self._source, sigutils.normalize_signature(signature), machine, versions, flags
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:24]  # Windows limits a path
        return folder / f"{name}.nbc" if (folder := _folder()) else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function, or None to have it compiled: whatever is wrong with its file."""
        rtsys.initialize(context)  # and not `refresh`, whose imports take a second
        with suppress(Exception):
            if file := self._file(signature, context):
                stored = file.read_bytes()
                checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(content).digest() == checksum:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        file = self._file(signature, compiled.target_context)
        if file is None or compiled.library.has_dynamic_globals or compiled.lifted:
            return
        content = serialize.dumps(compiled._reduce())
        try:
            _write(file, hashlib.sha256(content).digest() + content)
        except OSError as error:
            _warn(f"cannot save kernels in {file.parent} ({error.strerror}), so every run compiles")

    def flush(self) -> None:
        """numba asks for this before it compiles a function anew."""
        vars(self).pop("_source", None)


def _write(file: Path, content: bytes) -> None:
    # Not `tempfile`, which on Windows hangs in a folder without write rights.
    partial = file.with_name(f"{uuid.uuid4().hex[:16]}.tmp")
    try:
        partial.write_bytes(content)
        os.replace(partial, file)
    finally:
        with suppress(OSError):
            partial.unlink()


@cache
def _folder() -> Path | None:
    """The first writable one of: NUMBA_CACHE_DIR, the package's folder, the user's cache."""
    chosen = [Path(numba.config.CACHE_DIR, "pickopt")] if numba.config.CACHE_DIR else []
    own = Path(__file__).parents[1] / "__pycache__" / "kernels"
    for folder in (*chosen, own, user_cache_path("pickopt")):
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
    logging.getLogger("pickopt.kernels").warning("%s", message)
