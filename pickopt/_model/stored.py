"""Pickles of a dataclass that has gained fields since it was first released."""

from dataclasses import fields
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)


def pickle_compatible(cls: _Class) -> _Class:
    """Let a frozen dataclass load its earlier pickles, giving new fields their defaults.

    A new field must be keyword-only and have a plain default.
    """
    for name, method in ("__getstate__", _get_state), ("__setstate__", _set_state):
        setattr(cls, name, method)
    return cls


def _get_state(self: Any) -> dict[str, object]:
    return {field.name: getattr(self, field.name) for field in fields(self)}


def _set_state(self: Any, state: list[object] | dict[str, object]) -> None:
    if isinstance(state, list):  # up to 0.2.0, the values in the order of the fields
        names = (field.name for field in fields(self) if not field.kw_only)
        state = dict(zip(names, state, strict=False))
    for field in fields(self):
        object.__setattr__(self, field.name, state.get(field.name, field.default))
    if after_loading := getattr(self, "_after_loading", None):
        after_loading()
