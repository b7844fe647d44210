"""A hash of all that a compiled function is made of.

numba notices only edits to a function's own file, and so leaves callers in other files stale.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np
from numba import types
from numba.core.typing.templates import Signature

from pickopt._native.reach import global_names, is_versioned, members

# What a kernel reaches through an attribute of an argument, by that attribute's name.
METHODS: dict[str, list[object]] = defaultdict(list)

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
    if isinstance(thing, Enum):
        yield thing.name
        yield from _parts((type(thing).__qualname__, thing.value), seen)
    elif isinstance(thing, _PLAIN):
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
        if issubclass(thing, Enum):
            yield from _parts(tuple(thing.__members__.items()), seen)
    elif id(thing) not in seen:
        seen.add(id(thing))
        if isinstance(thing, FunctionType):
            yield from _function_parts(thing, seen)
        elif hasattr(thing, "py_func"):
            yield sorted(map(repr, getattr(thing, "targetoptions", {}).items()))
            yield from _parts(thing.py_func, seen)
        elif hasattr(thing, "_defn"):  # one of numba's intrinsics
            yield from _parts(thing._defn, seen)
        elif is_versioned(type(thing).__module__) and hasattr(thing, "__wrapped__"):
            # Such as @vectorize, whose types are fixed only if its author declared them.
            yield thing.types if getattr(thing, "_frozen", False) else None
            yield from _parts(thing.__wrapped__, seen)
        else:
            yield getattr(thing, "__name__", type(thing).__name__)


def _function_parts(function: FunctionType, seen: set[int]) -> Iterator[object]:
    yield function.__module__, function.__qualname__
    if is_versioned(function.__module__):
        return
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _parts((function.__code__, function.__defaults__, cells), seen)
    names = sorted(global_names(function.__code__))
    for name in names:
        found = [*METHODS.get(name, ()), function.__globals__.get(name)]
        yield from _parts((*found, *members(found, names)), seen)
    for member in members(cells, names):
        yield from _parts(member, seen)
