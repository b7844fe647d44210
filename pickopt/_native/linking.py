"""Compile a function only as far as its callers need.

numba optimises each function and makes its machine code, and then does both again in every function
that calls it, directly or not. For kernels made of many small ones that is half of all compiling.
"""

from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary

from pickopt._native.checking import Checking


class _Unfinished(JITCodeLibrary):
    """The code of one function, to be optimised and made machine code within its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """In place of the function's machine code, give the process only its global variables."""
        self._finalize_dynamic_globals()
        # numba writes to one global of each function as soon as it is compiled.
        module = ir.Module()
        for found in self._final_module.global_variables:
            if found.linkage == binding.Linkage.common:
                slot = ir.GlobalVariable(module, ir.IntType(8).as_pointer(), found.name)
                slot.linkage, slot.initializer = "common", ir.Constant(slot.type.pointee, None)
        self._codegen._engine.add_module(binding.parse_assembly(str(module)))
        self._codegen._engine.finalize_object()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class ForLinking(Checking):
    """The pipeline of a function that only compiled code calls."""

    def __init__(self, typing: Any, target: Any, library: Any, *more: Any) -> None:
        super().__init__(typing, target, library or _Unfinished(target.codegen(), "callee"), *more)
