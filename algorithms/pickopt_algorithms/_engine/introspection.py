"""Which members of `ctx` an operator may use, as far as its code shows."""

import dis
import functools
import inspect
from collections.abc import Iterator
from itertools import pairwise
from types import CodeType, ModuleType
from typing import Any


@functools.lru_cache(maxsize=256)
def members_of(function: Any, position: int) -> frozenset[str] | None:
    """What a function asks of one parameter, or None if it hands that on or cannot be seen."""
    source = getattr(function, "py_func", function)
    if not inspect.isfunction(source) or position >= source.__code__.co_argcount:
        return None
    code, members = source.__code__, set()
    parameter = code.co_varnames[position]
    if parameter in code.co_cellvars:
        return None
    for one, following in pairwise(dis.get_instructions(code)):
        # Some instructions load two variables.
        names = one.argval if isinstance(one.argval, tuple) else (one.argval,)
        if "FAST" in one.opname and parameter in names:
            if parameter in names[:-1] or following.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
                return None
            members.add(following.argval)
    return frozenset(members)


@functools.lru_cache(maxsize=256)
def mentions(function: Any) -> frozenset[str] | None:
    """The names in a built-in operator and in the helpers that it names; None if one is hidden."""
    names: set[str] = set()
    waiting, seen = [function], set()
    while waiting:
        found = waiting.pop()
        source = getattr(found, "py_func", found)
        if not inspect.isfunction(source):
            return None
        if source in seen or source.__module__.partition(".")[0] in ("numpy", "numba", "random"):
            continue
        seen.add(source)
        own = set(_names(source.__code__))
        names |= own
        used = [source.__globals__.get(name) for name in own]
        used += [cell.cell_contents for cell in source.__closure__ or ()]
        for module in [item for item in used if isinstance(item, ModuleType)]:
            if module.__name__.partition(".")[0] not in ("numpy", "math", "random"):
                used += [vars(module).get(name) for name in own]
        waiting += [item for item in used if callable(item) and not _is_inert(item)]
    return None if "getattr" in names else frozenset(names)


def _is_inert(item: object) -> bool:
    home = (getattr(item, "__module__", None) or "numpy").partition(".")[0]
    return inspect.isbuiltin(item) or home in ("numpy", "numba") or hasattr(item, "_defn")


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
