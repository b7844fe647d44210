"""Compile kernels with numba, and cache them where that is both possible and safe."""

import atexit
import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral
from platformdirs import user_cache_path

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OWN_IMPORT = re.compile(rb"^from (pickopt[\w.]*) import", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_config_lock = threading.Lock()


def kernel(function: _Function) -> _Function:
    """A cached function that releases the GIL and is compiled when first called."""
    return _compile(function)


def lean_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing, and so is spared numba's reference counting."""
    return _compile(function, _nrt=False)


def inline(function: _Function) -> _Function:
    """A small lean kernel that is compiled into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Any, **options: bool) -> Any:
    # numba notices only edits to a kernel's own file, so the folder is named after all its sources.
    folder = _cache_root() / _digest(function.__module__)
    with _config_lock:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher = numba.njit(**_OPTIONS, **options)(function)
            dispatcher._cache = _QuickCache(function)
        finally:
            numba.config.CACHE_DIR = usual
    # Else numba compiles a function anew for each constant that a kernel passes it.
    typed = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: typed(tuple(map(unliteral, args)), kws)
    return dispatcher


class _QuickCache(FunctionCache):
    """Loads a kernel without first importing all that compiling needs, which takes a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


@cache
def _digest(module: str) -> str:
    """A hash of a module and of all that it imports from this project."""
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    imported = "".join(_digest(name.decode()) for name in _OWN_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:16]


@cache
def _cache_root() -> Path:
    """The first writable folder of: NUMBA_CACHE_DIR, the package, the user's cache, a new one."""
    chosen = [Path(numba.config.CACHE_DIR, "pickopt")] if numba.config.CACHE_DIR else []
    for folder in (
        *chosen,
        Path(__file__).parents[1] / "__pycache__" / "kernels",
        user_cache_path("pickopt"),
    ):
        try:
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    logging.getLogger("pickopt").warning(
        "no writable cache folder, so every run compiles; set NUMBA_CACHE_DIR to one"
    )
    scratch = tempfile.mkdtemp(prefix="pickopt-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return Path(scratch)


class _CompileNotice(event.Listener):
    """Explains the wait, once."""

    told = False

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if not self.told and re.match(r"pickopt(_problems|_algorithms)?\.", module):
            self.told = True
            logging.getLogger("pickopt").info("compiling kernels; later runs reuse them")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
