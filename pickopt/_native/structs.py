"""Records that Python and kernels share, passed as one pointer.

numba's own records and classes are copied, counted or uncacheable; docs/architecture.md says why
that matters. This file, calls.py and linking.py use numba's code generator.
"""

import ctypes
import functools
import hashlib
import inspect
import operator
from collections import defaultdict
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeVar, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import extending, typeof, types
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.np.numpy_support import as_dtype

from pickopt._common.types import Bools, Floats, Ints
from pickopt._native.fingerprint import METHODS
from pickopt._native.jit import inline

_Function = TypeVar("_Function", bound=Callable[..., Any])
WORD = ir.IntType(64)
_MEMORY = ("_words", "_ints", "_floats", "_held", "address")
_DERIVED: dict[str, list[tuple[Any, Any]]] = defaultdict(list)  # by `attribute` and `alias`
_TYPES = {
    int: types.int64,
    float: types.float64,
    Ints: types.int64[::1],
    Floats: types.float64[::1],
    Bools: types.boolean[::1],
}


class _HasMethods(types.Type):
    """Methods are registered here, one level up, so that any struct's own members come first."""


class StructType(_HasMethods):
    """A pointer to 64-bit words. The first is the `id` of the Python object that owns them.

    An array takes a word for its address and one for each axis.
    """

    def __init__(self, name: str, members: dict[str, Any], note: object = None) -> None:
        self.members, self.note = members, note
        self.offsets: dict[str, int] = {}
        self.size = 1
        for member, kind in members.items():
            self.offsets[member] = self.size
            self.size += 1 + getattr(kind, "ndim", 0)
        # numba tells types apart by name, also in its cache.
        digest = hashlib.sha256(repr((members, note)).encode()).hexdigest()[:12]
        super().__init__(f"{name}_{digest}")

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, StructType) and _extends(self, other) else None


class Words:
    """The memory of a struct."""

    address: int  # valid as long as this object lives

    def _allocate(self, size: int) -> None:
        self._words = np.zeros(size, dtype=np.int64)
        self._ints = self._words.data
        self._floats: Any = self._words.view(np.float64).data
        self._ints[0] = id(self)
        self._held: dict[str, Any] = {}  # keeps alive what the words point to
        self.address = self._words.ctypes.data


@functools.cache
def storer(name: str, kind: Any, offset: int) -> Callable[[Words, Any], None]:
    """The function that puts a value into one member."""
    dtype = as_dtype(kind.dtype) if isinstance(kind, types.Array) else None

    def array(self: Words, value: Any) -> None:
        held = self._held[name] = np.ascontiguousarray(value, dtype=dtype)
        if held.ndim != kind.ndim:
            raise TypeError(f"{name} must have {kind.ndim} axes, not {held.ndim}")
        for word, number in enumerate((held.ctypes.data, *held.shape), start=offset):
            self._ints[word] = number

    def real(self: Words, value: Any) -> None:
        self._floats[offset] = float(value)

    def whole(self: Words, value: Any) -> None:
        if isinstance(value, Words):
            self._ints[offset], self._held[name] = value.address, value
        else:
            self._held.pop(name, None)
            self._ints[offset] = int(value or 0)

    return array if dtype is not None else real if kind == types.float64 else whole


class Struct(Words):
    """Annotated members that Python and kernels share. Kernels may assign all but arrays.

    A member is an `int`, a `float`, a vector (`Ints`, `Floats`, `Bools`), another Struct, a
    `Partial`, which kernels see as its address, or any C-ordered array given as
    `Annotated[Floats, numba.float64[:, ::1]]`. Those left out are 0 or empty.
    """

    numba_type: ClassVar[Any]  # for signatures
    _numba_type_: ClassVar[Any]  # where numba looks for it

    def __init_subclass__(cls) -> None:
        members = dict(cls.numba_type.members) if hasattr(cls, "numba_type") else {}
        for name, hint in inspect.get_annotations(cls, eval_str=True).items():
            members[name] = _member_type(name, hint)
        cls.numba_type = cls._numba_type_ = StructType(cls.__name__, members)
        for name, kind in members.items():
            setattr(cls, name, _member(name, kind, cls.numba_type.offsets[name]))

    def __init__(self, **members: Any) -> None:
        self._allocate(self.numba_type.size)
        for name, value in members.items():
            if name not in self.numba_type.members:
                raise TypeError(f"{type(self).__name__} has no member {name!r}")
            setattr(self, name, value)

    def __getstate__(self) -> dict[str, Any]:
        members = self.numba_type.members.items()
        numbers = [name for name, kind in members if not isinstance(kind, types.Array)]
        own = {name: value for name, value in vars(self).items() if name not in _MEMORY}
        return own | self._held | {name: getattr(self, name) for name in numbers}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        # The words come first, so that members which refer to each other find an address.
        return _blank, (type(self),), self.__getstate__()

    @classmethod
    def method(cls, function: _Function) -> _Function:
        """Make `function` a method, both in Python and in kernels."""
        compiled, name = inline(function), function.__name__
        METHODS[name].append(function)

        def choose(*args: Any, **kwargs: Any) -> Any:
            return function if _extends(args[0], cls.numba_type) else None

        def call(self: Struct, *args: Any, **kwargs: Any) -> Any:
            plain = (np.array(arg) if isinstance(arg, list) else arg for arg in args)
            return compiled(self, *plain, **kwargs)

        choose.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
        options = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
        extending.overload_method(_HasMethods, name, jit_options=options)(choose)
        call.__doc__ = function.__doc__
        setattr(cls, name, call)
        return function

    @classmethod
    def attribute(cls, function: _Function) -> _Function:
        """Make `function` a read-only attribute in Python and kernels."""
        METHODS[function.__name__].append(function)
        _DERIVED[function.__name__].append((cls.numba_type, inline(function)))
        setattr(cls, function.__name__, property(function))
        return function

    @classmethod
    def alias(cls, name: str, path: str) -> None:
        """Let `name` read a member of a member, such as "meter.seconds"."""
        METHODS[name].append(path)
        _DERIVED[name].append((cls.numba_type, path))
        setattr(cls, name, property(operator.attrgetter(path)))


def _derived(struct: StructType, name: str) -> Any:
    return next((how for base, how in _DERIVED.get(name, ()) if _extends(struct, base)), None)


def _blank(cls: Any) -> Any:
    struct = cls.__new__(cls)
    struct._allocate(cls.numba_type.size)
    return struct


def _extends(struct: StructType, base: StructType) -> bool:
    return list(struct.members.items())[: len(base.members)] == list(base.members.items())


def _member_type(name: str, hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if isinstance(hint, type) and issubclass(hint, Words):
        return getattr(hint, "numba_type", types.int64)
    if hint not in _TYPES:
        raise TypeError(f"a Struct cannot hold {name}: {hint}")
    return _TYPES[hint]


def _member(name: str, kind: Any, offset: int) -> property:
    store = storer(name, kind, offset)

    def number(self: Struct) -> Any:
        return self._held[name] if name in self._held else self._ints[offset]

    def struct(self: Struct) -> Any:  # a kernel may have assigned another than is held
        address = self._ints[offset]
        return ctypes.py_object.from_address(address).value if address else None

    def array(self: Struct) -> Any:
        if name not in self._held:
            return np.empty((0,) * kind.ndim, dtype=as_dtype(kind.dtype))
        if kind.mutable:
            return self._held[name]
        view = self._held[name].view()
        view.flags.writeable = False
        return view

    if kind == types.float64:
        return property(lambda self: self._floats[offset], store)
    if isinstance(kind, StructType):
        return property(struct, store)
    return property(array if isinstance(kind, types.Array) else number, store)


@extending.register_model(StructType)
class _StructModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@extending.unbox(StructType)
def _unbox(kind: Any, instance: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(instance, "address")
    pointer = c.builder.inttoptr(c.pyapi.long_as_longlong(address), WORD.as_pointer())
    c.pyapi.decref(address)
    return extending.NativeValue(pointer)


@extending.box(StructType)
def _box(kind: Any, pointer: Any, c: Any) -> Any:
    owner = c.builder.inttoptr(c.builder.load(pointer), c.pyapi.pyobj)
    c.pyapi.incref(owner)
    return owner


@extending.lower_cast(StructType, StructType)
def _cast(context: Any, builder: Any, given: Any, wanted: Any, pointer: Any) -> Any:
    return pointer


@extending.lower_cast(types.Integer, StructType)
def _at_address(context: Any, builder: Any, given: Any, wanted: Any, address: Any) -> Any:
    """A member that is a struct may be assigned another's address."""
    return builder.inttoptr(address, WORD.as_pointer())


@extending.infer_getattr
class _Members(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: Any, name: str) -> Any:
        if name in struct.members or name == "address":
            return struct.members.get(name, types.int64)
        if isinstance(how := _derived(struct, name), str):
            return functools.reduce(lambda kind, part: kind.members[part], how.split("."), struct)
        return how and self.context.resolve_function_type(typeof(how), (struct,), {}).return_type


def word(builder: Any, pointer: Any, offset: int, as_type: Any) -> Any:
    """A pointer to one word of a struct."""
    return builder.bitcast(builder.gep(pointer, [WORD(offset)]), as_type.as_pointer())


@extending.lower_getattr_generic(StructType)
def load(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> Any:
    if name == "address":
        return builder.ptrtoint(pointer, WORD)
    if name not in struct.members:
        if not isinstance(how := _derived(struct, name), str):
            signature = context.typing_context.resolve_function_type(typeof(how), (struct,), {})
            return context.get_function(typeof(how), signature)(builder, [pointer])
        for part in how.split("."):
            pointer, struct = load(context, builder, struct, pointer, part), struct.members[part]
        return pointer
    kind, offset = struct.members[name], struct.offsets[name]
    if kind == types.boolean:
        return builder.trunc(builder.load(word(builder, pointer, offset, WORD)), ir.IntType(1))
    if not isinstance(kind, types.Array):
        return builder.load(word(builder, pointer, offset, context.get_value_type(kind)))
    array = context.make_array(kind)(context, builder)
    shape = [builder.load(word(builder, pointer, offset + 1 + i, WORD)) for i in range(kind.ndim)]
    strides = [WORD(as_dtype(kind.dtype).itemsize)]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.load(word(builder, pointer, offset, array.data.type))
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


@extending.lower_setattr_generic(StructType)
def _assign(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    struct, given = signature.args
    kind = struct.members[name]
    if isinstance(kind, types.Array):
        raise TypeError(f"kernels cannot assign the array {name}")
    value = context.cast(builder, args[1], given, kind)
    builder.store(value, word(builder, args[0], struct.offsets[name], value.type))
