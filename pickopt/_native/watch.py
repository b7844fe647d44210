"""Notice when a user's code changes anything that its caller could look at afterwards."""

import hashlib
import pickle
import sys
from functools import cache
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from pickopt._native import reach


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
        elif hasattr(type(thing), "cache_info"):
            behind = [thing.__wrapped__]
        elif not (behind := reach.wrapped(thing)):
            return NotImplemented
        return str, (), behind  # as the state, so that it may refer back to `thing`


def _data_of_function(function: Any) -> list[object]:
    """What a function could change: its defaults, its closure and, if a user's, its globals."""
    behind = [function.__defaults__, function.__kwdefaults__, vars(function)]
    behind += reach.closure_of(function)
    if not _is_library(function.__globals__.get("__name__")):
        named = reach.named_globals(function)
        behind += named.values()
        imported = reach.importable(named, function.__globals__.get("__package__"))
        behind += reach.members([*behind, *imported], named, _is_library)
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
    if top in reach.OUR_PACKAGES or reach.is_versioned(top):
        return True
    file = getattr(sys.modules.get(str(name)), "__file__", None) or ""
    return top != "__main__" and reach.is_installed(file)
