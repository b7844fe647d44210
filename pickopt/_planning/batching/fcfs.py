"""First come, first served."""

from collections.abc import Sequence

from pickopt._model.instance import PickList
from pickopt._model.layouts.base import Layout
from pickopt._planning.batching.pools import fill_in_turn


def fcfs(orders: Sequence[PickList], layout: Layout, capacity: float) -> list[list[int]]:
    """First come, first served: start a new list when the next order does not fit.

    Parameters
    ----------
    orders
        The orders, as they arrived.
    layout
        The floor.
    capacity
        The most volume in one list. A larger order gets a list of its own.

    Returns
    -------
    list of list of int
        The orders of each list, as indices into `orders`.
    """
    return fill_in_turn(enumerate(order.volume for order in orders), capacity)
