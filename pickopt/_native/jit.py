"""Compile kernels with numba: ours as they are, and a stranger's with every index checked."""

import logging
import re
from collections.abc import Callable
from functools import cached_property
from types import CellType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
from numba.core import event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

from pickopt._common.errors import UnsupportedError
from pickopt._common.memory import collector_paused
from pickopt._native.cache import KernelCache
from pickopt._native.linking import ForLinking
from pickopt._native.reach import global_names, members

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_checked: dict[Any, Any] = {}


def kernel(function: _Function) -> _Function:
    """As `numba.njit`, but it releases the GIL, checks no index, and is cached on disk.

    An edit to it, or to anything that it calls or reads, compiles it anew.
    """
    return _Kernel(function, _OPTIONS)


def lean_kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing, and so is spared numba's reference counting."""
    return _Kernel(function, _OPTIONS | {"_nrt": False})


def inline(function: _Function) -> _Function:
    """A small lean kernel that is compiled into its callers."""
    return _Kernel(function, _OPTIONS | {"_nrt": False, "forceinline": True})


class _Compiled(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Else numba compiles a function anew for each constant that a kernel passes it.
        return super().get_call_template(tuple(map(unliteral, args)), kws)

    def compile(self, sig: Any) -> Any:
        if numba.config.DISABLE_JIT:
            raise UnsupportedError(
                "NUMBA_DISABLE_JIT is set, but pickopt's kernels run only compiled. Unset it; to "
                "step through an @njit operator, give its .py_func in its place"
            )
        with collector_paused():
            return super().compile(sig)


class _Cached(_Compiled):
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, locals={}, targetoptions=dict(options))
        self._cache = KernelCache(self)


class _Kernel(_Cached):
    """Python calls this, and a Partial enters `bare`, which is spared the Python wrapper.

    A kernel that calls it links `callee`, which has no machine code of its own.
    """

    @cached_property
    def bare(self) -> Any:
        return _Cached(self.py_func, self.targetoptions | {"no_cpython_wrapper": True})

    @cached_property
    def callee(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Compiled(self.py_func, locals={}, targetoptions=options, pipeline_class=ForLinking)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.callee)

    def __reduce__(self) -> Any:
        by_name = "<" not in self.__qualname__ and self.__module__ != "__main__"
        return self.__qualname__ if by_name else (_Kernel, (self.py_func, self.targetoptions))


@global_compiler_lock
def for_kernels(function: Any) -> Any:
    """The form of a compiled function that kernels call."""
    return function.bare if isinstance(function, _Kernel) else _with_checks(function)


def _with_checks(thing: Any) -> Any:
    """A copy of an `@njit` function, and of those that it calls, that checks its indices.

    It keeps the author's options, `boundscheck=False` included.
    """
    if not isinstance(thing, Dispatcher) or isinstance(thing, _Compiled):
        return thing
    if thing not in _checked:
        source, names = thing.py_func, dict(thing.py_func.__globals__)
        cells = tuple(CellType(cell.cell_contents) for cell in source.__closure__ or ())
        copy = FunctionType(source.__code__, names, source.__name__, source.__defaults__, cells)
        copy.__kwdefaults__, copy.__qualname__ = source.__kwdefaults__, source.__qualname__
        options = dict(thing.targetoptions)
        options["boundscheck"] = options.get("boundscheck") is not False
        checked = _checked[thing] = CPUDispatcher(copy, thing.locals, options)
        used = sorted(global_names(source.__code__))
        for name in names.keys() & used:
            names[name] = _reached_with_checks(names[name], used, {})
        for cell in cells:
            cell.cell_contents = _reached_with_checks(cell.cell_contents, used, {})
        if thing.stats.cache_path is not None:
            checked._cache = KernelCache(checked)
        if not getattr(thing, "_can_compile", True):  # its author declared the types
            for signature in thing.nopython_signatures:
                checked.compile(signature)
            checked.disable_compile()
    return _checked[thing]


def _reached_with_checks(thing: Any, used: list[str], twins: dict[ModuleType, ModuleType]) -> Any:
    """`_with_checks`, or for a module a twin in which that holds for the names `used`."""
    if not any(isinstance(member, Dispatcher) for member in members([thing], used)):
        return _with_checks(thing)
    if thing not in twins:
        twins[thing] = ModuleType(thing.__name__)
        own = vars(twins[thing])
        own.update(vars(thing))
        for name in own.keys() & used:
            own[name] = _reached_with_checks(own[name], used, twins)
    return twins[thing]


class _CompileNotice(event.Listener):
    """Explains the wait, once."""

    told = False

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if not self.told and re.match(r"pickopt(_problems|_algorithms)?\.", module):
            self.told = True
            logging.getLogger("pickopt.kernels").info("compiling kernels; later runs reuse them")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
