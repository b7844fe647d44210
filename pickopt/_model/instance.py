"""A wave of pick lists on a floor. Everything is checked once, when it is made."""

import math
import operator
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Any, TypeVar

import numpy as np

from pickopt._common import limits
from pickopt._common.errors import InputError
from pickopt._common.types import TOLERANCE, Floats, Ints, Place
from pickopt._common.values import brief, require_like, require_number, require_whole
from pickopt._model.layouts.base import Layout
from pickopt._model.stored import PickleCompatible
from pickopt._model.summaries import counted, html_table

_Item = TypeVar("_Item")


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
        object.__setattr__(self, "lines", _each("Line", "place", self.lines))

    @property
    def volume(self) -> float:
        return math.fsum(line.volume for line in self.lines)

    def __repr__(self) -> str:
        return f"<PickList {self.id!r}: {counted(len(self.lines), 'line')}, volume {self.volume:g}>"


@dataclass(frozen=True)
class Picker(PickleCompatible):
    """The cart and the times. The defaults are the study's; no `capacity` is no limit."""

    capacity: float | None = 80
    speed: float = 1.0
    pick_time: float = 2.0
    carry_time: float = 2.5
    carry_ahead: int = 1  # a tour may carry lines of this many lists after its own

    def __post_init__(self) -> None:
        if self.capacity is not None:
            require_number("capacity", self.capacity, positive=True)
        require_number("speed", self.speed, positive=True)
        require_number("pick_time", self.pick_time)
        require_number("carry_time", self.carry_time)
        require_whole("carry_ahead", self.carry_ahead, 1, limits.LISTS)

    def room(self, load: float) -> float:
        """The volume that still fits beside `load`; negative if the cart is over capacity."""
        return math.inf if self.capacity is None else self.capacity - load

    def time(self, distance: float, own: int, carried: int) -> float:
        """Seconds for a tour that picks `own` lines and carries `carried` more."""
        return distance / self.speed + own * self.pick_time + carried * self.carry_time


@dataclass(frozen=True, slots=True)
class Batch:
    """A pick list, told by the ids of its orders."""

    id: str
    orders: Sequence[str]

    def __post_init__(self) -> None:
        if isinstance(self.orders, str) or not all(isinstance(x, str) for x in self.orders):
            raise InputError(f"list {self.id!r}: orders must be strings, not {brief(self.orders)}")
        object.__setattr__(self, "orders", tuple(self.orders))


@dataclass(frozen=True)
class Batched:
    """How an instance's lists were made, for its plans to keep."""

    lists: tuple[Batch, ...]
    settings: Mapping[str, object]  # under the keys `batching` and `batching.KEY`
    # The capacity, the layout and the lists of the instance for which the settings hold.
    made_for: tuple[object, ...] = field(default=(), compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class LineTable:
    """All lines, list after list. Those of list k are the rows `starts[k]:starts[k + 1]`."""

    starts: Ints
    stops: Ints
    volumes: Floats
    index: dict[str, int]  # of each list, by its id


@dataclass(frozen=True)
class Instance:
    """What a strategy plans."""

    name: str
    layout: Layout
    picker: Picker
    lists: Sequence[PickList]
    batching: Batched | None = field(default=None, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        require_like("layout", "stop", self.layout)
        require_like("Picker", "room", self.picker)
        object.__setattr__(self, "lists", _each("PickList", "lines", self.lists))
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
        _ = self._table  # making it checks every place
        if self.batching:
            object.__setattr__(self, "batching", self._still_true(self.batching))

    def _still_true(self, record: Batched) -> Batched | None:
        """After `replace`, the lists may be others, or no longer those that the settings give."""
        if not _batches_match_lists(record.lists, self.lists):
            return None
        now, then = (self.picker.capacity, self.layout, *self.lists), record.made_for
        holds = not then or (then[:2] == now[:2] and all(map(operator.is_, then[2:], now[2:])))
        return Batched(record.lists, record.settings if holds else {}, now)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_table"}

    @cached_property
    def _table(self) -> LineTable:
        return LineTable(
            np.cumsum([0, *(len(x.lines) for x in self.lists)], dtype=np.int64),
            np.fromiter(self._each_stop(), np.int64),
            np.fromiter((line.volume for x in self.lists for line in x.lines), float),
            {pick_list.id: k for k, pick_list in enumerate(self.lists)},
        )

    def _each_stop(self) -> Iterator[int]:
        stop = self.layout.stop
        for pick_list in self.lists:
            for index, line in enumerate(pick_list.lines):
                try:
                    yield stop(line.place)
                except InputError as error:
                    where = f"list {pick_list.id!r}, line {index} (SKU {line.sku!r})"
                    raise InputError(f"{where}: {error}") from None

    def orders(self) -> tuple[PickList, ...]:
        """Each order with its lines. A line without one is in an order named after its list."""
        return orders_in(self.lists)

    def batched(
        self, lists: Iterable[Batch], settings: Mapping[str, object] | None = None
    ) -> "Instance":
        """The same orders in other lists, which a plan of the new instance holds.

        `settings` say how the lists were found, and go into that plan's settings.
        """
        record = Batched(tuple(Batch(x.id, x.orders) for x in lists), dict(settings or {}))
        return replace(self, lists=fill_lists(record.lists, self.orders()), batching=record)

    def __repr__(self) -> str:
        lists, lines = len(self.lists), sum(len(x.lines) for x in self.lists)
        size = f"{counted(lists, 'list')}, {counted(lines, 'line')}"
        return f"<Instance {self.name!r}: {size}; {self.layout!r}; {self.picker!r}>"

    def _repr_html_(self) -> str:
        rows = ((x.id, len(x.lines), x.volume) for x in self.lists)
        return html_table(repr(self)[1:-1], ("list", "lines", "volume"), rows, len(self.lists))


def require_instance(given: object) -> None:
    if not isinstance(given, Instance):
        raise InputError(f"{brief(given)} is no Instance; pickopt.read makes one from a file")


def _each(kind: str, member: str, given: Iterable[_Item]) -> tuple[_Item, ...]:
    if not hasattr(given, "__getitem__"):
        require_like(f"sequence of {kind}s", "__iter__", given)
    items = tuple(given)
    for item in items:
        if not hasattr(item, member):
            raise InputError(f"{brief(item)} is no {kind}")
    return items


def orders_in(lists: Iterable[PickList]) -> tuple[PickList, ...]:
    """In the sequence of their first lines. Each line names its order, to stay in it anywhere."""
    orders: dict[str, list[Line]] = {}
    for pick_list in lists:
        for line in pick_list.lines:
            named = replace(line, order=pick_list.id) if line.order is None else line
            orders.setdefault(str(named.order), []).append(named)
    return tuple(PickList(order, lines) for order, lines in orders.items())


def fill_lists(batches: Sequence[Batch], orders: Sequence[PickList]) -> list[PickList]:
    """The lines of each batch. Raises `InputError` unless every order is in exactly one."""
    lines = {order.id: order.lines for order in orders}
    counts = Counter(order for batch in batches for order in batch.orders)
    for order in counts:
        if order not in lines:
            raise InputError(f"order {order!r} is not in the instance")
    for order in lines:
        if counts[order] != 1:
            raise InputError(f"order {order!r} is in {counts[order]} lists, not in one")
    return [PickList(x.id, [line for order in x.orders for line in lines[order]]) for x in batches]


def _batches_match_lists(batches: Sequence[Batch], lists: Sequence[PickList]) -> bool:
    def orders(pick_list: PickList) -> tuple[str, ...]:
        return tuple(order for order, _ in groupby(str(line.order) for line in pick_list.lines))

    return [(x.id, x.orders) for x in batches] == [(x.id, orders(x)) for x in lists]
