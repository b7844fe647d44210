"""What lies where, and from where the lines that have no place are picked."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pickopt._common.errors import InputError
from pickopt._common.types import TOLERANCE, Place
from pickopt._common.values import require_number


@dataclass(frozen=True, slots=True)
class Stock:
    """The pieces of one SKU at one place, or a free slot.

    Parameters
    ----------
    sku
        The article's name. None is a free slot, which slotting may give to one SKU.
    place
        As for a `Line`. A place may have several entries.
    quantity
        How many pieces lie there. None is enough for any demand, as in a slot that slotting fills.
    side, location
        As for a `Line`. A line that is picked here gets them.
    """

    sku: str | None
    place: Place
    quantity: float | None = None
    side: str | None = None
    location: str | None = None

    def __post_init__(self) -> None:
        if self.quantity is not None:
            require_number("quantity", self.quantity)
            if self.sku is None:
                raise InputError("a quantity needs a SKU; a free slot has neither")


class Source(NamedTuple):
    """Pieces of one line that are picked at one place.

    Parameters
    ----------
    order
        The id of the line's order.
    line
        The line's index among the lines of that order.
    stock
        An index into the instance's `stock`.
    quantity
        How many pieces.
    """

    order: str
    line: int
    stock: int
    quantity: float


class Demand(NamedTuple):
    """A line without a place. `list` is its list's index; `order` and `line` are a `Source`'s."""

    list: int
    order: str
    line: int
    sku: str
    quantity: float


@dataclass(frozen=True)
class Placed:
    """How an instance's lines got their places, for its plans to keep."""

    slots: Mapping[str, int]
    sources: tuple[Source, ...]
    settings: Mapping[str, object]  # under the keys `slotting`, `sourcing` and theirs


def exceeds(wanted: float, there: float) -> bool:
    """Whether more is wanted than there is, beyond rounding."""
    return wanted - there > TOLERANCE * min(max(wanted, 1), 1e6)


def entries_by_sku(stock: Sequence[Stock]) -> dict[str | None, list[int]]:
    """The indices of each SKU's entries; under None, those of the free slots."""
    entries = defaultdict(list)
    for index, entry in enumerate(stock):
        entries[entry.sku].append(index)
    return entries


def by_line(sources: Iterable[Source]) -> dict[tuple[str, int], list[Source]]:
    """The sources of each order and line; none for any other."""
    found = defaultdict(list)
    for source in sources:
        found[source[:2]].append(source)
    return found


def give(sources: Sequence[Source], wanted: float) -> bool:
    """Whether the sources of a line give its quantity. Even one of 0 needs a place."""
    got = math.fsum(source.quantity for source in sources)
    return bool(sources) and not exceeds(wanted, got) and not exceeds(got, wanted)


def require_enough(
    demands: Sequence[Demand], stock: Sequence[Stock], available: Sequence[float]
) -> None:
    """Raise `InputError` unless each SKU that is wanted has the pieces, or can get a slot."""
    entries, wanted = entries_by_sku(stock), defaultdict[str, float](float)
    for demand in demands:
        wanted[demand.sku] += demand.quantity
    homeless, free = [sku for sku in wanted if sku not in entries], len(entries[None])
    if len(homeless) > free:
        cause = f"{len(homeless):,} SKUs need a slot, and {free:,} are free"
        raise InputError(
            f"SKU {homeless[free]!r} has no place: {cause if free else 'it is not in the stock'}"
        )
    for sku, quantity in wanted.items():
        there = math.fsum(available[index] for index in entries[sku]) if entries[sku] else math.inf
        if exceeds(quantity, there):
            raise InputError(
                f"SKU {sku!r}: {quantity:.12g} are ordered, and only {there:.12g} are in stock"
            )
