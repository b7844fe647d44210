"""The steps of every walk through a user's code: what a function reaches, and whose code it is.

Three walks take them, each to answer its own question: `fingerprint.py` whether compiled code is
still valid, `watch.py` whether a run has changed any data, and a campaign whether a stored run is.
"""

import dis
import os
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

OUR_PACKAGES = ("pickopt", "pickopt_problems", "pickopt_algorithms")
_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]


def global_names(code: CodeType) -> set[str]:
    """The globals, attributes and imports that some code, or any function inside it, names."""
    inner = [global_names(value) for value in code.co_consts if isinstance(value, CodeType)]
    return set(code.co_names).union(*inner)


@cache
def loaded_globals(code: CodeType) -> tuple[str, ...]:
    """The globals and builtins that some code, or any function inside it, reads."""
    names, argument = set(), 0
    # Not `dis.get_instructions`, which would add a tenth of a second to every start.
    for operation, byte in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        argument = argument << 8 | byte
        if operation == _LOAD_GLOBAL:
            names.add(code.co_names[argument >> 1])
        if operation != dis.EXTENDED_ARG:
            argument = 0
    inner = [loaded_globals(value) for value in code.co_consts if isinstance(value, CodeType)]
    return tuple(sorted(names.union(*inner)))


def closure_of(function: Any) -> tuple[Any, ...]:
    """The values of a function's free variables; None for one that has no value yet."""
    values = [None] * len(function.__closure__ or ())
    for k, cell in enumerate(function.__closure__ or ()):
        with suppress(ValueError):
            values[k] = cell.cell_contents
    return tuple(values)


def named_globals(function: Any) -> dict[str, Any]:
    """A function's `global_names` in order, each with its global value or None."""
    return {
        name: function.__globals__.get(name) for name in sorted(global_names(function.__code__))
    }


def wrapped(thing: Any) -> list[Any]:
    """The functions behind a property, a static method or a class method; else none."""
    if isinstance(thing, property):
        return [thing.fget, thing.fset]
    if isinstance(thing, cached_property):
        return [thing.func]
    return [thing.__func__] if isinstance(thing, staticmethod | classmethod) else []


def is_installed(file: str) -> bool:
    """Whether a module's file belongs to an installed package, whose version speaks for it."""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


def is_ours(thing: object) -> bool:
    """Whether a function, a class or a module belongs to one of pickopt's packages."""
    module = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
    return str(module).partition(".")[0] in OUR_PACKAGES


@cache
def is_versioned(module: str | None) -> bool:
    """Whether this module can change only with the version of Python, numba or numpy."""
    top = (module or "").partition(".")[0]
    if top not in sys.stdlib_module_names:
        return top in ("numba", "numpy", "llvmlite")
    file = getattr(sys.modules.get(top), "__file__", None) or ""  # a user's file may take the name
    return not file.endswith(".py") or file.startswith(os.path.dirname(os.__file__))


def members(
    things: Iterable[object], names: Collection[str], skip: Callable[[str], bool] = is_versioned
) -> list[object]:
    """What the modules among `things` hold under `names`, at any depth; None for nothing."""
    found, seen = list(things), set()
    given = len(found)
    for thing in found:  # which grows
        if isinstance(thing, ModuleType) and thing not in seen and not skip(thing.__name__):
            seen.add(thing)
            found += [vars(thing).get(name) for name in names]
    return found[given:]


def importable(names: Iterable[str], package: str | None) -> Iterator[object]:
    """The loaded modules that an import of one of `names`, from within `package`, may bind."""
    parents = package.split(".") if package else []
    for name in names:
        relative = (".".join([*parents[:k], name]).rstrip(".") for k in range(len(parents) + 1))
        for full in name.partition(".")[0], *relative:
            if full in sys.modules:
                yield sys.modules[full]
