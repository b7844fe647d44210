"""Savings batching."""

from collections.abc import Sequence

import numpy as np

from pickopt._common.types import Floats, Ints
from pickopt._model.instance import PickList
from pickopt._model.layouts.base import Layout
from pickopt._planning.batching.pools import OrderPool, batch_in_pools, fits

_CHUNK = 4_096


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
    firsts, seconds = _ranked_pairs(_savings(pool))
    batch_of, loads = np.arange(count), pool.volumes.copy()
    for start in range(0, len(firsts), _CHUNK):
        # Lists only grow, so a pair that cannot be joined now never can: sift many at once.
        pairs = np.array([firsts[start : start + _CHUNK], seconds[start : start + _CHUNK]])
        while pairs.size:
            a, b = batch_of[pairs]
            joinable = np.flatnonzero((a != b) & fits(loads[a] + loads[b], pool.capacity))
            if joinable.size:
                kept, joined = a[joinable[0]], b[joinable[0]]
                batch_of[batch_of == joined] = kept
                loads[kept] += loads[joined]
            pairs = pairs[:, joinable[1:]]
    return [np.flatnonzero(batch_of == batch).tolist() for batch in np.unique(batch_of)]


def _ranked_pairs(saved: Floats) -> tuple[Ints, Ints]:
    """The first and the second order of all pairs, by falling saving."""
    firsts, seconds = np.triu_indices(len(saved), 1)
    ranking = np.argsort(-(saved[firsts, seconds] + saved[seconds, firsts]), kind="stable")
    return firsts[ranking], seconds[ranking]


def _savings(pool: OrderPool) -> Floats:
    """[i, j]: the length of j's tour, times the share of its trips that i's tour makes needless.

    For two orders of one line this is exactly d(0, i) + d(0, j) - d(i, j).
    """
    count = len(pool.volumes)
    lengths, detours = np.empty(count), np.empty((count, count))
    for order, places in enumerate(pool.places):
        tour = _insertion_tour(pool.distances, places)
        legs = pool.distances[tour[:-1], tour[1:]]
        rows = pool.distances[tour]
        lengths[order] = legs.sum()
        detours[order] = pool.totals((rows[:-1] + rows[1:] - legs[:, None]).min(axis=0))
    trips = pool.totals(2 * pool.distances[0])
    detours /= np.where(trips > 0, trips, 1)
    return lengths * (1 - detours)


def _insertion_tour(distances: Floats, places: Ints) -> Ints:
    """From depot to depot, putting each place, farthest first, where it adds least."""
    tour = np.zeros(2, dtype=np.int64)
    for place in places[np.argsort(-distances[0, places], kind="stable")]:
        row = distances[place, tour]
        leg = (row[:-1] + row[1:] - distances[tour[:-1], tour[1:]]).argmin()
        tour = np.concatenate([tour[: leg + 1], [place], tour[leg + 1 :]])
    return tour
