"""An assignment problem as kernels take it, and its compiled objective.

A *bundle* is the lines that stay in one list: a list, or an order if the lists are free. Its *home*
is the tour of its list. Bundles are numbered: those that stay, those that move, the later ones.
"""

import numpy as np

from pickopt.kit import (
    LENGTH_SIGNATURE,
    Floats,
    Ints,
    Partial,
    Struct,
    caller,
    inline,
    lean_kernel,
    scramble,
)

_call_length = caller(LENGTH_SIGNATURE)
_CACHE_SIZE = 2**14
_NONE = -1


class Rules(Struct):
    """The data and the limits of an assignment problem."""

    rows: Ints  # of each line, in the distance matrix; one more entry stands for the depot
    volumes: Floats  # of each line
    bundles: Ints  # of each line
    bundle_volumes: Floats
    fixed_homes: Ints  # of each bundle; for a later one, counted from the end of the tours
    first_movable: int  # bundle
    n_movable: int
    first_free: int  # the first tour whose list may change
    n_tours: int  # with the spare ones, which are last
    shares_lists: int  # whether several bundles may have one home
    reach: int
    room: float
    max_carry: float
    max_detour: float
    max_staged: float
    staged_before: Floats  # after each tour, what still waits of the earlier tours' picks
    per_distance: float
    per_line: float
    length: Partial  # of the router's tour, given ascending rows less one
    stops: Ints  # that argument, while it is being put together
    keys: Ints  # a hash table of lengths
    lengths: Floats


class Decoder(Rules):
    """The rules, and the working arrays with which a genome is decoded and scored."""

    by_row: Ints  # the lines, from the highest row down
    homes: Ints  # of each bundle
    tours: Ints  # of each line
    following: Ints  # each line's successor in its tour
    first: Ints  # of each tour, like the rest
    counts: Ints
    filled: Floats
    staged: Floats

    def __init__(self, **rules: object) -> None:
        super().__init__(keys=np.zeros(_CACHE_SIZE), lengths=np.zeros(_CACHE_SIZE), **rules)
        self.by_row = np.argsort(-self.rows[:-1], kind="stable")
        self.homes = np.zeros_like(self.fixed_homes)
        for name in ("stops", "tours", "following"):
            setattr(self, name, np.zeros(len(self.volumes)))
        for name in ("first", "counts", "filled", "staged"):
            setattr(self, name, np.zeros(self.n_tours + self.reach))


@inline
def add_stop(stops: Ints, count: int, stop: int) -> int:
    """Keep `stops[:count]` ascending and distinct; return the new count."""
    slot = count
    while slot and stops[slot - 1] > stop:
        slot -= 1
    if slot and stops[slot - 1] == stop:
        return count
    for later in range(count, slot, -1):
        stops[later] = stops[later - 1]
    stops[slot] = stop
    return count + 1


@lean_kernel
def routed_length(rules: Rules, count: int) -> float:
    """The length of the router's tour through `rules.stops[:count]`."""
    if not count:
        return 0.0
    stops, mixed = rules.stops[:count], np.uint64(0)
    for stop in stops:
        mixed += scramble(stop + 1)
    key, slot = np.int64(mixed), np.int64(mixed) & (_CACHE_SIZE - 1)
    if rules.keys[slot] != key:
        rules.lengths[slot] = _call_length(rules.length, (stops,))
        rules.keys[slot] = key
    return rules.lengths[slot]


@lean_kernel
def decode(x: Ints, decoder: Decoder) -> int:
    """Fill `homes` and `tours`, and return the number of tours in use."""
    n_lines, counts, homes = len(decoder.volumes), decoder.counts, decoder.homes
    for tour in range(decoder.n_tours):
        counts[tour] = 0
    for gene in range(n_lines, len(x)):
        counts[x[gene]] = 1 if decoder.shares_lists else counts[x[gene]] + 1
    used = decoder.first_free
    for tour in range(decoder.first_free, decoder.n_tours):
        used, counts[tour] = used + counts[tour], used
    for bundle in range(len(homes)):
        gene = n_lines + bundle - decoder.first_movable
        if n_lines <= gene < len(x):
            homes[bundle] = counts[x[gene]]
            counts[x[gene]] += not decoder.shares_lists
        else:
            homes[bundle] = decoder.fixed_homes[bundle] + (used if gene >= len(x) else 0)
    for line in range(n_lines):
        home = homes[decoder.bundles[line]]
        ahead = home - x[line]
        if not 0 <= ahead <= decoder.reach:
            ahead %= decoder.reach + 1
        decoder.tours[line] = min(max(home - ahead, 0), used - 1)
    return used


@lean_kernel
def _link_lines(x: Ints, decoder: Decoder) -> int:
    """Decode `x`, link the lines of each tour by row, and return the number of tours."""
    used = decode(x, decoder)
    for tour in range(used):
        decoder.first[tour] = _NONE
    for line in decoder.by_row:
        tour = decoder.tours[line]
        decoder.following[line], decoder.first[tour] = decoder.first[tour], line
    return used


@lean_kernel
def _length_of(decoder: Decoder, tour: int, own_only: bool) -> float:
    count, line = 0, decoder.first[tour]
    while line != _NONE:
        if not own_only or decoder.homes[decoder.bundles[line]] == tour:
            count = add_stop(decoder.stops, count, decoder.rows[line] - 1)
        line = decoder.following[line]
    return routed_length(decoder, count)


@lean_kernel
def total_cost(x: Ints, decoder: Decoder) -> float:
    length, carried = 0.0, 0
    for tour in range(_link_lines(x, decoder)):
        length += _length_of(decoder, tour, False)
    for line in range(len(decoder.volumes)):
        carried += decoder.homes[decoder.bundles[line]] != decoder.tours[line]
    return length * decoder.per_distance + carried * decoder.per_line


@lean_kernel
def excesses(x: Ints, decoder: Decoder) -> tuple[float, float, float, float, float]:
    """Summed over the tours: the excess of loads, lists, carried lines, detours, staged volume."""
    used, filled, staged = _link_lines(x, decoder), decoder.filled, decoder.staged
    for tour in range(len(filled)):
        filled[tour] = staged[tour] = 0.0
    for bundle in range(len(decoder.homes)):
        filled[decoder.homes[bundle]] += decoder.bundle_volumes[bundle]
    loads = lists = lines = detours = waiting = 0.0
    for tour in range(used):
        load, carried, line = 0.0, 0, decoder.first[tour]
        while line != _NONE:
            home = decoder.homes[decoder.bundles[line]]
            load, carried = load + decoder.volumes[line], carried + (home != tour)
            for after in range(tour, home):
                staged[after] += decoder.volumes[line]
            line = decoder.following[line]
        loads += max(load - decoder.room, 0.0)
        lists += max(filled[tour] - decoder.room, 0.0)
        lines += max(carried - decoder.max_carry, 0.0)
        waiting += max(staged[tour] + decoder.staged_before[tour] - decoder.max_staged, 0.0)
        if carried and decoder.max_detour < np.inf:
            detour = _length_of(decoder, tour, False) - _length_of(decoder, tour, True)
            detours += max(detour - decoder.max_detour, 0.0)
    return loads, lists, lines, detours, waiting
