"""The decorators that make kernels: functions that numba compiles, and pickopt keeps on disk."""

from collections.abc import Callable
from typing import Any, TypeVar

from pickopt._native.copies import current_copy
from pickopt._native.dispatchers import Kernel
from pickopt._native.reach import is_ours

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile a function as `numba.njit` does, but for speed, and keep its code on disk.

    It releases the GIL, and checks no index: a wrong one can kill the interpreter, so try the
    function with `numba.njit` first. After an edit to it, or to anything that it calls or reads,
    it is compiled anew.

    Parameters
    ----------
    function
        Any function that numba can compile.
    """
    return _Kernel(function, _OPTIONS)


def lean_kernel(function: _Function) -> _Function:
    """A `kernel` that is spared numba's counting of references to arrays.

    Parameters
    ----------
    function
        One that neither makes nor returns an array.
    """
    return _Kernel(function, _OPTIONS | {"_nrt": False})


def inline(function: _Function) -> _Function:
    """A `lean_kernel` that is compiled into the kernels that call it.

    Called from Python or from `@njit` code that pickopt runs, it checks its indices.

    Parameters
    ----------
    function
        A small one that neither makes nor returns an array.
    """
    return _Kernel(function, _OPTIONS | {"_nrt": False, "forceinline": True})


class _Kernel(Kernel):
    """A kernel as its author wrote it, and not a copy of one."""

    def compile(self, sig: Any) -> Any:
        if not is_ours(self):  # its helpers may hold code from before an edit
            self._compiler.py_func = current_copy(self).py_func
        return super().compile(sig)

    def __reduce__(self) -> Any:
        by_name = "<" not in self.__qualname__ and self.__module__ != "__main__"
        return self.__qualname__ if by_name else (_Kernel, (self.py_func, self.options))
