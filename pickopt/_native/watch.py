"""Notice when a user's code changes anything that its caller could look at afterwards."""

import hashlib
import pickle
import site
import sys
import sysconfig
from contextlib import suppress
from functools import cache, cached_property
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from pickopt._native.reach import OUR_PACKAGES, global_names, importable, is_versioned, members


def state_of(thing: object) -> bytes | None:
    """A hash of all the data that `thing` reaches; None if that has a file or a lock."""
    digest = hashlib.blake2b()
    try:
        _DataPickler(SimpleNamespace(write=digest.update), protocol=5).dump(thing)
    except Exception:
        return None
    return digest.digest()


class _DataPickler(pickle.Pickler):
    """Pickles code as the data behind it. The result is never loaded."""

    def reducer_override(self, thing: Any) -> Any:
        if thing is str:
            return NotImplemented
        if isinstance(thing, FunctionType):
            behind = _data_of_function(thing)
        elif isinstance(thing, type):
            behind = [] if _is_library(thing.__module__) else _data_of_class(thing)
        elif isinstance(thing, ModuleType) or hasattr(type(thing), "nopython_signatures"):
            behind = []  # compiled code cannot reach Python's objects
        elif isinstance(thing, property):
            behind = [thing.fget, thing.fset]
        elif isinstance(thing, cached_property):
            behind = [thing.func]
        elif isinstance(thing, staticmethod | classmethod) or hasattr(type(thing), "cache_info"):
            behind = [thing.__wrapped__]
        else:
            return NotImplemented
        return str, (), behind  # as the state, so that it may refer back to `thing`


def _data_of_function(function: FunctionType) -> list[object]:
    """What a function could change: its defaults, its closure and, if a user's, its globals."""
    behind: list[object] = [function.__defaults__, function.__kwdefaults__, vars(function)]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet filled
            behind.append(cell.cell_contents)
    if not _is_library(function.__globals__.get("__name__")):
        names = sorted(global_names(function.__code__))
        behind += [function.__globals__.get(name) for name in names]
        imported = importable(names, function.__globals__.get("__package__"))
        behind += members([*behind, *imported], names, _is_library)
    return behind


def _data_of_class(cls: type) -> list[object]:
    """A class's bases, methods and attributes."""
    own = [
        member
        for name, member in vars(cls).items()
        if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
    ]
    return [cls.__bases__, own]


@cache
def _is_library(name: str | None) -> bool:
    """Whether a module is pickopt's, Python's or an installed package's, and so not a user's."""
    top = str(name).partition(".")[0]
    if top in OUR_PACKAGES or is_versioned(top):
        return True
    file = getattr(sys.modules.get(str(name)), "__file__", None) or ""
    folders = *site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("purelib")
    return top != "__main__" and file.startswith(folders)
