"""The cost of a list of orders, from the router's compiled length, remembered by hash."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pickopt.kit import LENGTH_SIGNATURE, Floats, Ints, Partial, Struct, caller, inline, lean_kernel

NONE = -1  # ends a chain of orders
_BARRED = 1e4  # on the length of a list that no tour can walk, so that no set-up is worth it
_call_length = caller(LENGTH_SIGNATURE)


class Places(NamedTuple):
    """The stops of the orders as bit sets.

    Order i has the rows `starts[i]:starts[i + 1]` of `words` and `masks`.
    """

    stops: Ints  # of all orders, sorted and distinct; each has a bit
    starts: Ints
    words: Ints
    masks: Ints
    keys: Ints  # random, but the same for orders with the same stops
    each: list[Ints]  # each order's indices into `stops`


def places_of(stops_of_orders: Sequence[set[int]]) -> Places:
    stops = sorted(set().union(*stops_of_orders))
    number = {stop: k for k, stop in enumerate(stops)}
    each = [tuple(sorted(number[stop] for stop in own)) for own in stops_of_orders]
    starts, words, masks = [0], list[int](), list[int]()
    for own in each:
        bits: dict[int, int] = {}
        for k in own:
            bits[k >> 6] = bits.get(k >> 6, 0) | 1 << (k & 63)
        words += bits.keys()
        masks += bits.values()
        starts.append(len(words))
    first_alike: dict[tuple[int, ...], int] = {}
    alike = [first_alike.setdefault(own, order) for order, own in enumerate(each)]
    return Places(
        np.array(stops, dtype=np.int64),
        np.array(starts, dtype=np.int64),
        np.array(words, dtype=np.int64),
        np.array(masks, dtype=np.uint64).view(np.int64),
        _random_keys(len(each))[alike],
        [np.array(own, dtype=np.int64) for own in each],
    )


def _random_keys(count: int) -> Ints:
    return np.random.default_rng(0).integers(-(2**63), 2**63, size=count)


class Scorer(Struct):
    """What one thread needs to find the cost of a list, with a cache of the costs found.

    A list is a linked list of orders, and its key in the cache is the sum of their keys.
    """

    starts: Ints
    words: Ints
    masks: Ints
    keys: Ints
    volumes: Floats
    room: float
    length: Partial
    by_orders: int  # whether `length` takes the orders themselves instead of their stops
    # A list costs so much for each unit of its length, and for having a tour at all.
    per_distance: float
    per_tour: float
    no_way: float  # as the layout's
    fixed_cost: float  # of all orders together, whatever their lists
    known: Ints  # a key in each even word ...
    known_costs: Floats  # ... and in the same memory, its cost in the next
    bits: Ints
    chosen: Ints
    # For a whole genome: each list's first order, key and load, and each order's successor.
    first: Ints
    list_keys: Ints
    loads: Floats
    following: Ints


def make_scorer(
    kind: type[Scorer],
    places: Places,
    volumes: Floats,
    room: float,
    length: Partial,
    by_orders: bool,
    **more: Any,
) -> Scorer:
    """A scorer of this kind, with `more` members. Without them, a list costs its length.

    `length` measures a list's tour from its stops, or from its orders if `by_orders`.
    """
    size = len(volumes)
    known = np.zeros(2 << min(size + 4, 18), dtype=np.int64)
    return kind(
        starts=places.starts,
        words=places.words,
        masks=places.masks,
        keys=_random_keys(size) if by_orders else places.keys,
        volumes=volumes,
        room=room,
        length=length,
        by_orders=by_orders,
        known=known,
        known_costs=known.view(np.float64),
        bits=np.zeros(len(places.stops) // 64 + 1),
        chosen=np.zeros(max(size, len(places.stops))),
        first=np.full(size, NONE),
        list_keys=np.zeros(size),
        loads=np.zeros(size),
        following=np.zeros(size),
        **{"per_distance": 1.0} | more,
    )


@inline
def is_known(scorer: Scorer, key: int) -> bool:
    """Whether the cache has the list with this key."""
    return scorer.known[np.uint64(key & (len(scorer.known) - 2))] == key


@inline
def list_cost(scorer: Scorer, key: int, first: int, following: Ints) -> float:
    """The cost of the list that is linked from the order `first` on, cached under `key`."""
    slot = np.uint64(key & (len(scorer.known) - 2))
    if scorer.known[slot] != key:
        scorer.known_costs[slot + np.uint64(1)] = _route_list(scorer, first, following)
        scorer.known[slot] = key
    return scorer.known_costs[slot + np.uint64(1)]


@lean_kernel
def _route_list(scorer: Scorer, order: int, following: Ints) -> float:
    """The cost of the list that begins with `order`, by asking the router for its length."""
    bits, chosen, count = scorer.bits, scorer.chosen, 0
    while order != NONE:
        for row in range(np.uint64(scorer.starts[order]), np.uint64(scorer.starts[order + 1])):
            bits[np.uint64(scorer.words[row])] |= scorer.masks[row]
        chosen[count], order = order, following[order]
        count += 1
    if not scorer.by_orders:
        count = 0
        for word in range(len(bits)):
            left, bits[word] = bits[word], 0
            while left:
                chosen[np.uint64(count)] = word * 64 + trailing_zeros(left)
                left, count = left & (left - 1), count + 1
    length = _call_length(scorer.length, (chosen[:count],)) if count else 0.0
    if not 0 <= length < np.inf:
        raise ValueError("the router gave a length that is negative, infinite or NaN")
    length *= _BARRED if length >= scorer.no_way else 1
    return length * scorer.per_distance + scorer.per_tour if count else 0.0


@lean_kernel
def cost_alone(order: int, scorer: Scorer) -> float:
    """The cost of a list of this one order."""
    scorer.following[order] = NONE
    return list_cost(scorer, scorer.keys[order], order, scorer.following)


@lean_kernel
def total_cost(x: Ints, scorer: Scorer) -> float:
    """The sum of the costs of the lists of a genome. It leaves them linked in the scorer."""
    first, keys, following = scorer.first, scorer.list_keys, scorer.following
    used = 0
    for group in range(len(x)):
        first[group], keys[group] = NONE, 0
    for order in range(len(x)):
        group = np.uint64(x[order])  # type: ignore[assignment]
        following[order], first[group] = first[group], order
        keys[group] += scorer.keys[order]
        used = max(used, x[order] + 1)
    total = scorer.fixed_cost
    for group in range(used):
        total += list_cost(scorer, keys[group], first[group], following)
    return total


@lean_kernel
def overload(x: Ints, scorer: Scorer) -> float:
    """The volume that does not fit, summed over the lists."""
    loads, total, used = scorer.loads, 0.0, 0
    for order in range(len(x)):
        loads[np.uint64(x[order])] += scorer.volumes[order]
        used = max(used, x[order] + 1)
    for group in range(used):
        total, loads[group] = total + max(loads[group] - scorer.room, 0.0), 0.0
    return total
