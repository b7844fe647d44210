"""Leave out those passes of numba's compiler that find nothing to do in pickopt's kernels.

The machine code is the same, and compiling takes a tenth less.
"""

from types import CodeType
from typing import Any

from numba.core.compiler import Compiler

from pickopt._native.reach import OUR_PACKAGES

# For `with`, `literally` and `literal_unroll`, and reports for people.
_NEVER_NEEDED = {
    "with_lifting", "find_literally", "literal_unroll", "LiteralPropagation", "annotate_types",
    "dump_parfor_diagnostics", "nopython_supported_feature_validation",
}  # fmt: skip
_FOR_INNER_FUNCTIONS = {"inline_closure_likes", "make_function_op_code_to_jit_function"}
_FOR_NEW_ARRAYS = {"nopython_rewrites"}


class FewerPasses(Compiler):
    """numba's usual pipeline, which is shortened for pickopt's own functions."""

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
