"""A wave of pick lists on a floor. Everything is checked once, when it is made."""

import math
import operator
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, groupby
from typing import Any, TypeVar

import numpy as np

from pickopt._common import limits
from pickopt._common.errors import InputError
from pickopt._common.types import TOLERANCE, Floats, Ints, Place
from pickopt._common.values import at, brief, require_like, require_number, require_whole
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.layouts.one_way import node_of
from pickopt._model.order_times import NO_TIMES, TimeArrays, checked_times
from pickopt._model.stock import Demand, Placed, Stock, entries_by_sku, exceeds, require_enough
from pickopt._model.stored import pickle_compatible
from pickopt._model.summaries import counted, html_table

_Item = TypeVar("_Item")
_CACHED = "_table", "_times", "_lacks_places", "_named_orders"


@pickle_compatible
@dataclass(frozen=True, slots=True)
class Line:
    """One SKU to fetch from one place.

    Parameters
    ----------
    sku
        The article's name.
    place
        `(aisle, position)` on a `BlocksLayout`, or a node's id on a `GraphLayout`. Left out, the
        line is picked from the instance's `stock`.
    volume
        The room that the whole line takes in the cart.
    quantity
        How many pieces; by default one. Only the choice among the `stock` uses it.
    order
        The id of the line's order. Without one, the order is named after the line's list.
    side
        The side of the aisle, for the pick sheet.
    weight
        The weight of the whole line, for your own problems.
    location
        The code that your own system gives the place.
    extra
        Free data for your own problems.
    """

    sku: str
    place: Place = None  # type: ignore[assignment]  # no strategy meets a line without one
    volume: float = 1
    quantity: float | None = None
    order: str | None = None
    side: str | None = None
    weight: float | None = None
    location: str | None = None
    extra: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        require_number("volume", self.volume)
        if self.quantity is not None:
            require_number("quantity", self.quantity)
        if self.weight is not None:
            require_number("weight", self.weight)


@dataclass(frozen=True, slots=True)
class PickList:
    """The lines that one tour must deliver.

    Parameters
    ----------
    id
        A name that no other list of the instance has.
    lines
        Its `Line` objects. Together they must fit the cart.
    """

    id: str
    lines: Sequence[Line]

    def __post_init__(self) -> None:
        if not isinstance(self.id, str):
            raise InputError(f"a list's id must be a string, not {self.id!r}")
        object.__setattr__(self, "lines", _tuple_of("Line", "place", self.lines))

    @property
    def volume(self) -> float:
        """The sum of its lines' volumes."""
        return math.fsum(line.volume for line in self.lines)

    def __repr__(self) -> str:
        return f"<PickList {self.id!r}: {counted(len(self.lines), 'line')}, volume {self.volume:g}>"


@pickle_compatible
@dataclass(frozen=True)
class Picker:
    """The pickers, their carts and their times. The defaults are the study's.

    Parameters
    ----------
    capacity
        The volume that fits a cart. None is no limit.
    speed
        The distance walked in a second.
    pick_time
        Seconds to pick a line of the tour's own list.
    carry_time
        Seconds to pick a line for a later list and leave it at the depot.
    carry_ahead
        A tour may carry lines for this many of its picker's next lists.
    count
        How many identical pickers there are. All are free at time 0.
    setup_time
        Seconds added to each tour that picks anything.
    """

    capacity: float | None = 80
    speed: float = 1.0
    pick_time: float = 2.0
    carry_time: float = 2.5
    carry_ahead: int = 1
    count: int = field(default=1, kw_only=True)
    setup_time: float = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        if self.capacity is not None:
            require_number("capacity", self.capacity, positive=True)
        require_number("speed", self.speed, positive=True)
        require_number("pick_time", self.pick_time)
        require_number("carry_time", self.carry_time)
        require_whole("carry_ahead", self.carry_ahead, 1, limits.LISTS)
        require_whole("the count of pickers", self.count, 1, limits.LISTS)
        require_number("setup_time", self.setup_time)

    def room(self, load: float) -> float:
        """The volume that still fits beside `load`; negative if the cart is over capacity."""
        return math.inf if self.capacity is None else self.capacity - load

    def time(self, distance: float, own: int, carried: int) -> float:
        """Seconds for a tour of this `distance` that picks `own` lines and `carried` more."""
        handling = distance / self.speed + own * self.pick_time + carried * self.carry_time
        return handling + self.setup_time * (own + carried > 0)


@dataclass(frozen=True, slots=True)
class Batch:
    """A pick list, given as the orders that it holds.

    Parameters
    ----------
    id
        The list's name.
    orders
        The ids of its orders.
    """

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
    # The cart and times, the layout and the lists of the instance for which the settings hold.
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
    """What a strategy plans: a floor, its pickers and a wave of pick lists.

    Parameters
    ----------
    name
        What plans and reports call it.
    layout
        The floor, such as a `BlocksLayout` or a `GraphLayout`.
    picker
        The pickers, their carts and their times.
    lists
        The `PickList` objects, in the order in which they arrived.
    batching
        How the lists were made. `batched` sets it.
    release_times
        For the id of an order, the second before which no tour may start that picks for it.
    due_times
        For the id of an order, the second by which its list's tour should end.
    stock
        The `Stock` from which the lines without a place are picked. `solve` chooses among it.
    placing
        How the lines got their places. `prepare` sets it.
    """

    name: str
    layout: Layout
    picker: Picker
    lists: Sequence[PickList]
    batching: Batched | None = field(default=None, compare=False, kw_only=True)
    release_times: Mapping[str, float] = field(default=NO_TIMES, kw_only=True)
    due_times: Mapping[str, float] = field(default=NO_TIMES, kw_only=True)
    stock: Sequence[Stock] = field(default=(), kw_only=True)
    placing: Placed | None = field(default=None, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        require_like("layout", "stop", self.layout)
        require_like("Picker", "room", self.picker)
        object.__setattr__(self, "lists", _tuple_of("PickList", "lines", self.lists))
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
        object.__setattr__(self, "stock", _tuple_of("Stock", "quantity", self.stock))
        if self.stock or self._lacks_places:
            self._check_stock()
        else:
            _ = self._table  # making it checks every place
        timed = self.release_times or self.due_times
        orders = set(chain.from_iterable(map(order_ids, self.lists))) if timed else ()
        for name in "release_times", "due_times":
            object.__setattr__(self, name, checked_times(name, getattr(self, name), orders))
        if self.batching:
            object.__setattr__(self, "batching", self._updated_batching(self.batching))

    def _check_stock(self) -> None:
        limits.require_at_most(len(self.stock), limits.LINES, "entries of stock")
        list(self._each_stop())
        for index, entry in enumerate(self.stock):
            with at(f"stock[{index}]"):
                self.layout.stop(entry.place)
        require_enough(self.demands(), self.stock, self.available())

    def _updated_batching(self, record: Batched) -> Batched | None:
        """The batching record for this instance, or None if its batches do not match the lists.

        Its settings are emptied if they were used for other lists, another layout or other rules.
        """
        if not _batches_match_lists(record.lists, self.lists):
            return None
        picker, times = self.picker, (self.release_times, self.due_times)
        clock_matters = self._has_clock or picker.setup_time
        rules = (replace(picker, carry_ahead=1), *times) if clock_matters else picker.capacity
        now, then = (rules, self.layout, *self.lists), record.made_for
        holds = not then or (then[:2] == now[:2] and all(map(operator.is_, then[2:], now[2:])))
        return Batched(record.lists, record.settings if holds else {}, now)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in _CACHED}

    @property
    def _has_clock(self) -> bool:
        """Whether it matters who walks a tour and when."""
        return bool(self.picker.count > 1 or self.release_times or self.due_times)

    @property
    def _step_settings(self) -> dict[str, Any]:
        """The settings by which its places and lists were chosen."""
        records = [record for record in (self.placing, self.batching) if record]
        return {key: value for record in records for key, value in record.settings.items()}

    @cached_property
    def _lacks_places(self) -> bool:
        return any(line.place is None for pick_list in self.lists for line in pick_list.lines)

    @cached_property
    def _named_orders(self) -> dict[str, tuple[str, ...]]:
        """The order of each line, for the lists that are not one order of their own name."""
        found = {x.id: tuple(order_ids(x)) for x in self.lists}
        return {name: orders for name, orders in found.items() if {*orders} - {name}}

    def _require_places(self) -> None:
        if self._lacks_places:
            raise InputError(
                f"{self.name!r} has lines without a place; pickopt.prepare, or the option sourcing "
                "when it is read, chooses them from its stock"
            )

    @cached_property
    def _times(self) -> TimeArrays:
        lines, lists = np.zeros(len(self._table.stops)), np.zeros(len(self.lists))
        list_dues = np.full(len(self.lists), np.inf)
        order_dues = np.array(list(self.due_times.values()), dtype=float)
        number = {order: k for k, order in enumerate(self.due_times)}
        pairs: list[tuple[int, int]] = []
        for k, pick_list in enumerate(self.lists if self.release_times or number else ()):
            orders, first = order_ids(pick_list), self._table.starts[k]
            releases = [max(self.release_times.get(order, 0), 0) for order in orders]
            lines[first : first + len(orders)], lists[k] = releases, max(releases, default=0)
            pairs += [(number[order], k) for order in dict.fromkeys(orders) if order in number]
        due_orders, due_lists = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        np.minimum.at(list_dues, due_lists, order_dues[due_orders])
        return TimeArrays(lines, lists, list_dues, order_dues, due_orders, due_lists)

    @cached_property
    def _table(self) -> LineTable:
        self._require_places()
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
                    yield -1 if line.place is None else stop(line.place)
                except InputError as error:
                    where = f"list {pick_list.id!r}, line {index} (SKU {line.sku!r})"
                    raise InputError(f"{where}: {error}") from None

    def orders(self) -> tuple[PickList, ...]:
        """Each order with its lines. A line without one is in an order named after its list."""
        return orders_in(self.lists)

    def demands(self) -> list[Demand]:
        """The lines without a place, as named tuples `(list, order, line, sku, quantity)`.

        `list` is the index of the line's list. `order` and `line` name it as a `Source` does.
        """
        found, counts = list[Demand](), Counter[str]()
        for k, pick_list in enumerate(self.lists):
            for order, line in zip(order_ids(pick_list), pick_list.lines, strict=True):
                if line.place is None:
                    found.append(Demand(k, order, counts[order], line.sku, _pieces(line)))
                counts[order] += 1
        return found

    def available(self) -> list[float]:
        """The pieces of each entry of `stock`, less those of the lines that name its place."""
        left = [math.inf if x.quantity is None else x.quantity for x in self.stock]
        entries, stop = entries_by_sku(self.stock), self.layout.stop
        for line in (line for x in self.lists for line in x.lines if line.place is not None):
            there = [k for k in entries[line.sku] if stop(self.stock[k].place) == stop(line.place)]
            wanted = _pieces(line)
            if there and exceeds(wanted, sum(left[k] for k in there)):
                raise InputError(
                    f"SKU {line.sku!r}: more is ordered from {line.place} than is there"
                )
            for k in there:
                wanted, left[k] = max(wanted - left[k], 0), max(left[k] - wanted, 0)
        return left

    def batched(
        self, lists: Iterable[Batch], settings: Mapping[str, object] | None = None
    ) -> "Instance":
        """The same orders in other lists, which a plan of the new instance holds.

        Parameters
        ----------
        lists
            A `Batch` for each new list. Every order must be in exactly one.
        settings
            How the lists were found. They go into the plan's settings.
        """
        record = Batched(tuple(Batch(x.id, x.orders) for x in lists), dict(settings or {}))
        return replace(self, lists=fill_lists(record.lists, self.orders()), batching=record)

    def one_way(self) -> "Instance":
        """The same wave with one-way aisles. See `BlocksLayout.one_way`."""
        if not isinstance(self.layout, BlocksLayout):
            raise InputError("only a blocks layout can be made one-way; on a graph, give `arcs`")

        def moved(things: Iterable[Any]) -> list[Any]:
            return [x if x.place is None else replace(x, place=node_of(x.place)) for x in things]

        lists = [PickList(x.id, moved(x.lines)) for x in self.lists]
        return replace(self, layout=self.layout.one_way(), lists=lists, stock=moved(self.stock))

    def __repr__(self) -> str:
        lists, lines = len(self.lists), sum(len(x.lines) for x in self.lists)
        size = f"{counted(lists, 'list')}, {counted(lines, 'line')}"
        size += f", stock in {counted(len(self.stock), 'slot')}" if self.stock else ""
        return f"<Instance {self.name!r}: {size}; {self.layout!r}; {self.picker!r}>"

    def _repr_html_(self) -> str:
        rows = ((x.id, len(x.lines), x.volume) for x in self.lists)
        return html_table(repr(self)[1:-1], ("list", "lines", "volume"), rows, len(self.lists))


def require_instance(given: object) -> None:
    if not isinstance(given, Instance):
        raise InputError(f"{brief(given)} is no Instance; pickopt.read makes one from a file")


def order_ids(pick_list: PickList) -> list[str]:
    """The id of each line's order."""
    return [pick_list.id if line.order is None else str(line.order) for line in pick_list.lines]


def _pieces(line: Line) -> float:
    return 1 if line.quantity is None else line.quantity


def _tuple_of(kind: str, attribute: str, given: Iterable[_Item]) -> tuple[_Item, ...]:
    """`given` as a tuple. An item without `attribute` is refused as being no `kind`."""
    if not hasattr(given, "__getitem__"):
        require_like(f"sequence of {kind}s", "__iter__", given)
    items = tuple(given)
    for item in items:
        if not hasattr(item, attribute):
            raise InputError(f"{brief(item)} is no {kind}")
    return items


def orders_in(lists: Iterable[PickList]) -> tuple[PickList, ...]:
    """The orders of some lists, in the sequence of their first lines. Each line names its own."""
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
