"""Joins the clock to numba: compiling stops it, and kernels read it without the GIL."""

import sys
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils, event
from numba.core.compiler_lock import global_compiler_lock

from pickopt._common.clock import STATE, begin_compiling, clock, end_compiling

_STATE_SYMBOL = "pickopt_clock_state"


class _Compiling(event.Listener):
    def on_start(self, _: object) -> None:
        begin_compiling(global_compiler_lock.is_locked)

    def on_end(self, _: object) -> None:
        end_compiling(global_compiler_lock.is_locked)


@extending.intrinsic
def _read(typing: Any) -> Any:
    """`clock`, as machine code."""

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        word, real, module = ir.IntType(64), ir.DoubleType(), builder.module
        if sys.version_info >= (3, 13):
            slot = cgutils.alloca_once(builder, word)
            kind = ir.FunctionType(ir.IntType(32), [slot.type])
            read = cgutils.get_or_insert_function(module, kind, "PyTime_PerfCounterRaw")
            builder.call(read, [slot])
            nanoseconds = builder.load(slot)
        else:
            kind = ir.FunctionType(word, [])
            read = cgutils.get_or_insert_function(module, kind, "_PyTime_GetPerfCounter")
            nanoseconds = builder.call(read, [])
        state = module.globals.get(_STATE_SYMBOL) or ir.GlobalVariable(
            module, ir.ArrayType(real, 2), _STATE_SYMBOL
        )
        left_out, stands_at = (
            builder.load(cgutils.gep_inbounds(builder, state, 0, k)) for k in range(2)
        )
        now = builder.fsub(builder.fmul(builder.sitofp(nanoseconds, real), real(1e-9)), left_out)
        return builder.select(builder.fcmp_ordered("<", now, stands_at), now, stands_at)

    return types.float64(), generate


@extending.overload(clock, inline="always")
def _compiled_clock() -> Callable[[], float]:
    return lambda: _read()


def connect_clock() -> None:
    """Call it once, before any kernel is compiled or loaded."""
    binding.add_symbol(_STATE_SYMBOL, STATE.buffer_info()[0])
    event.register("numba:compiler_lock", _Compiling())
