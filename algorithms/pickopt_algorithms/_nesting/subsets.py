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
from pickopt_algorithms._engine.core.intrinsics import reshape, writable
from pickopt_algorithms._engine.runs.rows import genome, start_over
from pickopt_algorithms._engine.runs.state import BEST, ON_RUN, Run
from pickopt_algorithms._nesting.tours import NextTour
from pickopt_problems import reinsertion_cost

_on_run, _score = caller(ON_RUN), caller(SCORE)
NO_TIME = 1e-9  # the seconds of an inner run after the outer one's are up


class Subsets(Struct):
    """All that it takes to score the subsets of one next list, which has S stops."""

    outer: Context
    inner: Run
    loop: Partial  # `run_loop`
    inner_seconds: float  # the inner algorithm's own limit
    n_neighbours: int
    published: int  # under that preset, each subset gives its inner run another seed
    shares_budget: int  # whether the inner runs' evaluations count as the outer run's too
    evaluations: int  # those of them that do not

    tour: NextTour
    whole_cost: float  # of that tour
    lines: Ints  # the line of each bit
    random_state: int  # from which each inner run starts
    per_distance: float
    per_line: float

    objective: Partial  # the routing problem's own, if it is not the length
    subtour_cost: Partial
    put_back: Partial
    keys: Ints  # (2**k,) the hashes of remembered subsets
    lengths_saved: Floats  # (2**k,) and how much shorter each made the tour
    stops: Ints  # those that remain, then those that go
    renumbered: Ints  # a stop's gene in the inner run, or -1
    subtour: Ints


@lean_kernel
def take_list(subsets: Subsets, tour: int, whole_cost: float, random_state: int) -> None:
    """Forget the subsets of any earlier list, and score those of the `NextTour` at an address."""
    subsets.tour, subsets.whole_cost, subsets.random_state = tour, whole_cost, random_state  # type: ignore[assignment]
    for slot in range(len(subsets.keys)):
        subsets.keys[slot] = 0
    ctx = subsets.inner.ctx
    ctx._cost = subsets.subtour_cost if subsets.objective else NONE
    ctx.directed = not subsets.tour.symmetric
    ctx.by_length = not (ctx.directed or subsets.objective)


@lean_kernel
def score_subset(bits: Ints, subsets: Subsets) -> float:
    """The ranking cost of carrying the lines in `bits`: minus the saving, if they fit the cart."""
    ctx, count, volume = subsets.outer, 0, 0.0
    for bit in range(len(bits)):
        count += bits[bit]
        volume += bits[bit] * ctx.volumes[bit]
    violation = max(volume - ctx.room, 0.0) + max(count - ctx.max_carry, 0)
    if violation:
        return INFEASIBLE * (1 + violation)
    saved = subsets.per_distance * length_saved(bits, subsets)
    return min(subsets.per_line * count - saved, INFEASIBLE / 2)


@lean_kernel
def length_saved(bits: Ints, subsets: Subsets) -> float:
    """How much shorter the tour gets. The seed is fixed, so remembering it changes nothing."""
    key, inner, outer = _emptied_stops(subsets, bits), subsets.inner, subsets.outer._meter
    if not key:
        return 0.0
    slot = key & (len(subsets.keys) - 1)
    if subsets.keys[slot] != key:
        start_over(
            inner, _set_remaining_stops(subsets), subsets.random_state ^ key * subsets.published
        )
        left = max(outer.seconds - (inner.meter.started - outer.started), NO_TIME)
        inner.meter.seconds = min(left, subsets.inner_seconds)
        _on_run(subsets.loop, (inner,))
        inner.ctx._operator = NONE
        _count(subsets, inner.meter.evaluations)
        # If the carried stops go back in for less, the run merely found a better whole tour.
        saved = subsets.whole_cost - inner.meter.best_cost
        subsets.lengths_saved[slot] = min(saved, _reinsertion_cost(subsets))
        subsets.keys[slot] = key
    return subsets.lengths_saved[slot]


@inline
def _count(subsets: Subsets, evaluations: int) -> None:
    if subsets.shares_budget:
        subsets.outer._meter.evaluations += evaluations
    else:
        subsets.evaluations += evaluations


@inline
def _emptied_stops(subsets: Subsets, bits: Ints) -> int:
    """A hash of the stops that lose all their lines. Leaves the others' counts in `renumbered`."""
    left, key = subsets.renumbered, np.int64(0)
    for stop in range(len(subsets.tour.line_counts)):
        left[stop] = subsets.tour.line_counts[stop]
    for bit in range(len(bits)):
        left[subsets.tour.line_stops[subsets.lines[bit]]] -= bits[bit]
    for stop in range(len(subsets.tour.line_counts)):
        if not left[stop]:
            key += np.int64(scramble((stop + 1) * STEP))
    return key  # type: ignore[return-value]


@inline
def _set_remaining_stops(subsets: Subsets) -> int:
    """Give the inner run the stops that still have lines, and the old tour. Returns how many."""
    tour, stops, renumbered, size = subsets.tour, subsets.stops, subsets.renumbered, 0
    for stop in range(len(tour.walk)):
        stops[size], stays = stop, renumbered[stop] > 0
        renumbered[stop] = size if stays else -1
        size += stays
    kept, gone, ctx = 0, size, subsets.inner.ctx
    for stop in tour.walk:
        if renumbered[stop] >= 0:
            subsets.inner.start[kept], kept = renumbered[stop], kept + 1
        else:
            stops[gone], gone = stop, gone + 1
    reshape(ctx, "distances", (size + 1, size + 1))
    reshape(ctx, "neighbours", (size + 1, max(min(subsets.n_neighbours, size - 1), 0)))
    for row in range(size + 1):
        old_row = stops[row - 1] + 1 if row else 0
        old, new = tour.distances[old_row], writable(ctx.distances)[row]
        new[0] = old[0]
        for gene in range(size):
            new[gene + 1] = old[np.uint64(stops[gene] + 1)]
        nearest, found = writable(ctx.neighbours)[row], 0
        for stop in tour.neighbours[old_row]:
            if found == len(nearest):
                break
            nearest[found] = renumbered[np.uint64(stop)]
            found += nearest[found] >= 0
    return size


@inline
def _reinsertion_cost(subsets: Subsets) -> float:
    """What it adds to the inner run's best tour to insert the carried stops, one by one."""
    tour, best = subsets.renumbered[: len(subsets.tour.line_counts)], genome(subsets.inner, BEST)
    for position in range(len(tour)):
        tour[position] = best[position] if position < len(best) else position
    if subsets.objective:
        return _score(subsets.put_back, (tour,)) - subsets.inner.meter.best_cost
    for position in range(len(tour)):
        tour[position] = subsets.stops[tour[position]]
    return reinsertion_cost(subsets.tour.distances, tour, len(best))


@lean_kernel
def score_subtour(tour: Ints, subsets: Subsets) -> float:
    """The routing problem's own cost of an inner genome."""
    subtour = subsets.subtour[: len(tour)]
    for position in range(len(tour)):
        subtour[position] = subsets.tour.genes[subsets.stops[tour[position]]]
    return _score(subsets.objective, (subtour,))


@lean_kernel
def score_put_back(given: Ints, subsets: Subsets) -> float:
    """The routing problem's cost after inserting each carried stop where it costs least.

    `given` holds the inner run's tour, then the carried stops; it is reordered in place.
    """
    tour, least = writable(given), np.inf
    for size in range(subsets.inner.ctx._size, len(tour)):
        least, best_slot = np.inf, size
        for slot in range(size, -1, -1):
            cost = score_subtour(given[: size + 1], subsets)
            least, best_slot = (cost, slot) if cost < least else (least, best_slot)
            if slot:
                tour[slot], tour[slot - 1] = tour[slot - 1], tour[slot]
        for slot in range(best_slot):
            tour[slot], tour[slot + 1] = tour[slot + 1], tour[slot]
        _count(subsets, size + 1)
    return least
