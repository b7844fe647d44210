"""What numba lacks: structs passed by pointer, calls by address, a clock and memmove.

With them the loop is compiled once and takes any operator at run time. numba's first-class
functions could do that too, but cost 45 us each on entry, which a nested run cannot afford.
This is the only file that touches numba's code generator.
"""

import inspect
import sys
import zlib
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, ClassVar, TypeAlias, TypeVar, get_args

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

from pickopt.kit import Floats, Ints, inline

_Function = TypeVar("_Function", bound=Callable[..., Any])
_WORD = ir.IntType(64)
_SCALARS = {int: types.int64, float: types.float64}

IntVector: TypeAlias = Annotated[Ints, types.int64[::1]]
IntMatrix: TypeAlias = Annotated[Ints, types.int64[:, ::1]]
FloatVector: TypeAlias = Annotated[Floats, types.float64[::1]]
FloatMatrix: TypeAlias = Annotated[Floats, types.float64[:, ::1]]
FixedIntVector: TypeAlias = Annotated[Ints, types.int64[::1].copy(readonly=True)]
FixedIntMatrix: TypeAlias = Annotated[Ints, types.int64[:, ::1].copy(readonly=True)]
FixedFloatVector: TypeAlias = Annotated[Floats, types.float64[::1].copy(readonly=True)]
FixedFloatMatrix: TypeAlias = Annotated[Floats, types.float64[:, ::1].copy(readonly=True)]


class _StructType(types.Type):
    """A pointer to 64-bit words. An array takes a word for its address and one for each axis."""

    def __init__(self, name: str, members: dict[str, Any]) -> None:
        self.members = members
        self.offsets: dict[str, int] = {}
        self.size = 0
        for member, kind in members.items():
            self.offsets[member] = self.size
            self.size += 1 + getattr(kind, "ndim", 0)
        # numba tells types apart by name, also in its cache.
        super().__init__(f"{name}_{zlib.crc32(repr(members).encode()):08x}")


class Struct:
    """Annotated members that Python and kernels share. Kernels may assign the numbers."""

    _numba_type_: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        members = {
            name: _SCALARS.get(hint) or getattr(hint, "_numba_type_", None) or get_args(hint)[1]
            for name, hint in inspect.get_annotations(cls).items()
        }
        cls._numba_type_ = struct_type = _StructType(cls.__name__, members)
        for name, kind in members.items():
            setattr(cls, name, _member(name, kind, struct_type.offsets[name]))

    def __init__(self, **members: Any) -> None:
        self._words = np.zeros(self._numba_type_.size, dtype=np.int64)
        self._ints = self._words.data
        self._floats = self._words.view(np.float64).data
        self._address = self._words.ctypes.data
        self._held: dict[str, Any] = {}  # keeps alive what the words point to
        for name, value in members.items():
            setattr(self, name, value)

    def __getstate__(self) -> dict[str, Any]:
        numbers = [name for name, kind in self._numba_type_.members.items() if _is_number(kind)]
        return {name: getattr(self, name) for name in numbers} | self._held

    def __setstate__(self, state: dict[str, Any]) -> None:
        Struct.__init__(self, **state)

    @classmethod
    def method(cls, function: _Function) -> _Function:
        """Make `function` a method both in Python and in compiled code."""
        compiled = inline(function)
        options = {"_nrt": False, "forceinline": True, "error_model": "numpy"}

        def choose(*args: Any, **kwargs: Any) -> Any:
            return function

        def call(self: Struct, *args: Any, **kwargs: Any) -> Any:
            return compiled(self, *args, **kwargs)

        choose.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        extending.overload_method(_StructType, function.__name__, jit_options=options)(choose)
        setattr(cls, function.__name__, call)
        return function


def _is_number(kind: Any) -> bool:
    return isinstance(kind, types.Number)


def _member(name: str, kind: Any, offset: int) -> property:
    if _is_number(kind):
        view = "_ints" if kind == types.int64 else "_floats"
        convert = int if kind == types.int64 else float
        return property(
            lambda self: getattr(self, view)[offset],
            lambda self, value: getattr(self, view).__setitem__(offset, convert(value)),
        )
    dtype = None if isinstance(kind, _StructType) else np.dtype(kind.dtype.name)

    def hold(self: Struct, value: Any) -> None:
        if dtype is None:
            self._ints[offset] = value._address
        else:
            value = np.ascontiguousarray(value, dtype=dtype)
            assert value.ndim == kind.ndim
            for word, number in enumerate((value.ctypes.data, *value.shape), start=offset):
                self._ints[word] = number
        self._held[name] = value

    def show(self: Struct) -> Any:
        view = self._held[name].view()
        view.flags.writeable = False
        return view

    fixed = dtype is not None and not kind.mutable
    return property(show if fixed else lambda self: self._held[name], hold)


@extending.register_model(_StructType)
class _StructModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@extending.unbox(_StructType)
def _unbox(kind: Any, instance: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(instance, "_address")
    pointer = c.builder.inttoptr(c.pyapi.long_as_longlong(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return extending.NativeValue(pointer)


@extending.infer_getattr
class _Members(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: Any, name: str) -> Any:
        return struct.members.get(name)


def _word(builder: Any, pointer: Any, offset: int, as_type: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [_WORD(offset)]), as_type.as_pointer())


@extending.lower_getattr_generic(_StructType)
def _load(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> Any:
    kind, offset = struct.members[name], struct.offsets[name]
    if not isinstance(kind, types.Array):
        return builder.load(_word(builder, pointer, offset, context.get_value_type(kind)))
    array = context.make_array(kind)(context, builder)
    shape = [builder.load(_word(builder, pointer, offset + 1 + i, _WORD)) for i in range(kind.ndim)]
    context.populate_array(
        array,
        data=builder.load(_word(builder, pointer, offset, array.data.type)),
        shape=shape,
        strides=[*(builder.mul(size, _WORD(8)) for size in shape[1:]), _WORD(8)],
        itemsize=_WORD(8),
        meminfo=None,
    )
    return array._getvalue()


@extending.lower_setattr_generic(_StructType)
def _store(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    struct, given = signature.args
    assert _is_number(struct.members[name]), "kernels may assign only numbers"
    value = context.cast(builder, args[1], given, struct.members[name])
    builder.store(value, _word(builder, args[0], struct.offsets[name], value.type))


@cache
def address_of(dispatcher: Any, signature: Any) -> int:
    """Where `caller(signature)` finds the function, which this cache keeps alive."""
    if signature.args not in dispatcher.overloads:
        dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature.args]
    assert compiled.signature.return_type == signature.return_type
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def caller(signature: Any) -> Any:
    """Make `call(address, arguments)` for kernels. Exceptions pass through it."""

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(signature.return_type, signature.args)
        values = zip(
            cgutils.unpack_tuple(builder, args[1]), given.args[1], signature.args, strict=True
        )
        status, answer = convention.call_function(
            builder,
            builder.inttoptr(args[0], kind.as_pointer()),
            signature.return_type,
            signature.args,
            [context.cast(builder, *value) for value in values],
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return answer

    def call(typing: Any, address: Any, arguments: Any) -> Any:
        return signature.return_type(address, arguments), generate

    return extending.intrinsic(call)


def _call_python(typing: Any, address: Any, numbers: Any) -> Any:
    """Call the Python object whose `id` is `address` with a tuple of integers.

    Unlike a ctypes callback it lets every exception through, KeyboardInterrupt included.
    """

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        boxed = [python.long_from_longlong(n) for n in cgutils.unpack_tuple(builder, args[1])]
        answer = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), boxed)
        for reference in (*boxed, answer):
            python.decref(reference)
        python.gil_release(gil)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, answer)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(address, types.UniTuple(types.int64, len(numbers))), generate


def _clock(typing: Any) -> Any:
    """`time.perf_counter`, read without the GIL."""

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        if sys.version_info >= (3, 13):
            slot = cgutils.alloca_once(builder, _WORD)
            kind = ir.FunctionType(ir.IntType(32), [slot.type])
            read = cgutils.get_or_insert_function(builder.module, kind, "PyTime_PerfCounterRaw")
            builder.call(read, [slot])
            nanoseconds = builder.load(slot)
        else:
            kind = ir.FunctionType(_WORD, [])
            read = cgutils.get_or_insert_function(builder.module, kind, "_PyTime_GetPerfCounter")
            nanoseconds = builder.call(read, [])
        return builder.fmul(builder.sitofp(nanoseconds, ir.DoubleType()), ir.DoubleType()(1e-9))

    return types.float64(), generate


def _copy_words(typing: Any, source: Any, target: Any) -> Any:
    """`target[:] = source` for contiguous vectors of one length, twice as fast as a loop."""

    def generate(context: Any, builder: Any, given: Any, args: Any) -> Any:
        old, new = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(given.args, args, strict=True)
        )
        cgutils.raw_memmove(builder, new.data, old.data, old.nitems, old.itemsize)
        return context.get_dummy_value()

    return types.none(source, target), generate


def _writable(typing: Any, array: Any) -> Any:
    """An array that operators may only read, for the loop that keeps it up to date."""
    return array.copy(readonly=False)(array), lambda context, builder, given, args: args[0]


writable = extending.intrinsic(_writable)
copy_words = extending.intrinsic(_copy_words)
call_python = extending.intrinsic(_call_python)
clock = extending.intrinsic(_clock)
