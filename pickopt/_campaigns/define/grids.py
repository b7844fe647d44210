"""The points of a grid, and how their values appear in names."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from pickopt._common.errors import InputError
from pickopt._contracts.parameters import parameters
from pickopt._contracts.registry import name_of
from pickopt._contracts.settings import Configurable
from pickopt._files.settings_toml import dotted

_MOST_POINTS = 10_000


def grid_points(
    table: Mapping[str, Any], fixed: Collection[str]
) -> Iterator[tuple[dict[str, Any], dict[str, str]]]:
    """Each combination of a grid's values, and the same as texts. No key may be `fixed` too."""
    grid = dotted(table)
    for key, values in grid.items():
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"grid: {key} must be a list of values to try")
        if key in fixed:
            raise InputError(f"grid: {key} also has a fixed value")
    if math.prod(map(len, grid.values())) > _MOST_POINTS:
        raise InputError(f"grid: the limit is {_MOST_POINTS:,} combinations")
    texts = itertools.product(*map(_labels, grid.values()))
    for values, shown in zip(itertools.product(*grid.values()), texts, strict=True):
        yield dict(zip(grid, values, strict=True)), dict(zip(grid, shown, strict=True))


def as_text(value: object) -> str:
    """A short text for any value of a setting, such as `kick(k=2)`."""
    if _is_plain(value) or isinstance(value, np.generic):
        return str(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, Mapping):
        return _call_text("", value)
    if isinstance(value, PathLike):
        return str(value)
    if isinstance(value, partial):
        return _call_text(as_text(value.func), value.keywords)
    return name_of(value if hasattr(value, "__name__") else type(value)).rpartition(".")[2]


def _labels(values: Sequence[object]) -> list[str]:
    """A distinct text for each value of a grid.

    Objects of one name are told apart by the keywords in which they differ, or else numbered.
    """
    texts = list(map(as_text, values))
    if all(map(_is_plain, values)):
        return texts
    keywords = list(map(_keywords, values))
    found = []
    for value, text, own in zip(values, texts, keywords, strict=True):
        twins = [other for name, other in zip(texts, keywords, strict=True) if name == text]
        telling = {k: v for k, v in own.items() if any(twin.get(k) != v for twin in twins)}
        found.append(text if _is_plain(value) else _call_text(text, telling))
    return [
        f"{text} #{found[: k + 1].count(text)}"
        if found.count(text) > 1 and not _is_plain(values[k])
        else text
        for k, text in enumerate(found)
    ]


def _is_plain(value: object) -> bool:
    """Whether a value is None, a number or text, or a list of these."""
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float)


def _keywords(value: object) -> dict[str, str]:
    """The keywords that an object was made with, as text."""
    if isinstance(value, Configurable):
        return {key: as_text(value.settings[key]) for key in sorted(value.given_settings)}
    return {} if _is_plain(value) else {k: as_text(v) for k, v in parameters(value).items()}


def _call_text(name: str, keywords: Mapping[str, object]) -> str:
    """The text `name(key=value, ...)`, or `name` if there are no keywords."""
    shown = ", ".join(f"{key}={as_text(value)}" for key, value in keywords.items())
    return f"{name}({shown})" if shown else name
