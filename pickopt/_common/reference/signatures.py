"""Signatures that print types by their public names: `Instance`, not its private module's path."""

import inspect
import typing
from contextlib import suppress
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

_EMPTY = inspect.Parameter.empty


def type_text(hint: Any) -> str:
    """An annotation as one would write it after importing its names."""
    origin, parts = get_origin(hint), get_args(hint)
    if hint is None or hint is NoneType:
        return "None"
    if isinstance(hint, list):
        return f"[{', '.join(map(type_text, hint))}]"
    if isinstance(hint, str | typing.ForwardRef):
        return hint if isinstance(hint, str) else hint.__forward_arg__
    if origin is None:
        return "..." if hint is ... else getattr(hint, "__name__", repr(hint)).lstrip("_")
    if origin is Annotated:
        return type_text(parts[0])
    if alias := next((name for name, known in _aliases().items() if known == hint), None):
        return alias
    if origin in (Union, UnionType):
        if set(like := get_args(_aliases()["ArrayLike"])) < set(parts):
            parts = ("ArrayLike", *(part for part in parts if part not in like))
        return " | ".join(dict.fromkeys(map(type_text, parts)))
    inside = ", ".join(map(repr if origin is Literal else type_text, parts))
    return f"{type_text(origin)}[{inside}]" if parts else type_text(origin)


def _aliases() -> dict[str, Any]:
    """Types that are better known by a name than by what they are made of."""
    from numpy.typing import ArrayLike

    from pickopt._common import types

    ours = {name: getattr(types, name) for name in ("Bools", "Floats", "Genome", "Ints", "Walk")}
    return ours | {"ArrayLike": ArrayLike}


class _Unquoted(str):
    def __repr__(self) -> str:
        return str(self)


def _annotation_for_display(hint: Any) -> Any:
    return hint if hint is _EMPTY else _Unquoted(type_text(hint))


def _for_display(one: inspect.Parameter) -> inspect.Parameter:
    return inspect.Parameter(
        one.name, one.kind, default=one.default, annotation=_annotation_for_display(one.annotation)
    )


class _Parameter(inspect.Parameter):
    __slots__ = ()

    def __str__(self) -> str:
        return str(_for_display(self))


class _Signature(inspect.Signature):
    """A signature that prints public type names. Its annotations are still the real types."""

    __slots__ = ()

    def _for_display(self) -> inspect.Signature:
        parameters = [_for_display(one) for one in self.parameters.values()]
        return inspect.Signature(
            parameters, return_annotation=_annotation_for_display(self.return_annotation)
        )

    def __str__(self) -> str:
        return str(self._for_display())

    def format(self, **options: Any) -> str:
        """What `help` calls from Python 3.13 on."""
        return typing.cast(Any, self._for_display()).format(**options)


def readable(signature: inspect.Signature) -> inspect.Signature:
    """An equal signature that prints its types with `type_text`."""
    parameters = [
        _Parameter(one.name, one.kind, default=one.default, annotation=one.annotation)
        for one in signature.parameters.values()
    ]
    return _Signature(parameters, return_annotation=signature.return_annotation)


def make_readable(thing: object) -> None:
    """Give a function, or the public methods of a class, a `readable` signature."""
    if isinstance(thing, type):
        family = thing.__module__.partition(".")[0], "pickopt"
        for base in thing.__mro__:
            if base.__module__.partition(".")[0] in family:
                for name, member in list(vars(base).items()):
                    if not name.startswith("_") or name in ("__init__", "__call__"):
                        _make_function_readable(getattr(member, "__func__", member))
    else:
        _make_function_readable(thing)


def _make_function_readable(function: object) -> None:
    if inspect.isfunction(function) and "__signature__" not in vars(function):
        # From Python 3.14 on, an annotation may name what only type checkers import.
        with suppress(NameError):
            vars(function)["__signature__"] = readable(inspect.signature(function))
