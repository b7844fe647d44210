"""Seed batching."""

from collections.abc import Sequence

import numpy as np

from pickopt._common.deadline import out_of_time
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
    reach = np.array([pool.round_trips[places].max() for places in pool.places])
    waiting = np.ones(len(reach), dtype=bool)
    batches = []
    while waiting.any() and not out_of_time():
        members, load = [], 0.0
        gaps = np.minimum(pool.distances[0], pool.towards[0])
        fitting, costs = waiting, -reach
        while fitting.any():
            order = int(np.where(fitting, costs, np.inf).argmin())
            members.append(order)
            waiting[order] = False
            load += pool.volumes[order]
            gaps = np.minimum(gaps, pool.distances[pool.places[order]].min(axis=0))
            if pool.towards is not pool.distances:  # a place may be picked before or after
                gaps = np.minimum(gaps, pool.towards[pool.places[order]].min(axis=0))
            fitting = waiting & fits(load + pool.volumes, pool.capacity)
            costs = pool.totals(gaps) / pool.sizes
        batches.append(members)
    return batches + pool.in_turn(np.flatnonzero(waiting))
