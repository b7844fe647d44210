"""A hash of all that a compiled function is made of.

numba notices only edits to a function's own file, and so leaves callers in other files stale.
"""

import hashlib
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.typing.templates import Signature

# What a kernel reaches through an attribute of an argument, by that attribute's name.
METHODS: dict[str, list[object]] = defaultdict(list)

_VERSIONED = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}
_PLAIN = (bool, int, float, complex, str, bytes, np.generic, types.Type, Signature, type(None))


def fingerprint(function: Callable[..., Any]) -> str:
    """Changes with the code of `function`, of what it calls, and with the constants it reads."""
    return hashlib.sha256(repr([_code_generators(), *_parts(function, set())]).encode()).hexdigest()


@cache
def _code_generators() -> str:
    digest = hashlib.sha256()
    for name in ("structs.py", "calls.py", "linking.py"):
        with suppress(OSError):
            digest.update(Path(__file__).with_name(name).read_bytes())
    return digest.hexdigest()


def _parts(thing: Any, seen: set[int]) -> Iterator[object]:
    if isinstance(thing, _PLAIN):
        yield repr(thing)
    elif isinstance(thing, np.ndarray):
        yield thing.dtype.str, thing.shape, hashlib.sha256(thing.tobytes()).digest()
    elif isinstance(thing, tuple | frozenset):
        yield len(thing)
        for item in thing if isinstance(thing, tuple) else sorted(thing, key=repr):
            yield from _parts(item, seen)
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names, thing.co_varnames
        yield from _parts(thing.co_consts, seen)
    elif isinstance(thing, type):
        yield thing.__module__, thing.__qualname__, getattr(thing, "_fields", None)
    elif id(thing) not in seen:
        seen.add(id(thing))
        if isinstance(thing, FunctionType):
            yield from _function_parts(thing, seen)
        elif hasattr(thing, "py_func"):
            yield sorted(map(repr, getattr(thing, "targetoptions", {}).items()))
            yield from _parts(thing.py_func, seen)
        elif hasattr(thing, "_defn"):  # one of numba's intrinsics
            yield from _parts(thing._defn, seen)
        else:
            yield getattr(thing, "__name__", type(thing).__name__)


def _function_parts(function: FunctionType, seen: set[int]) -> Iterator[object]:
    yield function.__module__, function.__qualname__
    if _is_versioned(function.__module__):
        return
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _parts((function.__code__, function.__defaults__, cells), seen)
    names = sorted(global_names(function.__code__))
    for name in names:
        found = [*METHODS.get(name, ()), function.__globals__.get(name)]
        if isinstance(module := found[-1], ModuleType) and not _is_versioned(module.__name__):
            found += [vars(module).get(member) for member in names]
        yield from _parts(tuple(found), seen)


def _is_versioned(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _VERSIONED


def global_names(code: CodeType) -> set[str]:
    """The globals and attributes that some code, or any function inside it, names."""
    inner = [global_names(value) for value in code.co_consts if isinstance(value, CodeType)]
    return set(code.co_names).union(*inner)
