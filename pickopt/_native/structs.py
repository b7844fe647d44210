"""Records that Python and kernels share, passed as one pointer.

numba's own records and classes are copied, counted or uncacheable; docs/architecture.md says why
that matters.
"""

import ctypes
import functools
import inspect
import operator
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeVar, get_args, get_origin

import numpy as np
from numba import types
from numba.np.numpy_support import as_dtype

from pickopt._common.types import Bools, Floats, Ints
from pickopt._native.copies import checked_kernel
from pickopt._native.fingerprint import METHODS
from pickopt._native.jit import inline
from pickopt._native.reach import is_ours
from pickopt._native.struct_types import StructType as StructType  # pickles name it here

_Function = TypeVar("_Function", bound=Callable[..., Any])
_MEMORY = ("_words", "_ints", "_floats", "_held", "address")
_TYPES = {
    int: types.int64,
    float: types.float64,
    Ints: types.int64[::1],
    Floats: types.float64[::1],
    Bools: types.boolean[::1],
}


class Words:
    """The memory of a struct."""

    address: int  # valid as long as this object lives

    def _allocate(self, size: int) -> None:
        """Make the `size` 8-byte words that compiled code sees. The first is this object's id."""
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
    """A record that Python and kernels share. A subclass declares its members by annotations.

    A member is an `int`, a `float`, a vector (`Ints`, `Floats`, `Bools`), another Struct, a
    `Partial`, which kernels see as its address, or any C-ordered array given as
    `Annotated[Floats, numba.float64[:, ::1]]`. Kernels may assign all but arrays.

    `numba_type` stands for the class in a signature. With `numba_type.read_only(*names)` there, the
    function that is called may use the struct's methods, but write only to the members `names`.

    Parameters
    ----------
    **members
        The first values. Those left out are 0 or empty.
    """

    numba_type: ClassVar[Any]  # for signatures
    _numba_type_: ClassVar[Any]  # where numba looks for it

    def __init_subclass__(cls) -> None:
        members = dict(cls.numba_type.members) if hasattr(cls, "numba_type") else {}
        for name, hint in inspect.get_annotations(cls, eval_str=True).items():
            members[name] = _member_type(name, hint)
        cls.numba_type = cls._numba_type_ = StructType(cls.__name__, members)
        for name, kind in members.items():
            setattr(cls, name, _member_property(name, kind, cls.numba_type.offsets[name]))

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
        """Make a function a method, both in Python and in kernels.

        Parameters
        ----------
        function
            It takes the struct first, and is compiled as by `inline`.
        """
        kernel = cls._register(function, is_attribute=False)
        checked = functools.partial(checked_kernel, kernel)
        checked_now = functools.cache(checked) if is_ours(function) else checked

        @functools.wraps(function)
        def call(self: Struct, *args: Any, **kwargs: Any) -> Any:
            plain = (np.array(arg) if isinstance(arg, list) else arg for arg in args)
            return checked_now()(self, *plain, **kwargs)

        setattr(cls, function.__name__, call)
        return function

    @classmethod
    def attribute(cls, function: _Function) -> _Function:
        """Make a function a read-only attribute, both in Python and in kernels.

        Parameters
        ----------
        function
            It takes the struct alone, and is compiled as by `inline`.
        """
        cls._register(function, is_attribute=True)
        setattr(cls, function.__name__, property(function))
        return function

    @classmethod
    def alias(cls, name: str, path: str) -> None:
        """Give a short name to a member of a member, for reading.

        Parameters
        ----------
        name
            The new name, such as "seconds".
        path
            What it stands for, such as "meter.seconds".
        """
        METHODS[name][cls.numba_type] = path
        setattr(cls, name, property(operator.attrgetter(path)))

    @classmethod
    def _register(cls, function: Any, is_attribute: bool) -> Any:
        """Let kernels find `function` behind a dot. Returns its kernel."""
        kernel = METHODS[function.__name__][cls.numba_type] = inline(function)
        kernel.is_attribute = is_attribute
        return kernel


class ReadOnlyStruct:
    """A struct for Python code that may call its methods, but not write to what `kind` locks."""

    def __init__(self, struct: Struct, kind: StructType) -> None:
        vars(self).update(_struct=struct, _numba_type_=kind, address=struct.address)

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # for `isinstance`
        return type(self._struct)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._struct, name)
        if isinstance(value, np.ndarray) and self._is_locked(name):
            value = value.view()
            value.flags.writeable = False
        elif inspect.ismethod(value):
            vars(self)[name] = value
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        old = getattr(self._struct, name, None)
        if self._is_locked(name):
            raise AttributeError(f"{name} may only be read")
        if isinstance(old, np.ndarray) and name in self._struct.numba_type.members:
            if value is not old:  # as it is after `+=`
                raise AttributeError(f"{name} cannot be replaced; write to {name}[:]")
        else:
            setattr(self._struct, name, value)

    def _is_locked(self, name: str) -> bool:
        """Whether a member may only be read, as may any that a subclass has added."""
        kind = self._numba_type_
        is_added = name not in kind.members and name in self._struct.numba_type.members
        return is_added or name in kind.locked


def _blank(cls: Any) -> Any:
    """A struct with its memory but no values, for pickle to fill."""
    struct = cls.__new__(cls)
    struct._allocate(cls.numba_type.size)
    return struct


def _member_type(name: str, hint: Any) -> Any:
    """The numba type for a member's annotation."""
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if isinstance(hint, type) and issubclass(hint, Words):
        return getattr(hint, "numba_type", types.int64)
    if hint not in _TYPES:
        raise TypeError(f"a Struct cannot hold {name}: {hint}")
    return _TYPES[hint]


def _member_property(name: str, kind: Any, offset: int) -> property:
    """The property by which Python reads and writes a member."""
    store = storer(name, kind, offset)
    dtype = as_dtype(kind.dtype) if isinstance(kind, types.Array) else None

    def number(self: Struct) -> Any:
        return self._held[name] if name in self._held else self._ints[offset]

    def struct(self: Struct) -> Any:  # a kernel may have assigned another than is held
        address = self._ints[offset]
        return ctypes.py_object.from_address(address).value if address else None

    def array(self: Struct) -> Any:
        if name not in self._held:
            return np.empty((0,) * kind.ndim, dtype=dtype)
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
