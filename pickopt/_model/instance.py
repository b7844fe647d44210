"""A wave of pick lists on a floor. Everything is checked once, when it is made."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pickopt._common import limits
from pickopt._common.errors import InputError
from pickopt._common.types import TOLERANCE, Place
from pickopt._common.values import require_number
from pickopt._model.layouts.base import Layout


@dataclass(frozen=True, slots=True)
class Line:
    """One SKU to fetch from one place. `volume` and `weight` are those of the whole line."""

    sku: str
    place: Place
    volume: float = 1
    quantity: float | None = None
    order: str | None = None
    side: str | None = None
    weight: float | None = None
    location: str | None = None  # the code that the user's own system gives the place
    extra: Mapping[str, Any] | None = None  # free data for custom problems

    def __post_init__(self) -> None:
        require_number("volume", self.volume)
        if self.quantity is not None:
            require_number("quantity", self.quantity)
        if self.weight is not None:
            require_number("weight", self.weight)


@dataclass(frozen=True, slots=True)
class PickList:
    """The lines that one tour must deliver."""

    id: str
    lines: Sequence[Line]

    def __post_init__(self) -> None:
        if not isinstance(self.id, str):
            raise InputError(f"a list's id must be a string, not {self.id!r}")
        object.__setattr__(self, "lines", tuple(self.lines))

    @property
    def volume(self) -> float:
        return math.fsum(line.volume for line in self.lines)


@dataclass(frozen=True, slots=True)
class Picker:
    """The cart and the times. The defaults are the study's; no `capacity` is no limit."""

    capacity: float | None = 80
    speed: float = 1.0
    pick_time: float = 2.0
    carry_time: float = 2.5

    def __post_init__(self) -> None:
        if self.capacity is not None:
            require_number("capacity", self.capacity, positive=True)
        require_number("speed", self.speed, positive=True)
        require_number("pick_time", self.pick_time)
        require_number("carry_time", self.carry_time)

    def room(self, load: float) -> float:
        """The volume that still fits beside `load`; negative if the cart is over capacity."""
        return math.inf if self.capacity is None else self.capacity - load

    def time(self, distance: float, own: int, carried: int) -> float:
        """Seconds for a tour that picks `own` lines and carries `carried` more."""
        return distance / self.speed + own * self.pick_time + carried * self.carry_time


@dataclass(frozen=True)
class Instance:
    """What a strategy plans."""

    name: str
    layout: Layout
    picker: Picker
    lists: Sequence[PickList]

    def __post_init__(self) -> None:
        object.__setattr__(self, "lists", tuple(self.lists))
        limits.require_at_most(len(self.lists), limits.LISTS, "lists")
        limits.require_at_most(sum(len(x.lines) for x in self.lists), limits.LINES, "lines")
        seen: set[str] = set()
        for pick_list in self.lists:
            if pick_list.id in seen:
                raise InputError(f"list {pick_list.id!r}: the id is used twice")
            seen.add(pick_list.id)
            limits.require_at_most(
                len(pick_list.lines), limits.LINES_IN_LIST, f"lines in list {pick_list.id!r}"
            )
            if self.picker.room(pick_list.volume) < -TOLERANCE:
                raise InputError(
                    f"list {pick_list.id!r}: volume {pick_list.volume:.12g} is over "
                    f"the cart's capacity of {self.picker.capacity:.12g}"
                )
            for index, line in enumerate(pick_list.lines):
                try:
                    self.layout.stop(line.place)
                except InputError as error:
                    where = f"list {pick_list.id!r}, line {index} (SKU {line.sku!r})"
                    raise InputError(f"{where}: {error}") from None
