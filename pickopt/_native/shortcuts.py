"""Two changes to numba's compiler that only save time. The machine code is the same without them.

They lean on numba's internals, so a function that fails with them is compiled again without.
"""

from contextlib import suppress
from types import CodeType
from typing import Any

from llvmlite import binding, ir
from numba.core import codegen

from pickopt._native.checking import Checking
from pickopt._native.reach import OUR_PACKAGES

# For `with`, `literally` and `literal_unroll`, and reports for people.
_NEVER_NEEDED = {
    "with_lifting", "find_literally", "literal_unroll", "LiteralPropagation", "annotate_types",
    "dump_parfor_diagnostics", "nopython_supported_feature_validation",
}  # fmt: skip
_FOR_INNER_FUNCTIONS = {"inline_closure_likes", "make_function_op_code_to_jit_function"}
_FOR_NEW_ARRAYS = {"nopython_rewrites"}


class FewerPasses(Checking):
    """Leaves out the passes that find nothing to do in pickopt's kernels, a tenth of compiling."""

    is_callee = False

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._arguments = arguments

    def compile_extra(self, function: Any) -> Any:
        with suppress(Exception):  # a fault of the function itself is met again below
            if self.is_callee:
                self.state.library = _Unfinished(self.state.targetctx.codegen(), "callee")
            return super().compile_extra(function)
        return Checking(*self._arguments).compile_extra(function)

    def define_pipelines(self) -> Any:
        pipelines, function = super().define_pipelines(), self.state.func_id
        if function.modname.partition(".")[0] in OUR_PACKAGES:
            idle = set(_NEVER_NEEDED)
            if not self.state.flags.nrt:  # a lean kernel, which makes no array
                idle |= _FOR_NEW_ARRAYS
                if not any(isinstance(value, CodeType) for value in function.code.co_consts):
                    idle |= _FOR_INNER_FUNCTIONS
            for pipeline in pipelines:
                pipeline.passes = [one for one in pipeline.passes if one[0].name() not in idle]
        return pipelines


class ForLinking(FewerPasses):
    """Compiles a function that only compiled code calls, and only as far as its callers need.

    numba optimises each function and makes its machine code, and then does both again in every
    function that calls it. For kernels made of many small ones that is half of all compiling.
    """

    is_callee = True


class _Unfinished(getattr(codegen, "JITCodeLibrary", object)):  # type: ignore[misc]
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
