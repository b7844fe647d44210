"""Any function, compiled or not, as something that a cached kernel can call.

numba's first-class functions cost 45 us each on entry, which a nested run cannot afford, and
cannot bind arguments or call Python.
"""

import inspect
import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import extending, types
from numba.core import cgutils
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError
from numba.np.numpy_support import from_dtype

from pickopt._common.errors import PluginError
from pickopt._native.jit import for_kernels, kernel, lean_kernel
from pickopt._native.structs import WORD, StructType, Words, load, storer, word

_HEAD = {"code": types.int64, "target": types.int64}
_CODE, _TARGET = 1, 2  # their words


class Partial(Words):
    """`function` with its last arguments bound to `values`, for kernels to call by `caller`.

    `signature` gives the numba types of the other arguments and of the answer. A value is a
    number, an array, a Struct or a Partial, which arrives as its address. Arrays are shared, if
    they are C-ordered. Another value of the same type compiles nothing.

    A plain Python function takes any values; the arrays that a kernel hands it are valid during
    that call only. An `@njit` function is run with its indices checked, unless it says
    `boundscheck=False`. Exceptions pass through.
    """

    def __init__(self, function: Callable[..., Any], signature: Any, *values: Any) -> None:
        self.function, self.signature, self.values = function, signature, values
        if not isinstance(function, Dispatcher):
            self._allocate(1 + len(_HEAD))
            self._ints[_CODE] = _python_code(signature)
            return
        struct, code, target = _link(function, signature, tuple(map(_type_of, values)))
        self._allocate(struct.size)
        for name, value in zip(struct.members, (code, target, *values), strict=True):
            storer(name, struct.members[name], struct.offsets[name])(self, value)

    def __call__(self, *arguments: Any) -> Any:
        """Call it from Python."""
        if not isinstance(self.function, Dispatcher):
            return self.function(*arguments, *self.values)
        values = [value.address if isinstance(value, Partial) else value for value in self.values]
        return self.function(*arguments, *values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Partial, (self.function, self.signature, *self.values)

    @staticmethod
    def answer_type(function: Callable[..., Any], signature: Any, *values: Any) -> Any:
        """The numba type that a compiled function returns by itself for such arguments."""
        arguments = (*signature.args, *map(_type_of, values))
        return _compiled(function, arguments).signature.return_type


def _type_of(value: Any) -> Any:
    if isinstance(value, Words):
        return getattr(value, "numba_type", types.int64)
    if isinstance(value, np.ndarray) and value.ndim and value.dtype.kind in "biuf":
        return _array_type(value.dtype, value.ndim, value.flags.writeable)
    if isinstance(value, bool | np.bool_):
        return types.boolean
    if isinstance(value, int | np.integer):
        return types.int64
    if isinstance(value, float | np.floating):
        return types.float64
    raise PluginError(
        f"compiled code takes numbers and arrays of numbers, not a {type(value).__name__}"
    )


@cache
def _array_type(dtype: np.dtype[Any], ndim: int, writable: bool) -> Any:
    return types.Array(from_dtype(dtype), ndim, "C", readonly=not writable)


@cache
def _compiled(function: Any, arguments: tuple[Any, ...]) -> Any:
    """This cache also keeps the code alive."""
    dispatcher = for_kernels(function)
    parameters = list(inspect.signature(dispatcher.py_func).parameters.values())
    omitted = [p.default for p in parameters[len(arguments) :] if p.default is not p.empty]
    if len(arguments) + len(omitted) != len(parameters):
        raise PluginError(
            f"{function.__name__} takes {len(parameters)} arguments, not {len(arguments)}"
        )
    arguments = (*arguments, *map(types.Omitted, omitted))
    try:
        dispatcher.compile(arguments)
    except (NumbaError, RuntimeError) as error:
        lines = re.sub(r"\x1b\[\d+m", "", str(error)).strip().splitlines()
        cause = " ".join(x.strip() for x in lines if x.strip() and "mode pipeline" not in x)[:400]
        raise PluginError(f"{function.__name__} does not compile: {cause}") from error
    return dispatcher.overloads[arguments]


def _address(compiled: Any) -> int:
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@cache
def _link(function: Any, signature: Any, kinds: tuple[Any, ...]) -> tuple[StructType, int, int]:
    """The layout of a Partial, the code to enter, and the code of the function itself."""
    compiled = _compiled(function, (*signature.args, *kinds))
    members = _HEAD | {f"value{k}": kind for k, kind in enumerate(kinds)}
    found, wanted = compiled.signature.return_type, signature.return_type
    struct = StructType("Partial", members, (found, wanted))
    if not kinds and found == wanted:  # it ignores the Partial that a caller passes last
        return struct, _address(compiled), 0
    scalar = (types.Number, types.Boolean)
    if found != wanted and not (isinstance(found, scalar) and isinstance(wanted, scalar)):
        raise PluginError(f"{function.__name__} returns {found} where {wanted} is needed")
    return (
        struct,
        _address(_compiled(_spread, (types.Tuple(signature.args), struct))),
        _address(compiled),
    )


@cache
def _python_code(signature: Any) -> int:
    struct = StructType("Partial", _HEAD, (None, signature.return_type))
    return _address(_compiled(_in_python, (types.Tuple(signature.args), struct)))


def _call(context: Any, builder: Any, code: Any, answer: Any, kinds: Any, values: Any) -> Any:
    convention = context.call_conv
    function = builder.inttoptr(code, convention.get_function_type(answer, kinds).as_pointer())
    status, result = convention.call_function(builder, function, answer, kinds, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


@cache
def caller(signature: Any) -> Any:
    """Make `call(partial, (arguments,))`, by which kernels call Partials of this signature."""

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        items = zip(
            cgutils.unpack_tuple(builder, args[1]), given.args[1], signature.args, strict=True
        )
        values = [context.cast(builder, *item) for item in items]
        partial = builder.inttoptr(args[0], WORD.as_pointer())
        code = builder.load(word(builder, partial, _CODE, WORD))
        kinds = (*signature.args, types.int64)
        return _call(context, builder, code, signature.return_type, kinds, [*values, args[0]])

    def call(typing: Any, partial: Any, arguments: Any) -> Any:
        return signature.return_type(types.int64, arguments), generate

    return extending.intrinsic(call)


def _call_target(typing: Any, arguments: Any, struct: Any) -> Any:
    found, wanted = struct.note

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        names = [name for name in struct.members if name not in _HEAD]
        kinds = (*arguments, *(struct.members[name] for name in names))
        values = cgutils.unpack_tuple(builder, args[0])
        values += [load(context, builder, struct, args[1], name) for name in names]
        code = builder.load(word(builder, args[1], _TARGET, WORD))
        result = _call(context, builder, code, found, kinds, values)
        return context.cast(builder, result, found, wanted)

    return wanted(arguments, struct), generate


def _call_owner(typing: Any, arguments: Any, struct: Any) -> Any:
    """Unlike a ctypes callback this lets every exception through, KeyboardInterrupt included."""
    wanted = struct.note[1]

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        python, environment = context.get_python_api(builder), context.get_env_manager(builder)
        gil = python.gil_ensure()
        context.nrt.incref(builder, arguments, args[0])  # boxing takes a reference
        boxed = python.from_native_value(arguments, args[0], environment)
        answer = python.call(builder.inttoptr(builder.load(args[1]), python.pyobj), boxed)
        python.decref(boxed)
        failed = cgutils.is_null(builder, answer)
        with cgutils.if_unlikely(builder, failed):
            python.gil_release(gil)
            context.call_conv.return_exc(builder)
        if wanted == types.none:
            result = context.get_dummy_value()
        else:
            native = python.to_native_value(wanted, answer)
            result, failed = native.value, native.is_error
        python.decref(answer)
        python.gil_release(gil)
        with cgutils.if_unlikely(builder, failed):
            context.call_conv.return_exc(builder)
        return result

    return wanted(arguments, struct), generate


_target, _owner = extending.intrinsic(_call_target), extending.intrinsic(_call_owner)


# A tuple is passed item by item, so these two can be entered as if they had the whole signature.
@lean_kernel
def _spread(arguments: tuple[Any, ...], partial: Partial) -> Any:
    return _target(arguments, partial)


@kernel
def _in_python(arguments: tuple[Any, ...], partial: Partial) -> Any:
    return _owner(arguments, partial)
