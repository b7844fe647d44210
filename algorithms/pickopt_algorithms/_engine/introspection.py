"""What a user's operator asks of `ctx` and returns, as far as its code shows."""

import dis
import functools
import inspect
from itertools import pairwise
from typing import Any


@functools.lru_cache(maxsize=256)
def members_of(function: Any, position: int) -> frozenset[str] | None:
    """The attributes that a function reads from its parameter at `position`.

    None if it hands that parameter on, or if its code cannot be inspected.
    """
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
def returns_nothing(function: Any) -> bool:
    """Whether every `return` of a function is that of a constant, such as None."""
    steps = pairwise(dis.get_instructions(getattr(function, "py_func", function)))
    return all(one.opname == "LOAD_CONST" for one, last in steps if last.opname == "RETURN_VALUE")
