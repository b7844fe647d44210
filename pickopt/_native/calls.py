"""Any function, compiled or not, as something that a cached kernel can call.

numba's first-class functions cost 45 us each on entry, which a nested run cannot afford, and
cannot bind arguments or call Python.
"""

import inspect
import logging
import operator
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
from numba import extending, types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher
from numba.core.errors import NumbaError, TypingError
from numba.core.typing.templates import Signature
from numba.np.numpy_support import from_dtype

from pickopt._common.errors import PluginError
from pickopt._native.copies import current_copy
from pickopt._native.fingerprint import declared_signatures
from pickopt._native.jit import kernel, lean_kernel
from pickopt._native.struct_types import WORD, StructType, load, word
from pickopt._native.structs import ReadOnlyStruct, Words, storer

_HEAD = {"code": types.int64, "target": types.int64}
_CODE, _TARGET = 1, 2  # their words
# The signature of the function that `Algorithm.compiled_length` returns.
LENGTH_SIGNATURE = types.float64(types.int64[::1])


class Partial(Words):
    """A function with its last arguments bound, which kernels can call by means of `caller`.

    An `@njit` function runs as its source and its globals are when the Partial is made, with its
    indices checked unless it says `boundscheck=False`. A Python function gets a copy of each array
    that it may only read; the others are valid during that call only. An answer that would change
    on its way to the type in `signature`, such as 0.3 for a boolean, raises `TypeError`.
    Exceptions pass through.

    Parameters
    ----------
    function
        A kernel, an `@njit` function or a Python function.
    signature
        The numba types of the answer and of the arguments that are not bound.
    *values
        The last arguments. For compiled code each is a number, an array, a Struct or a Partial,
        which arrives as its address. C-ordered arrays are shared. Another value of the same type
        compiles nothing.
    """

    def __init__(self, function: Callable[..., Any], signature: Any, *values: Any) -> None:
        self.function, self.signature, self.values = function, signature, values
        if not isinstance(function, Dispatcher):
            self._allocate(1 + len(_HEAD))
            self._ints[_CODE] = _python_code(signature)
            self._guarded = _read_only_positions(signature)
            return
        kinds = tuple(map(_type_of, values))
        struct, code, target = _link(_copy_of(function), signature, kinds)
        self._allocate(struct.size)
        for name, value in zip(struct.members, (code, target, *values), strict=True):
            storer(name, struct.members[name], struct.offsets[name])(self, value)

    def __call__(self, *arguments: Any) -> Any:
        """Call it from Python, with the `arguments` that are not bound."""
        if isinstance(self.function, Dispatcher):
            values = [x.address if isinstance(x, Partial) else x for x in self.values]
            return current_copy(self.function)(*arguments, *values)
        given = list(arguments)
        for k in self._guarded:
            kind = self.signature.args[k]
            is_struct = isinstance(kind, StructType)
            given[k] = ReadOnlyStruct(given[k], kind) if is_struct else np.array(given[k])
        answer = self.function(*given, *self.values)
        if answer is None and self.signature.return_type == types.boolean:
            _warn_of_no_answer(getattr(self.function, "__name__", type(self.function).__name__))
            return False
        if needed := _exact_answer(self.signature.return_type):
            is_number = isinstance(answer, Real | np.bool_) or np.size(answer) == 1
            if answer is None or not is_number or not needed[1](answer):
                raise TypeError(f"it returned {answer!r} where {needed[0]} is needed")
        return answer

    def __reduce__(self) -> tuple[Any, ...]:
        return Partial, (self.function, self.signature, *self.values)

    @staticmethod
    def answer_type(function: Callable[..., Any], signature: Any, *values: Any) -> Any:
        """The numba type that a compiled function returns by itself.

        Parameters
        ----------
        function, signature, *values
            As for a Partial. The answer's type in `signature` is not looked at.
        """
        arguments = (*signature.args, *map(_type_of, values))
        return _compiled(_copy_of(function), arguments).signature.return_type


@cache
def _warn_of_no_answer(name: str) -> None:
    """Say once that a missing `return` counts as False. It may be meant, or forgotten."""
    logging.getLogger("pickopt").warning(
        "%s returned None where True or False is needed; that counts as False", name
    )


@cache
def _read_only_positions(signature: Any) -> list[int]:
    """The places of the arrays and Structs that a function may only read."""
    return [
        k
        for k, kind in enumerate(signature.args)
        if getattr(kind, "locked", False) or (isinstance(kind, types.Array) and not kind.mutable)
    ]


@cache
def _exact_answer(wanted: Any) -> tuple[str, Callable[[Any], bool]] | None:
    """If a cast to this type can change a number: the type in words, and a test that it won't."""
    if wanted == types.boolean:
        return "True or False", lambda answer: answer in (0, 1)
    if isinstance(wanted, types.Integer):
        return "a whole number", lambda answer: not isinstance(answer, str) and answer % 1 == 0
    return None


def _copy_of(function: Any) -> Any:
    """The dispatcher whose code a Partial enters."""
    with _naming_compile_errors(function):
        copy = current_copy(function)
    return getattr(copy, "bare", copy)


@contextmanager
def _naming_compile_errors(function: Any) -> Iterator[None]:
    """Turn numba's long errors into a short `PluginError`."""
    try:
        yield
    except (NumbaError, RuntimeError) as error:
        lines = re.sub(r"\x1b\[\d+m", "", str(error)).strip().splitlines()
        cause = " ".join(x.strip() for x in lines if x.strip() and "mode pipeline" not in x)[:400]
        if re.search(r"(setitem|sort|shuffle|fill|modify)\W*readonly", cause):
            cause = f"it writes to an array that it may only read. {cause}"
        raise PluginError(f"{function.__name__} does not compile: {cause}") from error


def _type_of(value: Any) -> Any:
    """The numba type that a bound value arrives as."""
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
    """numba's result of compiling a function for these types. The cache keeps its code alive."""
    parameters = list(inspect.signature(function.py_func).parameters.values())
    omitted = [p.default for p in parameters[len(arguments) :] if p.default is not p.empty]
    if len(arguments) + len(omitted) != len(parameters):
        raise PluginError(
            f"{function.__name__} takes {len(parameters)} arguments, not {len(arguments)}"
        )
    arguments = (*arguments, *map(types.Omitted, omitted))
    if arguments not in function.overloads:
        with global_compiler_lock, _naming_compile_errors(function):
            is_declared, answer = not function._can_compile, _declared_answer(function, arguments)
            function.disable_compile(False)
            try:
                function.compile(Signature(answer, arguments, None) if answer else arguments)
            finally:
                function.disable_compile(is_declared)
    return function.overloads[arguments]


def _declared_answer(function: Any, arguments: tuple[Any, ...]) -> Any:
    """The answer's type, if the author declared it for these arguments, however arrays are laid."""

    def plain(kinds: Any) -> list[Any]:
        return [(x.dtype, x.ndim) if isinstance(x, types.Array) else x for x in kinds]

    declared = declared_signatures(function)
    fitting = [one.return_type for one in declared if plain(one.args) == plain(arguments)]
    if declared and not fitting:
        raise PluginError(
            f"{function.__name__} is declared for {declared[0].args}, but is given {arguments}; "
            "leave its signature out"
        )
    return fitting[0] if fitting else None


def _address(compiled: Any) -> int:
    """Where a compiled function's machine code begins."""
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@cache
def _link(function: Any, signature: Any, kinds: tuple[Any, ...]) -> tuple[StructType, int, int]:
    """Compile `function` for a Partial whose bound values have the numba types `kinds`.

    Returns the Partial's layout, the address to enter, and the function's own (0 if the same).
    """
    compiled = _compiled(function, (*signature.args, *kinds))
    members = _HEAD | {f"value{k}": kind for k, kind in enumerate(kinds)}
    found, wanted = compiled.signature.return_type, signature.return_type
    struct = StructType("Partial", members, (found, wanted))
    if not kinds and found == wanted:  # it ignores the Partial that a caller passes last
        return struct, _address(compiled), 0
    if not _is_convertible(found, wanted):
        raise PluginError(f"{function.__name__} returns {found} where {wanted} is needed")
    entry = _compiled(_copy_of(_enter_compiled), (types.Tuple(signature.args), struct))
    return struct, _address(entry), _address(compiled)


def _is_convertible(found: Any, wanted: Any) -> bool:
    """Whether both types are the same, or real numbers, or tuples of equally many integers."""
    if isinstance(found, types.BaseTuple) and isinstance(wanted, types.BaseTuple):
        are_integers = all(isinstance(kind, types.Integer) for kind in (*found, *wanted))
        return found == wanted or (are_integers and len(found) == len(wanted))
    real = types.Integer | types.Float | types.Boolean
    return found == wanted or (isinstance(found, real) and isinstance(wanted, real))


@cache
def _python_code(signature: Any) -> int:
    """The address of the code by which kernels enter any Python function of this signature."""
    struct = StructType("Partial", _HEAD, (None, signature.return_type))
    kinds = tuple(getattr(kind, "writable", kind) for kind in signature.args)
    return _address(_compiled(_copy_of(_enter_python), (types.Tuple(kinds), struct)))


def _emit_call(
    context: Any, builder: Any, address: Any, return_type: Any, kinds: Any, values: Any
) -> Any:
    """Generate a call of the code at `address`. An exception in it passes on to our caller."""
    convention = context.call_conv
    function = builder.inttoptr(
        address, convention.get_function_type(return_type, kinds).as_pointer()
    )
    status, result = convention.call_function(builder, function, return_type, kinds, values)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


def _emit_cast(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """Generate the cast of an argument. numba's own would take a strided view for a whole array."""
    if isinstance(given, types.Array) and isinstance(wanted, types.Array):
        if (given.dtype, given.ndim) != (wanted.dtype, wanted.ndim):
            raise TypingError(f"a Partial is given {given} where {wanted} is needed")
        if wanted.layout not in (given.layout, "A"):
            view = context.make_array(given)(context, builder, value)
            is_whole, step = cgutils.true_bit, view.itemsize
            axes = zip(
                *(cgutils.unpack_tuple(builder, x) for x in (view.shape, view.strides)), strict=True
            )
            for length, stride in list(axes)[:: -1 if wanted.layout == "C" else 1]:
                is_short = builder.icmp_signed("<", length, length.type(2))
                is_tight = builder.or_(is_short, builder.icmp_signed("==", stride, step))
                is_whole, step = builder.and_(is_whole, is_tight), builder.mul(step, length)
            _raise_unless(context, builder, is_whole, "a Partial is given a strided view; copy it")
        return value
    return context.cast(builder, value, given, wanted)


def _raise_unless(context: Any, builder: Any, condition: Any, message: str) -> None:
    """Generate code that raises `TypeError(message)` if `condition` is false at run time."""
    with cgutils.if_unlikely(builder, builder.not_(condition)):
        context.call_conv.return_user_exc(builder, TypeError, (message,))


@cache
def caller(signature: Any) -> Any:
    """Make the function by which kernels call any `Partial` of one signature.

    Parameters
    ----------
    signature
        The numba types of the answer and the arguments, such as `float64(int64[::1])`.

    Returns
    -------
    Callable
        `call(partial, (first, second, ...))`, to be used in compiled code only.
    """

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        items = zip(
            cgutils.unpack_tuple(builder, args[1]), given.args[1], signature.args, strict=True
        )
        values = [_emit_cast(context, builder, *item) for item in items]
        partial = builder.inttoptr(args[0], WORD.as_pointer())
        code = builder.load(word(builder, partial, _CODE, WORD))
        kinds = (*signature.args, types.int64)
        return _emit_call(context, builder, code, signature.return_type, kinds, [*values, args[0]])

    def call(typing: Any, partial: Any, arguments: Any) -> Any:
        return signature.return_type(types.int64, arguments), generate

    return extending.intrinsic(call)


def _call_target(typing: Any, arguments: Any, struct: Any) -> Any:
    """The intrinsic that calls a Partial's compiled function with the bound values added."""
    found, wanted = struct.note

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        names = [name for name in struct.members if name not in _HEAD]
        kinds = (*arguments, *(struct.members[name] for name in names))
        values = cgutils.unpack_tuple(builder, args[0])
        values += [load(context, builder, struct, args[1], name) for name in names]
        code = builder.load(word(builder, args[1], _TARGET, WORD))
        result = _emit_call(context, builder, code, found, kinds, values)
        answer = context.cast(builder, result, found, wanted)
        if found != wanted and (needed := _exact_answer(wanted)):
            kind = types.unliteral(found)
            pair = [
                context.cast(builder, x, y, kind) for x, y in ((result, found), (answer, wanted))
            ]
            is_same = context.generic_compare(builder, operator.eq, (kind, kind), pair)
            message = f"it returned another number where {needed[0]} is needed"
            _raise_unless(context, builder, is_same, message)
        return answer

    return wanted(arguments, struct), generate


def _call_owner(typing: Any, arguments: Any, struct: Any) -> Any:
    """The intrinsic that calls a Partial's `__call__`, with the GIL.

    Unlike a ctypes callback this lets every exception through, KeyboardInterrupt included.
    """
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
def _enter_compiled(arguments: tuple[Any, ...], partial: Partial) -> Any:
    """Where a kernel enters the Partial of a compiled function."""
    return _target(arguments, partial)


@kernel
def _enter_python(arguments: tuple[Any, ...], partial: Partial) -> Any:
    """Where a kernel enters the Partial of a Python function."""
    return _owner(arguments, partial)
