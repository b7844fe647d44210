"""An assignment problem as kernels take it, and its compiled objective."""

from typing import Annotated

import numpy as np
from numba import types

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
from pickopt_problems._assignment.measuring import (
    CARRIED,
    LENGTH,
    LOAD,
    RELEASE,
    STAGED,
    WAITING,
    Measurer,
    cost_and_excess,
    measure_plan,
    measure_tours,
    staged_after,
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
    n_pickers: int
    fixed_pickers: Ints  # of each tour and later list, where genes do not say otherwise
    moves_pickers: int  # whether each tour from `first_free` on has a gene for a picker
    carries_later: int  # whether a tour picks for a later list, and so is the last picker's
    reach: int
    room: float
    max_carry: float
    max_detour: float
    max_staged: float
    no_way: float  # as the layout's
    per_distance: float
    per_line: float  # that is carried
    per_tour: float  # that picks anything
    measurer: Measurer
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
    pickers: Ints
    totals: Annotated[Floats, types.float64[:, ::1]]
    used: int

    def __init__(self, **rules: object) -> None:
        super().__init__(keys=np.zeros(_CACHE_SIZE), lengths=np.zeros(_CACHE_SIZE), **rules)
        self.by_row = np.argsort(-self.rows[:-1], kind="stable")
        self.homes = np.zeros_like(self.fixed_homes)
        for name in ("stops", "tours", "following"):
            setattr(self, name, np.zeros(len(self.volumes)))
        for name in ("first", "counts", "filled", "pickers"):
            setattr(self, name, np.zeros(self.n_tours + self.reach))


@inline
def add_stop(stops: Ints, count: int, stop: int) -> int:
    """Insert `stop` into the ascending `stops[:count]` unless it is there; return the new count."""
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
    """Fill `homes`, `pickers` and `tours`, and return the number of tours in use."""
    n_lines, counts, homes = len(decoder.volumes), decoder.counts, decoder.homes
    stop = n_lines + decoder.n_movable
    for tour in range(decoder.n_tours):
        counts[tour] = 0
    for gene in range(n_lines, stop):
        counts[x[gene]] = 1 if decoder.shares_lists else counts[x[gene]] + 1
    used = decoder.first_free
    for tour in range(decoder.first_free, decoder.n_tours):
        used, counts[tour] = used + counts[tour], used
    for bundle in range(len(homes)):
        gene = n_lines + bundle - decoder.first_movable
        if n_lines <= gene < stop:
            homes[bundle] = counts[x[gene]]
            counts[x[gene]] += not decoder.shares_lists
        else:
            homes[bundle] = decoder.fixed_homes[bundle] + (used if gene >= stop else 0)
    _decode_pickers(x[stop:], decoder, used)
    for line in range(n_lines):
        home = homes[decoder.bundles[line]]
        ahead = home - x[line]
        if not 0 <= ahead <= decoder.reach:
            ahead %= decoder.reach + 1
        tour = min(max(home - ahead, 0), used - 1)
        while decoder.pickers[tour] != decoder.pickers[home]:
            tour += 1
        decoder.tours[line] = tour
    decoder.used = used
    return used


@inline
def _decode_pickers(genes: Ints, decoder: Decoder, used: int) -> None:
    """Fill `decoder.pickers`: the genes of the `used` tours, sorted, are their pickers."""
    pickers, first, last = decoder.pickers, decoder.first_free, decoder.n_pickers - 1
    for tour in range(len(pickers)):
        pickers[tour] = decoder.fixed_pickers[tour] if tour < used else last
    for tour in range(first, used if decoder.moves_pickers else first):
        slot = tour
        while slot > first and pickers[slot - 1] > genes[tour - first]:
            pickers[slot], slot = pickers[slot - 1], slot - 1
        pickers[slot] = genes[tour - first]
    if decoder.carries_later:
        pickers[used - 1] = last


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
    """The router's length for a tour that `_link_lines` made; if `own_only`, without carrying."""
    count, line = 0, decoder.first[tour]
    while line != _NONE:
        if not own_only or decoder.homes[decoder.bundles[line]] == tour:
            count = add_stop(decoder.stops, count, decoder.rows[line] - 1)
        line = decoder.following[line]
    return routed_length(decoder, count)


@lean_kernel
def _sum_up(decoder: Decoder, measures: bool) -> None:
    """Fill `counts` and `totals`, and if it `measures`, the lengths and the measurer too."""
    totals, counts, measurer = decoder.totals, decoder.counts, decoder.measurer
    for tour in range(decoder.used):
        counts[tour] = 0
        for column in range(totals.shape[1]):
            totals[tour, column] = 0.0
        if measures:
            totals[tour, LENGTH] = _length_of(decoder, tour, False)
    for line, tour in enumerate(decoder.tours):
        ahead = decoder.homes[decoder.bundles[line]] - tour
        counts[tour] += 1
        totals[tour, LOAD] += decoder.volumes[line]
        totals[tour, CARRIED] += ahead > 0
        for column in range(WAITING, min(WAITING + ahead, totals.shape[1])):
            totals[tour, column] += decoder.volumes[line]
    for line, release in enumerate(measurer.line_releases):
        tour = decoder.tours[line]
        totals[tour, RELEASE] = max(totals[tour, RELEASE], release)
    if measures:
        measure_tours(measurer, totals, counts, decoder.homes, decoder.pickers, decoder.used)
        measure_plan(measurer)


@lean_kernel
def total_cost(x: Ints, decoder: Decoder) -> float:
    """The problem's cost of a genome."""
    used = _link_lines(x, decoder)
    if decoder.measurer.active:
        _sum_up(decoder, True)
        return cost_and_excess(decoder.measurer)[0]
    length, carried, set_ups = 0.0, 0, 0
    for tour in range(used):
        length += _length_of(decoder, tour, False)
        set_ups += decoder.first[tour] != _NONE
    for line in range(len(decoder.volumes)):
        carried += decoder.homes[decoder.bundles[line]] != decoder.tours[line]
    return length * decoder.per_distance + carried * decoder.per_line + set_ups * decoder.per_tour


@lean_kernel
def excesses(x: Ints, decoder: Decoder) -> tuple[float, float, float, float, float]:
    """The excess of loads, lists, carried lines, detours, and of all else that has a limit."""
    used, filled, totals = _link_lines(x, decoder), decoder.filled, decoder.totals
    measurer, limited = decoder.measurer, decoder.n_pickers > 1 and decoder.max_staged < np.inf
    limited |= len(measurer.promised_volumes) > 0
    for most in measurer.limits:
        limited |= most < np.inf
    _sum_up(decoder, limited)
    for tour in range(len(filled)):
        filled[tour] = 0.0
    for bundle in range(len(decoder.homes)):
        filled[decoder.homes[bundle]] += decoder.bundle_volumes[bundle]
    loads = lists = lines = detours = others = 0.0
    for tour in range(used):
        loads += max(totals[tour, LOAD] - decoder.room, 0.0)
        lists += max(filled[tour] - decoder.room, 0.0)
        lines += max(totals[tour, CARRIED] - decoder.max_carry, 0.0)
        others += max(staged_after(measurer, totals, tour) - decoder.max_staged, 0.0)
        if decoder.no_way < np.inf:
            others += _length_of(decoder, tour, False) >= decoder.no_way
        if totals[tour, CARRIED] and decoder.max_detour < np.inf:
            detour = _length_of(decoder, tour, False) - _length_of(decoder, tour, True)
            detours += max(detour - decoder.max_detour, 0.0)
    if limited:
        others += cost_and_excess(measurer)[1]
        others += max(measurer.values[STAGED] - decoder.max_staged, 0.0)
    return loads, lists, lines, detours, others
