"""When orders are released and when they are due."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass

from pickopt._common.errors import InputError
from pickopt._common.limits import LARGEST_NUMBER
from pickopt._common.types import Floats, Ints
from pickopt._common.values import brief, is_number


class OrderTimes(Mapping[str, float]):
    """Seconds by order id, checked and read-only."""

    def __init__(self, seconds: Mapping[str, float]) -> None:
        self._seconds = dict(seconds)

    def __getitem__(self, order: str) -> float:
        return self._seconds[order]

    def __iter__(self) -> Iterator[str]:
        return iter(self._seconds)

    def __len__(self) -> int:
        return len(self._seconds)

    def __hash__(self) -> int:
        return hash(frozenset(self._seconds.items()))

    def __repr__(self) -> str:
        return repr(self._seconds)


NO_TIMES = OrderTimes({})


def checked_times(name: str, given: object, orders: Container[str]) -> OrderTimes:
    """`given` as `OrderTimes`, checked against the ids `orders`. `name` is for a message."""
    if isinstance(given, OrderTimes):  # another instance's, as after `replace(lists=some)`
        return OrderTimes({order: given[order] for order in given if order in orders})
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must map the ids of orders to seconds, not {brief(given)}")
    for order, seconds in given.items():
        if order not in orders:
            hint = "" if isinstance(order, str) else "; an order's id is a string"
            raise InputError(f"{name}: order {brief(order)} is not in the instance{hint}")
        if not (is_number(seconds) and abs(seconds) <= LARGEST_NUMBER):
            raise InputError(
                f"{name}: the time of order {order!r} must be a finite number, not {brief(seconds)}"
            )
    return OrderTimes({order: float(seconds) for order, seconds in given.items()})


@dataclass(frozen=True, eq=False)
class TimeArrays:
    """An instance's times as arrays. No release is 0, and no due time is infinity."""

    line_releases: Floats  # in the rows of the instance's table of lines
    list_releases: Floats  # the latest of each list's orders
    list_dues: Floats  # the earliest of each list's orders
    order_dues: Floats  # in the sequence of `due_times`
    # An entry for each order with a due time and each list that has lines of it.
    due_orders: Ints
    due_lists: Ints
