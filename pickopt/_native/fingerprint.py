"""All that a compiled function is made of, so that compiled code is reused only if that is equal.

numba notices only edits to a function's own file, and never a change to a global.
"""

import hashlib
import sys
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import Signature

from pickopt._native.extensions import extensions
from pickopt._native.reach import closure_of, global_names, is_ours, is_versioned, loaded_globals

# A method or attribute of a Struct: its name -> the Struct's numba type -> its kernel, or a path.
METHODS: dict[str, dict[Any, Any]] = defaultdict(dict)

_PLAIN = {bool, int, float, complex, str, bytes, type(None), type(...), slice, range}
_PLAIN_TYPES = types.Number | types.Boolean | types.NoneType | types.UnicodeType | types.Omitted
_CODE_GENERATORS = "calls", "struct_types"
# Every other file of this folder may shape a kernel, and so is part of its fingerprint.
_SHAPING_NOTHING = "ahead", "folders", "forks", "processes", "watch", "wheel", "workers"
_LARGEST_FROZEN_BYTES = 10**6


class Fingerprint:
    """The code of a function, of what it calls, and the values that they read, as they are now.

    With `signature` it is the key of a file of compiled code. Without, it serves in this process
    only, and so need not look inside pickopt's own kernels.

    It knows a list of kinds of things. Anything else makes it incomplete: it then holds only as
    long as that very object does, and must not name a file.
    """

    def __init__(self, function: Any, signature: Iterable[Any] | None = None) -> None:
        self.parts: list[object] = []
        self.is_complete = True
        self.names: set[str] = set()  # that may be read from a module or a Struct
        self._for_file = signature is not None
        self._seen: dict[int, tuple[int, object]] = {}  # keeps them alive, so that ids stay theirs
        self._modules: list[ModuleType] = []
        self._structs: list[Any] = []
        self._is_ours, self._extensions = is_ours(function), extensions()
        self._file: str | None = None  # of our own plain function, while inside it
        self._add((function, *(signature or ())))
        if not self._is_ours:
            self._add_overloads(self._extensions.of_operators)
        self._add_attributes()

    def digest(self) -> str:
        """A hash of the parts, the same in every process if the fingerprint is complete."""
        return hashlib.sha256(repr([_hash_of_compiler(), self.parts]).encode()).hexdigest()

    def _add(self, thing: Any) -> None:
        """Append a value's description to `parts`; an object met before is given by its number."""
        kind = type(thing)
        if kind in _PLAIN:
            self.parts.append(repr(thing))
        elif isinstance(thing, tuple):
            self.parts.append((len(thing), getattr(thing, "_fields", None)))
            for item in thing if kind is tuple else (kind, *thing):
                self._add(item)
        elif isinstance(thing, Enum):
            self._add((kind, thing.name))
        elif isinstance(thing, np.generic) or (kind is np.ndarray and is_frozen(thing)):
            self.parts += thing.dtype.descr, thing.shape, thing.strides, thing.tobytes()
        elif isinstance(thing, np.dtype):
            self.parts.append(thing.descr)
        elif isinstance(thing, Signature):
            self._add((thing.return_type, *thing.args))
        elif id(thing) in self._seen:
            self.parts.append(self._seen[id(thing)][0])
        else:
            self._seen[id(thing)] = len(self._seen), thing
            self._add_object(thing)

    def _add_object(self, thing: Any) -> None:
        """Add something that is met for the first time, and may refer back to itself."""
        home = getattr(thing, "__module__", None)
        if isinstance(thing, ModuleType):
            self.parts.append(thing.__name__)
            self._modules.append(thing)
        elif isinstance(thing, types.Type):
            self._add_type(thing)
        elif isinstance(thing, Dispatcher):
            self._add_compiled(thing)
        elif _is_from_library(thing):
            # Only newer versions of NumPy give a ufunc a module and a qualified name.
            self.parts.append((home or "numpy", getattr(thing, "__qualname__", thing.__name__)))
            if not self._is_ours:  # our kernels need only numba's own overloads
                self._add_overloads(self._extensions.of_function.get(id(thing), ()))
        elif isinstance(thing, FunctionType):
            self._add_plain_function(thing)
        elif hasattr(thing, "_defn"):  # an intrinsic
            self._add_plain_function(thing._defn, in_use=True)
        elif is_vectorized(thing):  # its types are fixed only if its author declared them
            self.parts += thing._frozen and thing.types, repr(thing._dispatcher.targetoptions)
            self._add_code(thing._dispatcher.py_func)
        elif isinstance(thing, type) and issubclass(thing, Enum):
            self._add((home, thing.__qualname__, issubclass(thing, int)))
            self._add(tuple((name, one.value) for name, one in thing.__members__.items()))
        elif isinstance(thing, type) and issubclass(thing, tuple | BaseException):
            defaults = tuple(getattr(thing, "_field_defaults", {}).items())
            self._add((home, thing.__qualname__, getattr(thing, "_fields", None), defaults))
        else:
            self._add_unknown(thing)
            for method in getattr(getattr(thing, "class_type", None), "jit_methods", {}).values():
                self._add(method)

    def _add_unknown(self, thing: object) -> None:
        """Add an opaque object: by a hash of our source file, or else mark this incomplete."""
        if self._file:  # what our code generators use is in their source
            self.parts.append(_hash_of_file(self._file))
        else:
            self.is_complete = False
            self.parts.append(id(thing))

    def _add_type(self, kind: Any) -> None:
        """Add a numba type, with the types of its members or items."""
        self.parts.append(kind.name)
        if hasattr(kind, "offsets"):  # a Struct, whose name has a hash of its members
            self._structs.append(kind)
            self._add(tuple(kind.members.values()))
        elif isinstance(kind, types.BaseTuple):
            self._add((getattr(kind, "instance_class", None), *kind))
        elif isinstance(kind, types.Array):
            self._add(kind.dtype)
        elif not isinstance(kind, _PLAIN_TYPES):
            self._add_unknown(kind)

    def _add_compiled(self, function: Any) -> None:
        """Add a jitted function's options and code; one of ours by its id, unless for a file."""
        if is_ours(function) and not self._for_file:
            self.parts.append(id(function))
            return
        pipeline = function._compiler.pipeline_class
        self.parts += repr(sorted(function.targetoptions.items())), pipeline.__name__
        if not (is_ours(pipeline) or is_versioned(pipeline.__module__)):
            self._add_unknown(pipeline)
        self._add((tuple(function.locals.items()), declared_signatures(function)))
        self._add_code(function.py_func)

    def _add_plain_function(self, function: FunctionType, in_use: bool = False) -> None:
        """Add a function that numba has not compiled, but may have been told how to.

        With `in_use` its code is added even if it is a user's and has no overload.
        """
        outer, self._file = self._file, function.__code__.co_filename if is_ours(function) else None
        overloads = self._extensions.of_function.get(id(function), ())
        if self._file and not self._for_file:
            self.parts.append(id(function))
        elif self._file and function.__module__.rpartition(".")[2] in _CODE_GENERATORS:
            self._add((function.__qualname__, closure_of(function)))
        else:
            self._add_unknown(function)
            if self._file or in_use or overloads:
                self._add_code(function)
                self._add_overloads(overloads)
        self._file = outer

    def _add_overloads(self, templates: Iterable[Any]) -> None:
        for template in templates:
            chooser = getattr(template, "_overload_func", None)
            if chooser is None or not is_ours(chooser):
                self._add_unknown(template)
            self._add(chooser)

    def _add_code(self, function: Any) -> None:
        """Add a function's instructions, and all that they read."""
        code, scope = function.__code__, function.__globals__
        instructions, names = _hash_and_names(code)
        self.parts += function.__module__, function.__qualname__, instructions
        self.names |= names
        keywords = tuple((function.__kwdefaults__ or {}).items())
        self._add((function.__defaults__, keywords, closure_of(function)))
        for name in loaded_globals(code):
            self._add(scope[name] if name in scope else function.__builtins__.get(name))

    def _add_attributes(self) -> None:
        """Add what may stand behind a dot, until that brings no more names, modules or Structs."""
        done: set[object] = set()
        size = None
        while size != (size := (len(self.names), len(self._modules), len(self._structs))):
            for name in sorted(self.names):
                for module in self._modules:
                    if (key := (id(module), name)) not in done:
                        done.add(key)
                        self._add_member(module, name)
                for owner, method in sorted(METHODS.get(name, {}).items(), key=lambda x: x[0].name):
                    if (owner, name) not in done and self._may_use(owner, method):
                        done.add((owner, name))
                        self._add((name, method))
                for template in self._extensions.of_attribute.get(name, ()):
                    if template not in done and self._may_meet(template.key):
                        done.add(template)
                        self._add_overloads([template])

    def _may_use(self, owner: Any, method: Any) -> bool:
        """Whether the code may call this method of the Struct `owner`, so that it is hashed."""
        if self._for_file:
            return any(struct.extends(owner) for struct in self._structs)
        return not (isinstance(method, str) or is_ours(method))

    def _may_meet(self, kind: Any) -> bool:
        """Whether the code may meet numba types of the class `kind`, so their overloads count."""
        if is_ours(kind):
            return any(isinstance(struct, kind) for struct in self._structs)
        return not self._is_ours

    def _add_member(self, module: ModuleType, name: str) -> None:
        """Add a module's attribute; of a versioned library, only if constant or overloaded."""
        own = vars(module)
        if is_versioned(module.__name__):
            found = own.get(name)
            is_overloaded = not self._is_ours and id(found) in self._extensions.of_function
            if type(found) in (bool, int, float, str) or is_overloaded:
                self._add((name, found))
        elif name in own or ("__getattr__" in own and hasattr(module, name)):
            self._add((name, getattr(module, name)))


def is_frozen(array: np.ndarray[Any, Any]) -> bool:
    """Whether numba copies this global array into the code. Others it reads where they lie."""
    return array.nbytes <= _LARGEST_FROZEN_BYTES and array.flags.forc


def is_vectorized(thing: object) -> bool:
    """Whether this was made by `numba.vectorize`."""
    return type(thing).__name__ == "DUFunc"


def declared_signatures(function: Any) -> tuple[Any, ...]:
    """The types that the author of an `@njit` function has fixed, if any."""
    return () if function._can_compile else tuple(function.nopython_signatures)


def _is_from_library(thing: object) -> bool:
    """Whether this is a function or a class that Python, numpy or numba offers under its name."""
    name, home = getattr(thing, "__name__", None), getattr(thing, "__module__", None)
    homes = [home] if home else ["numpy", "numpy.random", "random"]
    return isinstance(name, str) and any(
        is_versioned(one) and getattr(sys.modules.get(one), name, None) is thing for one in homes
    )


@cache
def _hash_and_names(code: CodeType) -> tuple[str, frozenset[str]]:
    """A hash of all in some code but its place, and the names that it may look up."""
    shape = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    variables = code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars
    content = code.co_code, code.co_exceptiontable, shape, variables, _spelt_out(code.co_consts)
    names = global_names(code)
    if "getattr" in names:
        names |= {value for value in code.co_consts if isinstance(value, str)}
    return hashlib.sha256(repr(content).encode()).hexdigest(), frozenset(names)


def _spelt_out(constant: object) -> object:
    """A constant in a form whose `repr` is the same in every process."""
    if isinstance(constant, CodeType):
        return _hash_and_names(constant)[0]
    if isinstance(constant, frozenset):
        return sorted(map(repr, constant))
    return tuple(map(_spelt_out, constant)) if isinstance(constant, tuple) else constant


@cache
def _hash_of_compiler() -> str:
    files = sorted(Path(__file__).parent.glob("*.py"))
    return "".join(_hash_of_file(str(file)) for file in files if file.stem not in _SHAPING_NOTHING)


@cache
def _hash_of_file(file: str) -> str:
    with suppress(OSError):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return file
