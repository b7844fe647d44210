"""Hash the code and the objects behind a configuration, and note what workers will lack."""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeGuard

from pickopt._common.errors import PluginError
from pickopt._contracts.registry import KINDS, lookup, registered
from pickopt._contracts.settings import Configurable
from pickopt._native.reach import closure_of, is_ours, members, named_globals, wrapped


class Fingerprints:
    """Hashes objects and their code.

    Equal definitions get equal hashes in every process, which their pickles do not.
    """

    def __init__(self) -> None:
        self.plugin_files: list[Path] = []  # those that defined anything hashed so far
        self.registered: dict[tuple[str, str], Any] = {}  # likewise, by (kind, name)
        self._known: dict[object, tuple[str, set[str]]] = {}  # the hash, and the modules behind it
        self._modules: set[str] = set()  # those met in the thing that is being hashed
        self._entered: set[int] = set()

    def with_modules(self, thing: Any) -> tuple[str, set[str]]:
        """The hash of `thing`, and the modules that define its parts or are used by them."""
        self._modules = set()
        return self.of(thing), set(self._modules)

    def of(self, thing: Any) -> str:
        """A hash that changes when `thing` or its code does."""
        if thing is None or isinstance(thing, bool | int | float | bytes):
            return repr(thing)
        if id(thing) in self._entered:
            return "cycle"
        reusable = isinstance(thing, str | type | FunctionType)
        if reusable and thing in self._known:
            digest, modules = self._known[thing]
            self._modules |= modules
            return digest
        self._entered.add(id(thing))
        outer, self._modules = self._modules, set()
        try:
            digest = hashlib.sha256(repr(self._content(thing)).encode()).hexdigest()
        finally:
            self._entered.remove(id(thing))
            modules, self._modules = self._modules, outer | self._modules
        if reusable:
            self._known[thing] = digest, modules
        return digest

    def _content(self, thing: Any) -> list[Any]:
        """What is hashed for `thing`."""
        if isinstance(thing, str):
            return [thing, *map(self.of, self._registered_by_users(thing))]
        if isinstance(thing, set | frozenset):
            return sorted(map(self.of, thing))
        if isinstance(thing, dict):
            return sorted((self.of(key), self.of(value)) for key, value in thing.items())
        if isinstance(thing, ModuleType):
            self._modules.add(thing.__name__)
            return [thing.__name__, self._source(thing)]
        if isinstance(thing, type | FunctionType):
            return self._definition(thing)
        return [self.of(part) for part in _parts(thing)]

    def _registered_by_users(self, name: str) -> Iterator[Any]:
        """The objects that users or plugins have registered under `name`, of any kind."""
        for kind in KINDS:
            with suppress(PluginError):  # a broken plugin fails where it is really used
                if name in registered(kind) and not is_ours(found := lookup(kind, name)):
                    self.registered[kind, name] = found
                    yield found

    def _definition(self, thing: type | FunctionType) -> list[Any]:
        """What is hashed for a class or function: its module's file, or else its own code."""
        if is_ours(thing):  # the stored package versions speak for these
            return [thing.__qualname__]
        module = sys.modules.get(thing.__module__)
        content: list[Any] = [getattr(thing, "__bases__", ())]
        if module and thing.__module__ != "__main__" and "<" not in thing.__qualname__:
            content.append(module)
        elif isinstance(thing, type):
            own = vars(thing).items()
            content.append({k: v for k, v in own if callable(v) or not k.startswith("__")})
        else:
            used = named_globals(thing)
            behind_dots = members(used.values(), used)
            used |= {x.__name__: x for x in behind_dots if _is_foreign_module(x)}
            cells = closure_of(thing)
            content += [thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, cells]
        return [thing.__qualname__, self.of(content)]

    def _source(self, module: ModuleType) -> str | None:
        """A hash of a module's source file; None for ours, and if there is none."""
        file = Path(getattr(module, "__file__", None) or "")
        if file.suffix != ".py" or is_ours(module) or not file.is_file():
            return None
        if hasattr(module, "_source_digest") and file not in self.plugin_files:
            self.plugin_files.append(file)
        return hashlib.sha256(file.read_bytes()).hexdigest()


def _is_foreign_module(thing: object) -> TypeGuard[ModuleType]:
    return isinstance(thing, ModuleType) and not is_ours(thing)


def _parts(thing: Any) -> list[Any]:
    """What any other object is made of."""
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, Configurable):
        return [type(thing), thing.settings]
    if functions := wrapped(thing):
        return functions[:1]  # stored hashes know no setter
    if inspect.isfunction(getattr(thing, "py_func", None)):  # compiled by numba
        return [thing.py_func]
    try:
        recipe = thing.__reduce_ex__(4)
    except TypeError:
        return [type(thing), getattr(thing, "__name__", None)]
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]
