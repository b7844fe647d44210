"""What is added to numba's compiler for a function that checks its indices."""

from typing import Any

import numpy as np
from numba import types
from numba.core import ir
from numba.core.callconv import CPUCallConv
from numba.core.compiler import Compiler
from numba.core.cpu import CPUContext
from numba.core.errors import TypingError

# numba lets these write to a read-only array, which is their argument at this position.
_WRITERS = {np.fill_diagonal: 0, np.put: 0, np.putmask: 0, np.place: 0, np.copyto: 0, np.dot: 2}


class Checking(Compiler):
    """The pipeline of kernels and of the copies of users' functions.

    With `boundscheck` it names the function that has a wrong index, and refuses those writes to a
    read-only array that numba overlooks.
    """

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        if not state.flags.boundscheck:
            return super().compile_extra(function)
        state.targetctx.__class__ = _NamingContext  # it is this pipeline's own copy
        compiled = super().compile_extra(function)
        for node, signature in state.calltypes.items():
            target = _written_array(node, signature, state.typemap) if signature else None
            if isinstance(target, types.Array) and not target.mutable:
                raise TypingError(f"Cannot modify readonly array in line {node.loc.line}")
        return compiled


def _written_array(node: Any, signature: Any, types_of: dict[str, Any]) -> Any:
    """The type of what a statement writes to by `flat` or by one of `_WRITERS`, if it does."""
    if isinstance(node, ir.SetItem | ir.StaticSetItem):
        return getattr(signature.args[0], "array_type", None)
    if isinstance(node, ir.Expr) and node.op == "call":
        position = _WRITERS.get(getattr(types_of[node.func.name], "typing_key", None), 99)  # type: ignore[arg-type]
        return signature.args[position] if position < len(signature.args) else None
    return None


class _NamingErrors(CPUCallConv):
    """numba's way of raising errors, but a wrong index also says in which function it is."""

    def return_user_exc(
        self, builder: Any, exc: Any, exc_args: Any = None, *more: Any, **place: Any
    ) -> Any:
        if exc_args == ("index is out of bounds",) and (function := self.context.fndesc):
            exc_args = (f"index is out of bounds in {function.qualname.rpartition('.')[2]}",)
        return super().return_user_exc(builder, exc, exc_args, *more, **place)


class _NamingContext(CPUContext):
    """numba's code generator, with `_NamingErrors`."""

    @property
    def call_conv(self) -> Any:
        return _NamingErrors(self)
