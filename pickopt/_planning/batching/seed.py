"""Seed batching."""

from collections.abc import Sequence

import numpy as np

from pickopt._model.instance import PickList
from pickopt._model.layouts.base import Layout
from pickopt._planning.batching.pools import OrderPool, batch_in_pools, fits


def seed(orders: Sequence[PickList], layout: Layout, capacity: float) -> list[list[int]]:
    """Start a list with the order that reaches farthest; add the nearest orders while any fit.

    An order's nearness is the mean distance from its places to the closest one already visited.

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
    return batch_in_pools(orders, layout, capacity, _grow_from_seeds)


def _grow_from_seeds(pool: OrderPool) -> list[list[int]]:
    """The lists of the seed rule for one pool."""
    reach = np.array([pool.distances[0, places].max() for places in pool.places])
    waiting = np.ones(len(reach), dtype=bool)
    batches = []
    while waiting.any():
        members, load = [], 0.0
        gaps = pool.distances[0]
        fitting, costs = waiting, -reach
        while fitting.any():
            order = int(np.where(fitting, costs, np.inf).argmin())
            members.append(order)
            waiting[order] = False
            load += pool.volumes[order]
            gaps = np.minimum(gaps, pool.distances[pool.places[order]].min(axis=0))
            fitting = waiting & fits(load + pool.volumes, pool.capacity)
            costs = pool.totals(gaps) / pool.sizes
        batches.append(members)
    return batches
