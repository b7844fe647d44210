"""The lists' tours while items change places. Only a list whose stops changed is priced anew."""

import numpy as np

from pickopt.kit import Floats, Ints, Struct, inline, lean_kernel
from pickopt_problems._batching.scorer import NONE, Scorer, is_known, list_cost


class Tours(Struct):
    """One thread's view of where the items are. A *stop* is an index into the problem's stops.

    The stops that a list has in any case are further items, after those of the genome.
    """

    scorer: Scorer  # in which each stop is an order of its own
    stops: Ints  # of each group, like `rooms` and `loads`
    rooms: Floats
    loads: Floats  # for `overdrawn`
    sizes: Floats  # of each item, like `at`
    at: Ints  # its stop, or NONE
    # Item i is in the lists `lists[list_starts[i]:list_starts[i + 1]]`, and likewise the reverse.
    list_starts: Ints
    lists: Ints
    item_starts: Ints
    items: Ints
    keys: Ints  # of each list: the sum of the keys of its items' stops
    priced: Ints  # the key for which `lengths` holds
    lengths: Floats
    seen: Ints  # for each stop, the `stamp` of the last tour that had it
    stamp: int


@inline
def relocate(tours: Tours, item: int, stop: int) -> None:
    """Move an item to a stop, or to NONE, and leave the lengths as they are."""
    keys, old = tours.scorer.keys, tours.at[item]
    change = (keys[stop] if stop != NONE else 0) - (keys[old] if old != NONE else 0)
    tours.at[item] = stop
    for row in range(tours.list_starts[item], tours.list_starts[item + 1]):
        tours.keys[np.uint64(tours.lists[row])] += change


@lean_kernel
def length_of(tours: Tours, tour: int) -> float:
    """The length of a list's tour through the stops at which its items are now."""
    scorer, first = tours.scorer, NONE
    if not is_known(scorer, tours.keys[tour]):
        tours.stamp += 1
        for row in range(tours.item_starts[tour], tours.item_starts[tour + 1]):
            stop = tours.at[np.uint64(tours.items[row])]
            if stop != NONE and tours.seen[stop] != tours.stamp:
                tours.seen[stop], scorer.following[stop], first = tours.stamp, first, stop
    return list_cost(scorer, tours.keys[tour], first, scorer.following)


@inline
def reprice(tours: Tours, tour: int) -> float:
    """Bring a list's length up to date, and return by how much it grew."""
    if tours.priced[tour] == tours.keys[tour]:
        return 0.0
    old, tours.lengths[tour] = tours.lengths[tour], length_of(tours, tour)
    tours.priced[tour] = tours.keys[tour]
    return tours.lengths[tour] - old


@lean_kernel
def total_length(x: Ints, tours: Tours) -> float:
    """The length of all tours under a genome. It is quick if few genes differ from the last."""
    for item in range(len(x)):
        if tours.at[item] != tours.stops[np.uint64(x[item])]:
            relocate(tours, item, tours.stops[x[item]])
    total = 0.0
    for tour in range(len(tours.keys)):
        reprice(tours, tour)
        total += tours.lengths[tour]
    return total


@lean_kernel
def overdrawn(x: Ints, tours: Tours) -> float:
    """How much more the groups are asked for than they have room."""
    loads, total = tours.loads, 0.0
    for item in range(len(x)):
        loads[np.uint64(x[item])] += tours.sizes[item]
    for item in range(len(x)):
        group = np.uint64(x[item])
        total, loads[group] = total + max(loads[group] - tours.rooms[group], 0.0), 0.0
    return total
