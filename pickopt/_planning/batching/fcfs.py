"""First come, first served."""

from collections.abc import Sequence

from pickopt._model.instance import PickList
from pickopt._model.layouts.base import Layout
from pickopt._planning.batching.pools import fits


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
    batches: list[list[int]] = []
    load = 0.0
    for index, order in enumerate(orders):
        volume = order.volume
        if not batches or not fits(load + volume, capacity):
            batches.append([])
            load = 0.0
        batches[-1].append(index)
        load += volume
    return batches
