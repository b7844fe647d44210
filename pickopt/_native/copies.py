"""The copies of a user's compiled functions that pickopt runs in their place.

A copy is made of the source and the globals as they are now, where numba would keep those of the
first call. It checks its indices, and so do the functions that it calls, pickopt's included.
"""

import logging
from collections.abc import Callable
from functools import cache
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import extending
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import CPUDispatcher

from pickopt._native.cache import KernelCache
from pickopt._native.checking import Checking
from pickopt._native.dispatchers import Kernel
from pickopt._native.extensions import extensions
from pickopt._native.fingerprint import Fingerprint, declared_signatures, is_frozen, is_vectorized
from pickopt._native.reach import closure_of, is_ours, is_versioned, loaded_globals

# The fingerprints are kept, since they keep alive the objects whose ids they hold.
_by_digest: dict[str, tuple[Fingerprint, Any]] = {}
_latest: dict[Any, tuple[Fingerprint, Any]] = {}  # by the original, which spares hashing
_checked_kernels: dict[Kernel, Kernel] = {}


def current_copy(function: Any) -> Any:
    """What to call in place of a user's compiled function. Any other function is returned as is."""
    if not isinstance(function, Dispatcher) or is_ours(function):
        return function
    source = Fingerprint(function)
    known = _latest.get(function)
    if not known or known[0].parts != source.parts:
        with global_compiler_lock:
            known = _latest[function] = source, Copier(_by_digest).compiled(function, source)
    return known[1]


def call_on_genome(function: Any, genes: Any, arguments: tuple[Any, ...]) -> Any:
    """`function(genes, *arguments)` on a copy of the genes, as a vector of int64.

    The copy is read-only if a search has compiled the function for that, which spares compiling.
    """
    copy = np.array(genes, dtype=np.int64, order="C")
    known = tuple(getattr(function, "overloads", ()))
    copy.flags.writeable = all(getattr(kinds[0], "mutable", True) for kinds in known)
    return function(copy, *arguments)


def checked_kernel(kernel: Any) -> Any:
    """One of pickopt's kernels as a user's code calls it: with its indices checked."""
    if not is_ours(kernel):
        return current_copy(kernel)
    with global_compiler_lock:
        return Copier(_by_digest).of(kernel, checked=True, names=frozenset())


def forget_copies() -> None:
    """Have every copy made anew when it is next asked for."""
    _by_digest.clear()
    _latest.clear()


class Copier:
    """Copies a function together with all that it reaches.

    `made` holds the copies of compiled functions by their fingerprints, and is added to.
    """

    keeps_on_disk = True

    def __init__(self, made: dict[str, tuple[Fingerprint, Any]]) -> None:
        self._made = made
        self._twins: dict[object, Any] = {}  # of modules, jitclasses and overloaded functions

    def of(self, thing: Any, checked: bool, names: frozenset[str]) -> Any:
        """The copy of a value that some function reads, which may look up `names` in a module.

        `checked` says whether that function checks its indices.
        """
        if isinstance(thing, Kernel) and is_ours(thing):
            return self._checked_copy_of_kernel(thing) if checked else thing
        if isinstance(thing, Dispatcher):
            return self.compiled(thing, Fingerprint(thing))
        if type(thing) is tuple:
            return tuple(self.of(item, checked, names) for item in thing)
        if type(thing) is np.ndarray and is_frozen(thing):
            return thing.copy(order="K")
        if isinstance(thing, ModuleType) and not is_versioned(thing.__name__):
            return self._copy_module(thing, checked, names)
        if isinstance(thing, FunctionType) and not is_ours(thing):
            return self._overloaded(thing, checked, names)
        if isinstance(thing, type) and hasattr(thing, "class_type"):
            return self._copy_jitclass(thing, checked, names)
        if is_vectorized(thing):
            return self._copy_vectorized(thing, names)
        return thing

    def compiled(self, original: Any, source: Fingerprint) -> Any:
        """The copy of an `@njit` function or a user's kernel, with its author's options."""
        digest = source.digest()
        if digest in self._made:
            return self._made[digest][1]
        function, is_kernel = _blank_copy(original.py_func), isinstance(original, Kernel)
        checked = not is_kernel and original.targetoptions.get("boundscheck") is not False
        if is_kernel:
            copy = Kernel(function, original.options)
        else:
            options = _on_one_thread(original) | {"boundscheck": checked}
            pipeline = original._compiler.pipeline_class
            pipeline = Checking if pipeline is Compiler else pipeline
            copy = CPUDispatcher(function, original.locals, options, pipeline_class=pipeline)
            if original.stats.cache_path is not None:
                copy._cache = KernelCache(copy)
        if not self.keeps_on_disk:
            copy._cache = numba.core.caching.NullCache()
        self._made[digest] = source, copy  # before it is filled, since it may call itself
        try:
            self.fill(function, checked, frozenset(source.names))
            for signature in declared_signatures(original):
                copy.compile(signature)
        except BaseException:
            del self._made[digest]
            raise
        copy.disable_compile(bool(declared_signatures(original)))
        return copy

    def fill(self, function: Any, checked: bool, names: frozenset[str]) -> Any:
        """Replace all that a `_blank_copy` reads by copies, and return it."""
        scope = function.__globals__
        for name in scope.keys() & loaded_globals(function.__code__):
            scope[name] = self.of(scope[name], checked, names)
        for cell in function.__closure__ or ():
            cell.cell_contents = self.of(cell.cell_contents, checked, names)
        return function

    def function(self, original: Any, checked: bool, names: frozenset[str]) -> Any:
        """The copy of a function that is not yet compiled."""
        return self.fill(_blank_copy(original), checked, names | set(original.__code__.co_names))

    def _checked_copy_of_kernel(self, original: Kernel) -> Kernel:
        if original not in _checked_kernels:
            function = _blank_copy(original.py_func)
            _checked_kernels[original] = Kernel(function, original.options | {"boundscheck": True})
            Copier(_by_digest).fill(function, True, frozenset(function.__code__.co_names))
        return _checked_kernels[original]

    def _copy_module(
        self, original: ModuleType, checked: bool, names: frozenset[str]
    ) -> ModuleType:
        """A copy of a module, in which the members called `names` are copies too."""
        if (key := (original, checked, names)) not in self._twins:
            twin = self._twins[key] = ModuleType(original.__name__)
            vars(twin).update(vars(original))
            for name in sorted(names):
                if not name.startswith("__") and hasattr(original, name):
                    setattr(twin, name, self.of(getattr(original, name), checked, names))
        return self._twins[key]

    def _overloaded(self, original: FunctionType, checked: bool, names: frozenset[str]) -> Any:
        """The twin of a function that has an `@overload`, or is `@register_jitable`."""
        templates = extensions().of_function.get(id(original), ())
        if not templates or not all(hasattr(one, "_overload_func") for one in templates):
            return original
        if (key := (original, checked)) not in self._twins:
            twin = self._twins[key] = _blank_copy(original)
            for template in templates:
                options = {"boundscheck": checked} | template._jit_options
                choose = self._chooser(template._overload_func, options["boundscheck"], names)
                literal = template.prefer_literal
                extending.overload(twin, options, strict=False, prefer_literal=literal)(choose)
        return self._twins[key]

    def _chooser(self, original: Any, checked: bool, names: frozenset[str]) -> Callable[..., Any]:
        """Wrap an `@overload`'s function so that it returns a copy of what it picks."""

        def choose(*arguments: Any, **keywords: Any) -> Any:
            found = original(*arguments, **keywords)
            return (
                self.function(found, checked, names) if isinstance(found, FunctionType) else found
            )

        return choose

    def _copy_jitclass(self, original: Any, checked: bool, names: frozenset[str]) -> Any:
        from numba.experimental import jitclass

        if (key := (original, checked)) not in self._twins:
            kind = original.class_type
            twin = self._twins[key] = jitclass(original.__bases__[0], dict(kind.struct))
            kind = twin.class_type
            accessors = [one for pair in kind.jit_props.values() for one in pair.values()]
            for method in *kind.jit_methods.values(), *kind.jit_static_methods.values(), *accessors:
                method.targetoptions["boundscheck"] = checked
                method._compiler.py_func = self.function(method.py_func, checked, names)
        return self._twins[key]

    def _copy_vectorized(self, original: Any, names: frozenset[str]) -> Any:
        inner = original._dispatcher
        declared = [list(inner.overloads)] if original._frozen else []
        function = self.function(inner.py_func, False, names)
        return numba.vectorize(*declared, **inner.targetoptions)(function)


def _blank_copy(original: Any) -> Any:
    """A function with the same code, whose globals and free variables can be replaced."""
    cells = tuple(map(CellType, closure_of(original)))
    scope, defaults = dict(original.__globals__), original.__defaults__
    copy = FunctionType(original.__code__, scope, original.__name__, defaults, cells)
    copy.__kwdefaults__, copy.__qualname__ = original.__kwdefaults__, original.__qualname__
    copy.__module__ = original.__module__
    return copy


def _on_one_thread(function: Any) -> dict[str, Any]:
    """The options of an `@njit` function, without `parallel`.

    Inside `prange` numba loses errors, its sums depend on the number of threads, and its threading
    layer `workqueue` aborts the process if two runs enter it.
    """
    options = dict(function.targetoptions)
    if options.pop("parallel", False):
        _say_not_parallel(function.__name__)
    return options


@cache
def _say_not_parallel(name: str) -> None:
    logging.getLogger("pickopt").warning(
        "parallel=True of %s has no effect: pickopt runs it on one thread, with its indices "
        "checked, and spreads whole runs over the cores",
        name,
    )
