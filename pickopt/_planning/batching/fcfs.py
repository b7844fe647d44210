"""First come, first served."""

from collections.abc import Sequence

from pickopt._model.instance import PickList
from pickopt._model.layouts.base import Layout
from pickopt._planning.batching.pools import fits


def fcfs(orders: Sequence[PickList], layout: Layout, capacity: float) -> list[list[int]]:
    """Take orders as they arrived, and start a new list when the next one does not fit."""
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
