"""A `Struct` as numba sees it: its type, and the code that reads and writes its members."""

import functools
import hashlib
from typing import Any, Self

from llvmlite import ir
from numba import extending, typeof, types
from numba.core.errors import TypingError
from numba.core.targetconfig import ConfigStack
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate
from numba.np.numpy_support import as_dtype

from pickopt._native.copies import checked_kernel, current_copy
from pickopt._native.fingerprint import METHODS

WORD = ir.IntType(64)


class StructType(types.Type):
    """A pointer to 64-bit words. The first is the `id` of the Python object that owns them.

    An array takes a word for its address and one for each axis. `note` is anything else that
    generated code needs to know, and that must tell two types apart.
    """

    locked: frozenset[str] = frozenset()  # the members that may only be read
    _unlocked: "StructType | None" = None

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

    def read_only(self, *still_writable: str) -> "StructType":
        """The same struct for code that may call its methods, but not write to its members."""
        locked = sorted(self.members.keys() - set(still_writable))
        members = {
            name: kind.copy(readonly=True) if name in locked and hasattr(kind, "ndim") else kind
            for name, kind in self.members.items()
        }
        view = StructType(f"ReadOnly{self.name.rpartition('_')[0]}", members, (self, locked))
        view.locked, view._unlocked = frozenset(locked), self
        return view

    @property
    def writable(self) -> "StructType | Self":
        """The type that `read_only` has made this one from, or else this one."""
        return self._unlocked or self

    def extends(self, base: "StructType") -> bool:
        """Whether it begins with the members of `base`, as that of a subclass does."""
        own, inherited = self.writable.members, base.writable.members
        return list(own.items())[: len(inherited)] == list(inherited.items())

    def method(self, name: str) -> Any:
        """The kernel of a method or attribute, or the path of an alias; None if there is none."""
        found = [pair for pair in METHODS.get(name, {}).items() if self.extends(pair[0])]
        return max(found, key=lambda pair: pair[0].size)[1] if found else None

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, StructType) and self.extends(other) else None


@extending.register_model(StructType)
class _StructModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@extending.unbox(StructType)
def _unbox(kind: Any, instance: Any, c: Any) -> Any:
    """From Python to compiled code: the object's address."""
    address = c.pyapi.object_getattr_string(instance, "address")
    pointer = c.builder.inttoptr(c.pyapi.long_as_longlong(address), WORD.as_pointer())
    c.pyapi.decref(address)
    return extending.NativeValue(pointer)


@extending.box(StructType)
def _box(kind: Any, pointer: Any, c: Any) -> Any:
    """From compiled code to Python: the object whose `id` is the first word."""
    owner = c.builder.inttoptr(c.builder.load(pointer), c.pyapi.pyobj)
    c.pyapi.incref(owner)
    return owner


@extending.lower_cast(StructType, StructType)
def _cast(context: Any, builder: Any, given: Any, wanted: Any, pointer: Any) -> Any:
    """A struct stands for its base class as it is."""
    return pointer


@extending.lower_cast(types.Integer, StructType)
def _at_address(context: Any, builder: Any, given: Any, wanted: Any, address: Any) -> Any:
    """A member that is a struct may be assigned another's address."""
    return builder.inttoptr(address, WORD.as_pointer())


class _BoundMethod(types.BoundFunction):
    """The type of `struct.method`, which calls a kernel with the struct as its first argument."""

    def get_impl_key(self, signature: Any) -> Any:
        return self.typing_key.get_impl_key(signature)


@extending.register_model(_BoundMethod)
def _model_of_method(manager: Any, kind: Any) -> Any:
    return manager[kind.this]


def _bound(struct: StructType, callee: Any) -> _BoundMethod:
    """The numba type of the kernel `callee` as a method, with `struct` as its first argument."""

    class Method(AbstractTemplate):
        key = callee

        def generic(self, args: Any, kws: Any) -> Any:
            signature = callee.get_call_type(self.context, (struct.writable, *args), kws)
            return signature and signature.as_method()

    return _BoundMethod(Method, struct.writable)


def _callee(kernel: Any) -> Any:
    """The numba type of a method's kernel, which checks its indices if its caller does."""
    flags = ConfigStack.top_or_none()
    return typeof(checked_kernel(kernel) if flags and flags.boundscheck else current_copy(kernel))


@extending.infer_getattr
class _Members(AttributeTemplate):
    """Tells numba the type of each member, alias, attribute and method."""

    key = StructType

    def generic_resolve(self, struct: Any, name: str) -> Any:
        if name in struct.members or name == "address":
            return struct.members.get(name, types.int64)
        if isinstance(how := struct.method(name), str):
            return functools.reduce(lambda kind, part: kind.members[part], how.split("."), struct)
        if how is None or not how.is_attribute:
            return how and _bound(struct, _callee(how))
        return self.context.resolve_function_type(_callee(how), (struct.writable,), {}).return_type


def word(builder: Any, pointer: Any, offset: int, as_type: Any) -> Any:
    """A pointer to one word of a struct."""
    return builder.bitcast(builder.gep(pointer, [WORD(offset)]), as_type.as_pointer())


@extending.lower_getattr_generic(StructType)
def load(context: Any, builder: Any, struct: Any, pointer: Any, name: str) -> Any:
    """Generate the code that reads a member, an alias or an attribute."""
    if name == "address":
        return builder.ptrtoint(pointer, WORD)
    if name not in struct.members:
        if not isinstance(how := struct.method(name), str):
            callee, arguments = _callee(how), (struct.writable,)
            signature = context.typing_context.resolve_function_type(callee, arguments, {})
            return context.get_function(callee, signature)(builder, [pointer])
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
    """Generate the code that assigns a member."""
    struct, given = signature.args
    kind = struct.members[name]
    if name in struct.locked:
        raise TypingError(f"{name} may only be read")
    if isinstance(kind, types.Array):
        raise TypingError(f"kernels cannot assign the array {name}")
    value = context.cast(builder, args[1], given, kind)
    builder.store(value, word(builder, args[0], struct.offsets[name], value.type))
