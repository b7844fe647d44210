"""The rules that put orders into lists in one pass."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from pickopt._common.clock import out_of_time
from pickopt._common.types import Floats, Ints
from pickopt._model.instance import PickList
from pickopt._model.layouts.base import Layout
from pickopt._planning.batching.pools import OrderPool, batch_in_pools, fill_in_turn, fits

_CHUNK, _SORTED_AT_ONCE = 4_096, 500_000  # pairs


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


def savings(orders: Sequence[PickList], layout: Layout, capacity: float) -> list[list[int]]:
    """Go through the pairs of orders by falling saving; join their lists when both fit one cart.

    This is Clarke and Wright's rule, with the savings estimated once, by cheapest insertion.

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
    return batch_in_pools(orders, layout, capacity, _join_by_saving)


def _join_by_saving(pool: OrderPool) -> list[list[int]]:
    """The lists of the savings rule for one pool."""
    count = len(pool.volumes)
    saved = _savings(pool)
    if saved is None:
        return pool.in_turn(np.arange(count))
    batch_of, loads = np.arange(count), pool.volumes.copy()
    for pairs in _ranked_pairs(saved):
        if out_of_time():
            return pool.in_turn(np.arange(count))
        # Lists only grow, so a pair that cannot be joined now never can: sift many at once.
        while pairs.size:
            a, b = batch_of[pairs]
            joinable = np.flatnonzero((a != b) & fits(loads[a] + loads[b], pool.capacity))
            if joinable.size:
                kept, joined = a[joinable[0]], b[joinable[0]]
                batch_of[batch_of == joined] = kept
                loads[kept] += loads[joined]
            pairs = pairs[:, joinable[1:]]
    return [np.flatnonzero(batch_of == batch).tolist() for batch in np.unique(batch_of)]


def _ranked_pairs(saved: Floats) -> Iterator[Ints]:
    """All pairs of orders by falling saving, in chunks: a row of first and one of second orders."""
    firsts, seconds = np.triu_indices(len(saved), 1)
    losses = -(saved[firsts, seconds] + saved[seconds, firsts])
    # Sorting band by band gives the same sequence, and no single step takes seconds.
    shares = np.arange(_SORTED_AT_ONCE, len(losses), _SORTED_AT_ONCE) / len(losses)
    for low, high in pairwise([-np.inf, *np.quantile(losses[::101], shares), np.inf]):
        band = np.flatnonzero((low <= losses) & (losses < high))
        ranking = band[np.argsort(losses[band], kind="stable")]
        for start in range(0, len(ranking), _CHUNK):
            chunk = ranking[start : start + _CHUNK]
            yield np.array([firsts[chunk], seconds[chunk]])


def _savings(pool: OrderPool) -> Floats | None:
    """[i, j]: the length of j's tour, times the share of its trips that i's tour makes needless.

    For two orders of one line this is exactly d(0, i) + d(0, j) - d(i, j).
    None if it is out of time.
    """
    count = len(pool.volumes)
    lengths, detours = np.empty(count), np.empty((count, count))
    for order, places in enumerate(pool.places):
        if out_of_time():
            return None
        tour = _insertion_tour(pool, places)
        legs = pool.distances[tour[:-1], tour[1:]]
        by_way_of = pool.distances[tour[:-1]] + pool.towards[tour[1:]]
        lengths[order] = legs.sum()
        detours[order] = pool.totals((by_way_of - legs[:, None]).min(axis=0))
    trips = pool.totals(pool.round_trips)
    detours /= np.where(trips > 0, trips, 1)
    return lengths * (1 - detours)


def _insertion_tour(pool: OrderPool, places: Ints) -> Ints:
    """From the depot to the end, putting each place, farthest first, where it adds least."""
    tour, distances = np.zeros(2, dtype=np.int64), pool.distances
    for place in places[np.argsort(-pool.round_trips[places], kind="stable")]:
        by_way_of = distances[tour[:-1], place] + distances[place, tour[1:]]
        leg = (by_way_of - distances[tour[:-1], tour[1:]]).argmin()
        tour = np.concatenate([tour[: leg + 1], [place], tour[leg + 1 :]])
    return tour
