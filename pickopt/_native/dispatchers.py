"""The objects that stand for a compiled function, and compile it for each set of argument types."""

from functools import cached_property
from typing import Any

import numba
from numba.core import types
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

from pickopt._common.errors import UnsupportedError
from pickopt._common.memory import collector_paused
from pickopt._native.cache import KernelCache
from pickopt._native.clock import connect_clock
from pickopt._native.reach import is_ours
from pickopt._native.shortcuts import FewerPasses, ForLinking


class _KernelForm(CPUDispatcher):
    """One of the three forms in which a `Kernel` is compiled."""

    def __init__(
        self, function: Any, options: dict[str, Any], pipeline: type = FewerPasses
    ) -> None:
        super().__init__(function, locals={}, targetoptions=dict(options), pipeline_class=pipeline)
        if pipeline is FewerPasses:
            self._cache = KernelCache(self)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Else numba compiles a function anew for each constant that a kernel passes it.
        args = tuple(map(unliteral, args))
        if is_ours(self):  # it may write to a Struct that its caller may only read
            args = tuple(getattr(kind, "writable", kind) for kind in args)
        return super().get_call_template(args, kws)

    def compile(self, sig: Any) -> Any:
        if numba.config.DISABLE_JIT:
            raise UnsupportedError(
                "NUMBA_DISABLE_JIT is set, but pickopt's kernels run only compiled. Unset it; to "
                "step through an @njit operator, give its .py_func in its place"
            )
        with collector_paused():
            return super().compile(sig)


class Kernel(_KernelForm):
    """A compiled function as Python calls it. Compiled code calls `bare` or `callee`."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self.options = options
        # Next to a call from Python, checking a small function's indices costs nothing.
        super().__init__(
            function, options | {"boundscheck": True} if _is_small(options) else options
        )

    @cached_property
    def bare(self) -> Any:
        """The form that is called by its address, which needs no wrapper for Python."""
        return _KernelForm(self.py_func, self.options | {"no_cpython_wrapper": True})

    @cached_property
    def callee(self) -> Any:
        """The form that is linked into its callers, which has no machine code of its own."""
        return _KernelForm(self.py_func, self.options | {"no_cpython_wrapper": True}, ForLinking)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.callee)


def _is_small(options: dict[str, Any]) -> bool:
    return options.get("forceinline", False)


connect_clock()
