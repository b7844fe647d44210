"""The values that one setting may take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from msgspec import Meta, Struct

from pickopt._campaigns.define.opening import convert
from pickopt._common.errors import InputError
from pickopt._common.values import at, brief, is_number

_Bound = Annotated[int, Meta(ge=-(2**53), le=2**53)] | Annotated[float, Meta(ge=-1e300, le=1e300)]


class Range(Struct, frozen=True, kw_only=True):
    """Numbers from `low` to `high`; whole ones if both ends are."""

    low: _Bound
    high: _Bound
    log: bool = False

    @property
    def is_whole(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)

    @property
    def examples(self) -> list[Any]:
        """The values to check before the first run."""
        return [self.low, self.high]

    def value(self, drawn: Any) -> float:
        """The setting for a drawn number, rounded to a thousandth of the range or finer."""
        if self.is_whole:
            return int(drawn)
        span = min(self.high - self.low, drawn if self.log else math.inf)
        rounded = round(float(drawn), 3 - math.floor(math.log10(span)))
        return min(max(rounded, self.low), self.high)

    def drawn(self, value: Any) -> float | None:
        """The inverse of `value`; None for what is outside."""
        return value if is_number(value) and self.low <= value <= self.high else None


@dataclass(frozen=True)
class Choice:
    """A list of values. The sampler draws an index, so a choice may be any object."""

    examples: list[Any]

    def value(self, drawn: Any) -> Any:
        """The choice at the index that the sampler has `drawn`."""
        return self.examples[drawn]

    def drawn(self, value: Any) -> int | None:
        """The index of `value` among the choices; None if it is not one."""
        same = [(choice == value) is True for choice in self.examples]  # arrays give arrays
        return same.index(True) if any(same) else None


def parse_space(table: Mapping[str, Any], prefix: str = "") -> dict[str, Range | Choice]:
    """The values of each dotted key in a `space` table. Any table but a range is part of a key."""
    space: dict[str, Range | Choice] = {}
    for name, given in table.items():
        key = f"{prefix}{name}"
        if isinstance(given, dict) and given and all(map(_is_values, given.values())):
            found = parse_space(given, f"{key}.")
        else:
            with at(key):
                found = {key: _values(given)}
        for twice in found.keys() & space.keys():
            raise InputError(f"{twice} is given twice")
        space |= found
    return space


def _is_values(given: object) -> bool:
    """Whether something could be a list of choices or a range."""
    return isinstance(given, dict | list | tuple | range)


def _values(given: Any) -> Range | Choice:
    """The range or the choices that one key of a space is given."""
    if not _is_values(given) or not given:
        raise InputError(f"expected a list of choices or {{ low, high }}, not {brief(given)}")
    if not isinstance(given, dict):
        return Choice(list(given))
    found = convert(given, Range)
    if found.low >= found.high:
        raise InputError("low must be below high")
    if found.log and found.low <= 0:
        raise InputError("with log, low must be above 0")
    return found
