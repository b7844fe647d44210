"""The cost of a nested algorithm: carry a subset, and route what remains with the inner run."""

import numpy as np

from pickopt.kit import (
    INFEASIBLE,
    STEP,
    Floats,
    Ints,
    Partial,
    Struct,
    caller,
    inline,
    lean_kernel,
    scramble,
)
from pickopt_algorithms._engine.core.context import NONE, SCORE, Context
from pickopt_algorithms._engine.core.intrinsics import FloatMatrix, IntMatrix, writable
from pickopt_algorithms._engine.runs.rows import genome, start_over
from pickopt_algorithms._engine.runs.state import BEST, ON_RUN, Run
from pickopt_problems import reinsertion_cost

_evolve, _score = caller(ON_RUN), caller(SCORE)
NO_TIME = 1e-9  # the seconds of an inner run after the outer one's are up


class NextTour(Struct):
    """A next list, with its S stops numbered along its own tour."""

    line_stops: Ints  # the stop of each line
    line_counts: Ints  # (S,) lines at each stop
    distances: FloatMatrix  # (S + 1, S + 1)
    neighbours: IntMatrix  # (S + 1, S - 1) every other gene, nearest first
    symmetric: int


class Nest(Struct):
    """What nests one run in another: the inner run, and L next lists that it takes in turn."""

    outer: Context
    inner: Run
    evolve: Partial
    take_list: Partial
    inner_seconds: float  # the inner algorithm's own limit
    n_neighbours: int
    reads_gains: int  # whether an outer operator does

    tours: Ints  # (L,) the address of each list's `NextTour`
    whole_costs: Floats  # (L,) of those tours
    seeds: Ints  # (L,)
    savings: Floats  # (L,)
    bounds: Ints  # (L + 1,) where each list's candidates start in the next two
    stop_of: Ints
    volumes: Floats
    max_carry: int  # -1 if there is no such limit
    current: int
    tour: NextTour  # that of the current list

    per_distance: float
    per_line: float
    objective: Partial  # the routing problem's own, if it is not the length
    put_back: Partial
    genes: Ints  # (S,) what that problem calls each stop
    keys: Ints  # (2**k,) the hashes of remembered subsets
    lengths_saved: Floats  # (2**k,) and how much shorter each made the tour
    stops: Ints  # those that remain, then those that go
    renumbered: Ints  # a stop's gene in the inner run, or -1
    subtour: Ints


@lean_kernel
def score_subset(bits: Ints, nest: Nest) -> float:
    """The ranking cost of carrying the lines in `bits`: minus the saving, if they fit the cart."""
    ctx, count, volume = nest.outer, 0, 0.0
    for bit in range(len(bits)):
        count += bits[bit]
        volume += bits[bit] * ctx.volumes[bit]
    violation = max(volume - ctx.room, 0.0) + max(count - ctx.max_carry, 0)
    if violation:
        return INFEASIBLE * (1 + violation)
    return min(nest.per_line * count - nest.per_distance * length_saved(bits, nest), INFEASIBLE / 2)


@lean_kernel
def length_saved(bits: Ints, nest: Nest) -> float:
    """How much shorter the tour gets. The seed comes from the subset, so memory changes nothing."""
    key = _emptied_stops(nest, bits)
    if not key:
        return 0.0
    slot = key & (len(nest.keys) - 1)
    if nest.keys[slot] != key:
        _set_remaining_stops(nest)
        start_over(nest.inner, nest.seeds[nest.current] ^ key)
        outer = nest.outer._meter
        if outer.seconds < np.inf:
            left = max(outer.seconds - (nest.inner.meter.started - outer.started), NO_TIME)
            nest.inner.meter.seconds = min(left, nest.inner_seconds)
        _evolve(nest.evolve, (nest.inner,))
        nest.inner.ctx._operator = NONE
        outer.evaluations += nest.inner.meter.evaluations
        # If the carried stops go back in for less, the run merely found a better whole tour.
        saved = nest.whole_costs[nest.current] - nest.inner.meter.best_cost
        nest.lengths_saved[slot] = min(saved, _reinsertion_cost(nest))
        nest.keys[slot] = key
    return nest.lengths_saved[slot]


@inline
def _emptied_stops(nest: Nest, bits: Ints) -> int:
    """A hash of the stops that lose all their lines. Leaves the others' counts in `renumbered`."""
    left, key = nest.renumbered, np.int64(0)
    for stop in range(len(nest.tour.line_counts)):
        left[stop] = nest.tour.line_counts[stop]
    stop_of = nest.stop_of[nest.bounds[nest.current] :]
    for bit in range(len(bits)):
        left[stop_of[bit]] -= bits[bit]
    for stop in range(len(nest.tour.line_counts)):
        if not left[stop]:
            key += np.int64(scramble((stop + 1) * STEP))
    return key  # type: ignore[return-value]


@inline
def _set_remaining_stops(nest: Nest) -> None:
    """Give the inner run the stops that still have lines. Its genome 0, 1, 2... is the old tour."""
    stops, renumbered, ctx = nest.stops, nest.renumbered, nest.inner.ctx
    size = 0
    for stop in range(len(nest.tour.line_counts)):
        size += renumbered[stop] > 0
    kept, gone = 0, size
    for stop in range(len(nest.tour.line_counts)):
        if renumbered[stop]:
            stops[kept], renumbered[stop] = stop, kept
            kept += 1
        else:
            stops[gone], renumbered[stop] = stop, -1
            gone += 1
    ctx._size = size
    for row in range(size + 1):
        old_row = stops[row - 1] + 1 if row else 0
        old, new = nest.tour.distances[old_row], writable(ctx.distances)[row]
        new[0] = old[0]
        for gene in range(size):
            new[gene + 1] = old[np.uint64(stops[gene] + 1)]
        nearest, found = writable(ctx.neighbours)[row], 0
        for stop in nest.tour.neighbours[old_row]:
            if found == len(nearest):
                break
            nearest[found] = renumbered[np.uint64(stop)]
            found += nearest[found] >= 0
        for column in range(found, len(nearest)):  # too few stops remain
            nearest[column] = column % max(size, 1)


@inline
def _reinsertion_cost(nest: Nest) -> float:
    """What it adds to the inner run's best tour to insert the carried stops, one by one."""
    tour, best = nest.renumbered[: len(nest.tour.line_counts)], genome(nest.inner, BEST)
    for position in range(len(tour)):
        tour[position] = best[position] if position < len(best) else position
    if nest.objective:
        return _score(nest.put_back, (tour,)) - nest.inner.meter.best_cost
    for position in range(len(tour)):
        tour[position] = nest.stops[tour[position]]
    return reinsertion_cost(nest.tour.distances, tour, len(best))


@lean_kernel
def score_subtour(tour: Ints, nest: Nest) -> float:
    """The routing problem's own cost of an inner genome."""
    subtour = nest.subtour[: len(tour)]
    for position in range(len(tour)):
        subtour[position] = nest.genes[nest.stops[tour[position]]]
    return _score(nest.objective, (subtour,))


@lean_kernel
def score_put_back(given: Ints, nest: Nest) -> float:
    """The routing problem's cost after inserting each carried stop where it costs least.

    `given` holds the inner run's tour, then the carried stops; it is reordered in place.
    """
    tour, least = writable(given), np.inf
    for size in range(nest.inner.ctx._size, len(tour)):
        least, best_slot = np.inf, size
        for slot in range(size, -1, -1):
            cost = score_subtour(given[: size + 1], nest)
            least, best_slot = (cost, slot) if cost < least else (least, best_slot)
            if slot:
                tour[slot], tour[slot - 1] = tour[slot - 1], tour[slot]
        for slot in range(best_slot):
            tour[slot], tour[slot + 1] = tour[slot + 1], tour[slot]
        nest.outer._meter.evaluations += size + 1
    return least
