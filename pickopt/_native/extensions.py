"""The code that has been added to numba by `@overload`, `@overload_method` and their like.

A function that calls such code does not name it, so it must be looked up in numba's registry.
"""

from collections import defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

from numba.core.typing.templates import builtin_registry

from pickopt._native.reach import is_versioned


class Extensions(NamedTuple):
    """numba's templates, without those that come with numba."""

    of_function: dict[int, list[Any]]  # by the `id` of the function that is overloaded
    of_attribute: dict[str, list[Any]]  # by the name of the method or attribute
    of_operators: list[Any]  # which any code may use, by `+` or `[]`


def extensions() -> Extensions:
    """The overloads that code outside numba has registered so far."""
    return _collect_extensions(len(builtin_registry.globals), len(builtin_registry.attributes))


@lru_cache(maxsize=1)
def _collect_extensions(n_functions: int, n_attributes: int) -> Extensions:
    """The overloads from outside numba, among the first so many in its registry."""
    found = Extensions(defaultdict(list), defaultdict(list), [])
    for function, kind in builtin_registry.globals[:n_functions]:
        home = getattr(function, "__module__", None) or "builtins"
        for template in getattr(kind, "templates", ()):
            if not is_versioned(home) or _is_added(template):
                is_operator = home in ("operator", "_operator")
                (found.of_operators if is_operator else found.of_function[id(function)]).append(
                    template
                )
    for template in builtin_registry.attributes[:n_attributes]:
        if _is_added(template):
            found.of_attribute[template._attr].append(template)
    return found


def _is_added(template: Any) -> bool:
    """Whether an overload is from outside numba, some of whose own have no module."""
    chooser = getattr(template, "_overload_func", None)
    return chooser is not None and not is_versioned(chooser.__module__ or "numba")
