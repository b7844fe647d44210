"""Compiled code on disk.

numba's own cache has an index that writers race for, and trusts what it reads. Here a file is
named after everything that its code depends on, appears whole or not at all, and has a checksum.
"""

import hashlib
import itertools
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import bytecode, compiler, serialize, sigutils
from numba.core.runtime import rtsys

from pickopt._native import folders
from pickopt._native.fingerprint import Fingerprint
from pickopt._native.reach import is_ours

_CHECKSUM_BYTES = 32
_OPTIONS = (
    "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT",
    "FULL_TRACEBACKS", "DEBUG_NRT", "EXTEND_VARIABLE_LIFETIMES",
)  # fmt: skip

# Each is called with the key of one of pickopt's kernels, before that is compiled to be stored.
before_compiling: list[Callable[[str], None]] = []
files_in_use: set[Path] = set()  # that this process has loaded or stored


class KernelCache:
    """The files of one function, in the form that a numba dispatcher expects of its `_cache`."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @property
    def cache_path(self) -> str:
        return str(folders.cache_folder())

    def _key(self, signature: Any) -> str | None:
        """All that the code depends on but the machine; None if some of that cannot be hashed."""
        arguments, answer = sigutils.normalize_signature(signature)
        source = Fingerprint(self._dispatcher, (answer, *arguments))
        python = sys.version_info[:2], getattr(sys, "abiflags", "")
        # numba imitates the installed NumPy, in functions that our own kernels do not use.
        numpy = np.__version__.partition(".")[0] if is_ours(self._dispatcher) else np.__version__
        versions = numba.__version__, llvmlite.__version__, numpy, python
        options = [getattr(numba.config, name, None) for name in _OPTIONS]
        return repr((source.digest(), versions, options)) if source.is_complete else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled function, or None to have it compiled: whatever is wrong with its file."""
        rtsys.initialize(context)  # and not `refresh`, whose imports take a second
        if not (key := self._key(signature)):
            return None
        for folder, machine in folders.places_to_read(context.codegen().magic_tuple()):
            with suppress(Exception):
                stored = (file := folder / _file_name(key, machine)).read_bytes()
                checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if hashlib.sha256(content).digest() == checksum:
                    with suppress(OSError):
                        os.utime(file)  # the longest unused are the first to be deleted
                    files_in_use.add(file)
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        if is_ours(self._dispatcher):
            for listener in before_compiling:
                listener(key)
            folders.announce_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a function that has just been compiled."""
        key = self._key(signature)
        if key and not (compiled.library.has_dynamic_globals or compiled.lifted):
            content = serialize.dumps(compiled._reduce())
            name = _file_name(key, compiled.target_context.codegen().magic_tuple())
            if file := folders.store(name, hashlib.sha256(content).digest() + content):
                files_in_use.add(file)

    def flush(self) -> None:
        """Do nothing. numba calls this before it compiles anew, but an edit has another file."""


def _file_name(key: str, machine: folders.Machine) -> str:
    system = machine[0].rstrip("0123456789.")  # macOS adds its release
    digest = hashlib.sha256(repr((key, system, *machine[1:])).encode()).hexdigest()
    return f"{digest[:24]}.nbc"  # Windows limits a path


def _randomise_function_ids() -> None:
    """Have numba number this process's functions from a random start.

    Machine code is linked by a function's name and number. If every process counted from 1, two
    versions of a function from two processes could share both, and one would stand for the other.
    """
    bytecode.FunctionIdentity._unique_ids = itertools.count(uuid.uuid4().int % 10**15)


_randomise_function_ids()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_randomise_function_ids)
