"""Checks of single values, and the way a message comes to name its place."""

import math
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

from pickopt._common.errors import InputError
from pickopt._common.limits import LARGEST_NUMBER, SMALLEST_POSITIVE

_short = reprlib.Repr()
_short.maxstring = 80
brief = _short.repr  # a damaged file must not flood the terminal


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` before the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def is_whole(value: object) -> bool:
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def is_number(value: object) -> bool:
    return type(value) in (int, float) or (isinstance(value, Real) and not isinstance(value, bool))


def require_like(kind: str, member: str, value: object, hint: str = "") -> None:
    """Raise `InputError` that `value` is no `kind`, unless it has the attribute `member`."""
    if not hasattr(value, member):
        raise InputError(f"{brief(value)} is no {kind}{hint and '; '}{hint}")


def require_whole(name: str, value: Any, least: int, most: int) -> None:
    """Raise `InputError` unless `value` is an integer from `least` to `most`."""
    if not is_whole(value) or not least <= value <= most:
        raise InputError(
            f"{name} must be a whole number from {least:,} to {most:,}, not {brief(value)}"
        )


def require_number(name: str, value: Any, *, positive: bool = False) -> None:
    """Raise `InputError` unless `value` is a finite number from zero, or above it."""
    if not is_number(value) or not 0 <= value < math.inf or (positive and value == 0):
        bound = "above 0" if positive else "of at least 0"
        raise InputError(f"{name} must be a finite number {bound}, not {brief(value)}")
    if value > LARGEST_NUMBER:
        raise InputError(f"{name} must be at most {LARGEST_NUMBER:g}, not {brief(value)}")
    if positive and value < SMALLEST_POSITIVE:
        raise InputError(f"{name} must be at least {SMALLEST_POSITIVE:g}, not {brief(value)}")


def as_point(name: str, value: Any) -> tuple[float, float]:
    """`value` as two finite floats."""
    try:
        x, y = value
        if all(is_number(part) and abs(part) <= LARGEST_NUMBER for part in (x, y)):
            return float(x), float(y)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a point [x, y], not {brief(value)}")


def plain(number: float) -> float:
    """A built-in number, an int if whole, so that 80 and 80.0 are stored alike."""
    return int(number) if number == int(number) else float(number)
