"""The keywords of an operator or a problem class, as settings under the one that names it."""

import copy
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from pickopt._common.errors import InputError, unknown
from pickopt._contracts.registry import KINDS, lookup, name_of, registered

# Keywords that the caller fills, not the user.
_RESERVED = {
    "self",
    "ctx",
    "distances",
    "layout",
    "lines",
    "end",
    "n_var",
    "xl",
    "xu",
    "router",
    "jobs",
    "progress",
}
_EMPTY = inspect.Parameter.empty


def checked(name: str, value: Any, hint: Any) -> Any:
    """`value` as the type `hint`, or an `InputError` that names the setting."""
    if isinstance(value, np.generic):
        value = value.item()
    try:
        return msgspec.convert(value, hint, strict=False)
    except msgspec.ValidationError as error:
        cause = str(error).replace("`", "")
        raise InputError(f"setting {name}={value!r}: {cause[0].lower()}{cause[1:]}") from None
    except TypeError:  # a type that msgspec cannot check, such as a function
        return value


def parameters(part: Any) -> dict[str, Any]:
    """The keywords of a function, a partial, a class or an operator object, with their values."""
    if isinstance(part, functools.partial):
        own = parameters(part.func)
        for taken in list(_named_parameters(part.func))[: len(part.args)]:
            own.pop(taken, None)
        return own | part.keywords
    defaults = {n: p.default for n, p in _named_parameters(part).items() if p.default is not _EMPTY}
    found = _constructor_values(part) | defaults
    if found.get("measures", ()) is None and hasattr(part, "plan"):  # a front gives them
        del found["measures"]
    return {name: value for name, value in found.items() if name not in _RESERVED}


def _named_parameters(part: Any) -> dict[str, inspect.Parameter]:
    """The parameters of an operator or a class by name, without `*args` and `**kwargs`."""
    if isinstance(part, type):
        return _constructor_parameters(part)
    if not callable(part) or hasattr(part, "do"):  # pymoo's operators all have one signature
        return {}
    if inspect.isfunction(source := getattr(part, "py_func", None)):
        return _cached_parameters(source)
    try:
        signature = inspect.signature(part)
    except (TypeError, ValueError):
        return {}
    return _without_stars(signature)


@functools.lru_cache(maxsize=256)
def _cached_parameters(source: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The parameters of a compiled operator, cached since every plan describes a dozen."""
    return _without_stars(inspect.signature(source))


def _without_stars(signature: inspect.Signature) -> dict[str, inspect.Parameter]:
    starred = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
    return {name: p for name, p in signature.parameters.items() if p.kind not in starred}


@functools.cache
def _constructor_parameters(cls: type) -> dict[str, inspect.Parameter]:
    """The keywords of a class, and through `**kwargs` those of its bases."""
    found: dict[str, inspect.Parameter] = {}
    for base in cls.__mro__[:-1]:
        if "__init__" in vars(base):
            if base.__module__ in ("pymoo.core.problem", "pymoo.core.operator"):
                break
            signature = inspect.signature(vars(base)["__init__"])
            found = dict(list(_without_stars(signature).items())[1:]) | found
            if all(p.kind != p.VAR_KEYWORD for p in signature.parameters.values()):
                break
    return found


def _constructor_values(part: Any) -> dict[str, Any]:
    """The keywords of an object's constructor that it keeps under their own names."""
    is_operator = callable(part) or hasattr(part, "do")
    if not is_operator or isinstance(part, type) or hasattr(part, "__qualname__"):
        return {}
    cls: type = type(part)
    kept = {
        name: getattr(part, name) for name in _constructor_parameters(cls) if hasattr(part, name)
    }
    found = {name: _without_pymoo_variable(value) for name, value in kept.items()}
    for name in ("n_parents", "n_offsprings") if hasattr(part, "do") else ():
        found.pop(name, None)
    return found


def _without_pymoo_variable(value: Any) -> Any:
    return value.value if type(value).__module__ == "pymoo.core.variable" else value


def _object_for_name(setting: str, part: Any) -> Any:
    """What is registered under `part`, if that is a name that `setting` takes; else `part`."""
    kind = "problem" if setting.endswith("problem") else setting
    is_name = isinstance(part, str) and kind in KINDS and part in registered(kind)
    return lookup(kind, part) if is_name else part


def _operator_labels(setting: str, parts: Any) -> dict[str, int]:
    """Label -> index for a list of operators. A label is the name if unique, else the index."""
    names = [part if isinstance(part, str) else name_of(part, *_kinds(setting)) for part in parts]
    unique = [name.count(".") == 0 and names.count(name) == 1 for name in names]
    return {name if unique[k] else str(k): k for k, name in enumerate(names)}


def _kinds(setting: str) -> tuple[str, ...]:
    """The registry's kinds in which to look for the name of a value of `setting`."""
    return (setting,) if setting in KINDS else ()


def is_operator_list(value: Any) -> bool:
    """Whether a setting's value is several operators, and not data such as start genomes."""
    if not isinstance(value, list | tuple) or not value:
        return False
    return all(isinstance(item, str) or callable(item) or hasattr(item, "do") for item in value)


def with_parameters(setting: str, part: Any, changes: Mapping[str, Any], shown: str = "") -> Any:
    """`part`, the value of `setting`, with other keywords: a partial, or for an object a new one.

    `shown` is the setting's key in messages.
    """
    shown = shown or setting
    if is_operator_list(part):
        return _with_listed_parameters(setting, list(part), changes)
    if isinstance(part, str) and setting in KINDS:
        lookup(setting, part)  # for its message, if there is no such name
    found = _object_for_name(setting, part)
    current = parameters(found)
    declared = _named_parameters(getattr(found, "func", found))
    # DEAP's operators have parameters without defaults.
    known = [*current, *(name for name in list(declared)[1:] if _is_deap(found))]
    if not known:
        raise InputError(f"setting {shown} has no settings of its own")
    values = {}
    for name, value in changes.items():
        if name not in known:
            raise InputError(unknown(f"{shown} setting", name, dict.fromkeys(known)))
        values[name] = _checked_parameter(
            f"{shown}.{name}", value, current.get(name), declared.get(name)
        )
    if made_with := {n: values.pop(n) for n in _constructor_values(found) if n in values}:
        found = _rebuilt(shown, found, made_with)
    return functools.partial(found, **values) if values else found


def _is_deap(part: Any) -> bool:
    return str(getattr(getattr(part, "func", part), "__module__", "")).startswith("deap.")


def _with_listed_parameters(setting: str, parts: list[Any], changes: Mapping[str, Any]) -> Any:
    """Change keywords in a list of operators: `label.k` in one, a bare `k` in all that have it."""
    labels = {str(k): k for k in range(len(parts))} | _operator_labels(setting, parts)
    for key, value in changes.items():
        label, dot, name = key.partition(".")
        having = [
            k for k, part in enumerate(parts) if key in parameters(_object_for_name(setting, part))
        ]
        if not (dot and label in labels) and not having:
            known = [name for name, _ in described_parameters(setting, parts)]
            raise InputError(unknown(f"{setting} setting", key, known))
        for k in [labels[label]] if dot else having:
            shown = f"{setting}.{label}" if dot else setting
            parts[k] = with_parameters(setting, parts[k], {name or key: value}, shown)
    return parts


def _checked_parameter(
    name: str, value: Any, usual: Any, declared: inspect.Parameter | None
) -> Any:
    """`value`, checked by the parameter's annotation, or else by the type of the `usual` value."""
    hint = _EMPTY if declared is None else declared.annotation
    if value is None and (declared is None or declared.default is None):
        return None
    if hint is not _EMPTY and not isinstance(hint, str):
        return checked(name, value, hint)
    if isinstance(usual, bool | float):
        return checked(name, value, type(usual) | None)
    if isinstance(usual, int):
        return checked(name, value, int | float | None)
    if isinstance(usual, np.ndarray):
        return np.asarray(value, dtype=usual.dtype)
    return tuple(value) if isinstance(usual, tuple) and isinstance(value, list) else value


def _rebuilt(shown: str, operator: Any, changes: Mapping[str, Any]) -> Any:
    """Construct an operator object anew with `changes`. `shown` is its key in messages."""
    current = _constructor_values(operator)
    if all(np.array_equal(current[name], value) for name, value in changes.items()):
        return operator
    with suppress(TypeError):
        return type(operator)(**copy.deepcopy(current) | dict(changes))
    raise InputError(
        f"setting {shown}: {type(operator).__name__} cannot be made anew from the attributes that "
        "it keeps; give another object instead"
    )


def described_parameters(setting: str, part: Any) -> Iterator[tuple[str, Any]]:
    """Each keyword of a setting's value, under the key that `with_parameters` takes."""
    if is_operator_list(part):
        for label, k in _operator_labels(setting, part).items():
            for name, value in described_parameters(setting, part[k]):
                yield f"{label}.{name}", value
    else:
        yield from parameters(_object_for_name(setting, part)).items()
