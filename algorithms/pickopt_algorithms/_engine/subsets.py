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
from pickopt_algorithms._engine.context import NONE, SCORE, Context
from pickopt_algorithms._engine.intrinsics import FloatMatrix, IntMatrix, writable
from pickopt_algorithms._engine.state import BEST, ON_RUN, Run
from pickopt_algorithms._engine.steps import genome, start_over
from pickopt_problems import reinsertion_cost

_evolve, _score = caller(ON_RUN), caller(SCORE)


class Nest(Struct):
    """The inner run and the next list, whose S stops are numbered along its own tour."""

    outer: Context
    inner: Run
    evolve: Partial
    seed: int
    distances: FloatMatrix  # (S + 1, S + 1)
    neighbours: IntMatrix  # (S + 1, S - 1) every other gene, nearest first
    line_counts: Ints  # (S,) lines at each stop
    stop_of: Ints  # the stop of each bit
    whole_cost: float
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
    """`SelectionProblem.cost`, and the cart's limits."""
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
        start_over(nest.inner, nest.seed ^ key)
        _evolve(nest.evolve, (nest.inner,))
        nest.inner.ctx._operator = NONE
        nest.outer._meter.evaluations += nest.inner.meter.evaluations
        # If the carried stops go back in for less, the run merely found a better whole tour.
        nest.lengths_saved[slot] = min(
            nest.whole_cost - nest.inner.meter.best_cost, _reinsertion_cost(nest)
        )
        nest.keys[slot] = key
    return nest.lengths_saved[slot]


@inline
def _emptied_stops(nest: Nest, bits: Ints) -> int:
    """A hash of the stops that lose all their lines. Leaves the others' counts in `renumbered`."""
    left, key = nest.renumbered, np.int64(0)
    for stop in range(len(nest.line_counts)):
        left[stop] = nest.line_counts[stop]
    for bit in range(len(bits)):
        left[nest.stop_of[bit]] -= bits[bit]
    for stop in range(len(nest.line_counts)):
        if not left[stop]:
            key += np.int64(scramble((stop + 1) * STEP))
    return key  # type: ignore[return-value]


@inline
def _set_remaining_stops(nest: Nest) -> None:
    """Give the inner run the stops that still have lines. Its genome 0, 1, 2... is the old tour."""
    stops, renumbered, ctx = nest.stops, nest.renumbered, nest.inner.ctx
    size = 0
    for stop in range(len(nest.line_counts)):
        size += renumbered[stop] > 0
    kept, gone = 0, size
    for stop in range(len(nest.line_counts)):
        if renumbered[stop]:
            stops[kept], renumbered[stop] = stop, kept
            kept += 1
        else:
            stops[gone], renumbered[stop] = stop, -1
            gone += 1
    ctx._size = size
    for row in range(size + 1):
        old_row = stops[row - 1] + 1 if row else 0
        old, new = nest.distances[old_row], writable(ctx.distances)[row]
        new[0] = old[0]
        for gene in range(size):
            new[gene + 1] = old[np.uint64(stops[gene] + 1)]
        nearest, found = writable(ctx.neighbours)[row], 0
        for stop in nest.neighbours[old_row]:
            if found == len(nearest):
                break
            nearest[found] = renumbered[np.uint64(stop)]
            found += nearest[found] >= 0
        for column in range(found, len(nearest)):  # too few stops remain
            nearest[column] = column % max(size, 1)


@inline
def _reinsertion_cost(nest: Nest) -> float:
    """What it adds to the inner run's best tour to insert the carried stops, one by one."""
    tour, best = nest.renumbered[: len(nest.line_counts)], genome(nest.inner, BEST)
    for position in range(len(tour)):
        tour[position] = best[position] if position < len(best) else position
    if nest.objective:
        return _score(nest.put_back, (tour,)) - nest.inner.meter.best_cost
    for position in range(len(tour)):
        tour[position] = nest.stops[tour[position]]
    return reinsertion_cost(nest.distances, tour, len(best))


@lean_kernel
def score_subtour(tour: Ints, nest: Nest) -> float:
    """The routing problem's own cost of an inner genome."""
    subtour = nest.subtour[: len(tour)]
    for position in range(len(tour)):
        subtour[position] = nest.genes[nest.stops[tour[position]]]
    return _score(nest.objective, (subtour,))


@lean_kernel
def score_put_back(given: Ints, nest: Nest) -> float:
    """That cost of the whole tour, once each carried stop has gone where it is least."""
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


@lean_kernel
def fill_gains(run: Run, nest: Nest) -> None:
    """`ctx.gains`: what each run of bits saves if the old tour merely skips its stops."""
    gains, distances, stop_of = writable(run.ctx.gains), nest.distances, nest.stop_of
    for first in range(len(gains)):
        start, walked = stop_of[first], 0.0  # row `start` is the stop before
        whole = first == 0 or stop_of[first - 1] != start
        for extra in range(gains.shape[1]):
            last, gains[first, extra] = first + extra, 0.0
            if not whole or last >= len(gains):
                continue
            stop = stop_of[last]
            if extra and stop > stop_of[last - 1] + 1:  # a stop between them stays
                whole = False
            elif last + 1 == len(gains) or stop_of[last + 1] != stop:
                walked += distances[stop, stop + 1]
                after = stop + 2 if stop + 2 < len(distances) else 0
                skipped = walked + distances[stop + 1, after] - distances[start, after]
                gains[first, extra] = nest.per_distance * skipped - nest.per_line * (extra + 1)
