"""Earliest due date."""

import logging
import math
from collections.abc import Mapping, Sequence

from pickopt._model.instance import PickList
from pickopt._model.layouts.base import Layout
from pickopt._planning.batching.fcfs import fcfs


def edd(
    orders: Sequence[PickList],
    layout: Layout,
    capacity: float,
    *,
    release_times: Mapping[str, float] | None = None,
    due_times: Mapping[str, float] | None = None,
) -> list[list[int]]:
    """Earliest due date: sort the orders by due time, and fill one cart after the other.

    Parameters
    ----------
    orders
        The orders, as they arrived.
    layout
        The floor.
    capacity
        The most volume in one list. A larger order gets a list of its own.
    release_times, due_times
        Seconds by order id. Orders that are not due come last, and ties go by release.

    Returns
    -------
    list of list of int
        The orders of each list, as indices into `orders`. The lists are in picking order.
    """
    releases, dues = release_times or {}, due_times or {}
    if orders and not dues:
        logging.getLogger("pickopt").warning(
            "edd: no order has a due time, so the orders are taken as they arrive"
        )
    times = [(dues.get(order.id, math.inf), releases.get(order.id, 0)) for order in orders]
    by_due = sorted(range(len(orders)), key=times.__getitem__)
    batches = fcfs([orders[index] for index in by_due], layout, capacity)
    return [[by_due[rank] for rank in batch] for batch in batches]
