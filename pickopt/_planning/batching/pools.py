"""Orders as arrays, in pools small enough to compare every order with every other."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from pickopt._common.clock import out_of_time
from pickopt._common.types import TOLERANCE, Floats, Ints
from pickopt._model.instance import PickList
from pickopt._model.layouts.base import Layout

_MOST_ORDERS = 4_000
_MOST_PLACES = 3_000
_MOST_STOPS = 50_000


def fits(load: Any, capacity: float) -> Any:
    """Whether a load, or each of an array, fits. Half the tolerance is kept for inexact sums."""
    return load <= capacity + TOLERANCE / 2


def fill_in_turn(volumes: Iterable[tuple[int, float]], capacity: float) -> list[list[int]]:
    """Lists from pairs of an order's index and volume: a new one when the next does not fit."""
    batches: list[list[int]] = []
    load = 0.0
    for index, volume in volumes:
        if not batches or not fits(load + volume, capacity):
            batches.append([])
            load = 0.0
        batches[-1].append(index)
        load += volume
    return batches


class OrderPool:
    """Consecutive orders. A *place* is a row of `distances`; row 0 is the depot.

    `towards` is the transpose: its row for a place has the ways to there, or to the end.
    """

    def __init__(
        self, stops: Sequence[set[int]], volumes: Sequence[float], layout: Layout, capacity: float
    ) -> None:
        self.capacity = capacity
        distinct = np.array(sorted(set().union(*stops)), dtype=np.int64)
        self.distances = layout.distances(distinct)
        self.towards = self.distances if layout.symmetric else self.distances.T.copy()
        self.round_trips = self.distances[0] + self.towards[0]
        self.volumes = np.array(volumes)
        self.places: list[Ints] = [
            np.searchsorted(distinct, sorted(own)) + 1 if own else np.zeros(1, dtype=np.int64)
            for own in stops
        ]
        self.sizes = np.array([len(places) for places in self.places])
        self._flat = np.concatenate(self.places)
        self._starts = np.cumsum(self.sizes) - self.sizes

    def in_turn(self, orders: Ints) -> list[list[int]]:
        """Lists of these orders as they arrived, for a rule that is out of time."""
        volumes = self.volumes[orders].tolist()
        return fill_in_turn(zip(orders.tolist(), volumes, strict=True), self.capacity)

    def totals(self, by_place: Floats) -> Floats:
        """For each order, the sum of `by_place` over its places."""
        return np.add.reduceat(by_place[self._flat], self._starts)


def batch_in_pools(
    orders: Sequence[PickList],
    layout: Layout,
    capacity: float,
    batch: Callable[[OrderPool], list[list[int]]],
) -> list[list[int]]:
    """Batch each pool on its own, so that time grows only linearly with the orders."""
    stops = [{layout.stop(line.place) for line in order.lines} for order in orders]
    batches: list[list[int]] = []
    for start, end in _pool_ranges(stops):
        volumes = [order.volume for order in orders[start:end]]
        if end - start == 1 or out_of_time():  # one order may have too many places for a matrix
            found = fill_in_turn(enumerate(volumes), capacity)
        else:
            found = batch(OrderPool(stops[start:end], volumes, layout, capacity))
        batches += sorted(sorted(start + index for index in members) for members in found)
    return batches


def _pool_ranges(stops: Sequence[set[int]]) -> Iterator[tuple[int, int]]:
    """Yield each pool's start and end in `stops`, which has a set for each order.

    A pool is as many consecutive orders as the limits allow.
    """
    start, count = 0, 0
    places: set[int] = set()
    for index, own in enumerate(stops):
        places |= own
        count += len(own)
        full = index - start == _MOST_ORDERS or len(places) > _MOST_PLACES or count > _MOST_STOPS
        if full and index > start:
            yield start, index
            start, count, places = index, len(own), set(own)
    if stops:
        yield start, len(stops)
