"""The length of a list of orders, by the router's compiled length, remembered by hash."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from pickopt.kit import LENGTH_SIGNATURE, Floats, Ints, Partial, Struct, caller, inline, lean_kernel

NONE = -1  # ends a chain of orders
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
    """What one thread needs to find the length of a list, with a cache of the lengths found.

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
    known: Ints  # a key in each even word ...
    known_lengths: Floats  # ... and in the same memory, its length in the next
    bits: Ints
    chosen: Ints
    # For a whole genome: each list's first order, key and load, and each order's successor.
    first: Ints
    list_keys: Ints
    loads: Floats
    following: Ints


def make_scorer(
    places: Places, volumes: Floats, room: float, length: Partial, by_orders: bool
) -> Scorer:
    size = len(volumes)
    known = np.zeros(2 << min(size + 4, 18), dtype=np.int64)
    return Scorer(
        starts=places.starts,
        words=places.words,
        masks=places.masks,
        keys=_random_keys(size) if by_orders else places.keys,
        volumes=volumes,
        room=room,
        length=length,
        by_orders=by_orders,
        known=known,
        known_lengths=known.view(np.float64),
        bits=np.zeros(len(places.stops) // 64 + 1),
        chosen=np.zeros(max(size, len(places.stops))),
        first=np.full(size, NONE),
        list_keys=np.zeros(size),
        loads=np.zeros(size),
        following=np.zeros(size),
    )


@inline
def is_known(scorer: Scorer, key: int) -> bool:
    """Whether the cache has the list with this key."""
    return scorer.known[np.uint64(key & (len(scorer.known) - 2))] == key


@inline
def length_of(scorer: Scorer, key: int, first: int, following: Ints) -> float:
    """The length of the list that begins with the order `first`."""
    slot = np.uint64(key & (len(scorer.known) - 2))
    if scorer.known[slot] != key:
        scorer.known_lengths[slot + np.uint64(1)] = _route_list(scorer, first, following)
        scorer.known[slot] = key
    return scorer.known_lengths[slot + np.uint64(1)]


@lean_kernel
def _route_list(scorer: Scorer, order: int, following: Ints) -> float:
    """Ask the router for the length of the list that begins with `order`."""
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
    return length


@lean_kernel
def length_alone(order: int, scorer: Scorer) -> float:
    """The length of a list of this one order."""
    scorer.following[order] = NONE
    return length_of(scorer, scorer.keys[order], order, scorer.following)


@lean_kernel
def total_length(x: Ints, scorer: Scorer) -> float:
    """The sum of the lengths of the lists of a genome."""
    first, keys, following = scorer.first, scorer.list_keys, scorer.following
    used = 0
    for group in range(len(x)):
        first[group], keys[group] = NONE, 0
    for order in range(len(x)):
        group = np.uint64(x[order])  # type: ignore[assignment]
        following[order], first[group] = first[group], order
        keys[group] += scorer.keys[order]
        used = max(used, x[order] + 1)
    total = 0.0
    for group in range(used):
        total += length_of(scorer, keys[group], first[group], following)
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
