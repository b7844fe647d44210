"""Score a selection by routing the remaining stops with the inner algorithm."""

import numpy as np
from numba import types

from pickopt.kit import INFEASIBLE, STEP, Ints, inline, lean_kernel, scramble
from pickopt_algorithms._engine.native import (
    FloatMatrix,
    FloatVector,
    IntMatrix,
    IntVector,
    Struct,
    caller,
    clock,
    writable,
)
from pickopt_algorithms._engine.state import BEST, EVALUATE, ON_RUN, Run
from pickopt_algorithms._engine.steps import genome
from pickopt_problems import reinsertion_cost

_evolve = caller(ON_RUN)


class Nest(Struct):
    """The inner run and the next list, whose S stops are numbered along its own tour."""

    inner: Run
    evolve: int  # the address of the loop
    seed: int
    distances: FloatMatrix  # (S + 1, S + 1)
    neighbours: IntMatrix  # (S + 1, S - 1) every other gene, nearest first
    line_counts: IntVector  # (S,) lines at each stop
    stop_of: IntVector  # the stop of each bit
    whole_length: float
    per_distance: float
    per_line: float
    keys: IntVector  # (2**k,) the hashes of remembered subsets
    falls: FloatVector  # (2**k,) and how much shorter each made the tour
    stops: IntVector  # (S,) those that remain, then those that go
    renumbered: IntVector  # (S,) a stop's gene in the inner run, or -1
    evaluations: int  # of the inner runs, since they were last collected


SCORE_SUBSET = types.float64(Nest._numba_type_, Run._numba_type_, types.int64)


@lean_kernel
def score_subset(nest: Nest, run: Run, row: int) -> float:
    """`SelectionProblem.cost` of a row of the outer run."""
    bits, ctx = genome(run, row), run.ctx
    count, volume = 0, 0.0
    for bit in range(len(bits)):
        count += bits[bit]
        volume += bits[bit] * ctx.volumes[bit]
    violation = max(volume - ctx.room, 0.0) + max(count - ctx.max_carry, 0)
    if violation:
        return INFEASIBLE * (1 + violation)
    cost = nest.per_line * count - nest.per_distance * fall(nest, bits)
    run.evaluations += nest.evaluations
    nest.evaluations = 0
    return cost


@lean_kernel
def fall(nest: Nest, bits: Ints) -> float:
    """How much shorter the tour gets. The seed comes from the subset, so memory changes nothing."""
    left = nest.renumbered
    for stop in range(len(left)):
        left[stop] = nest.line_counts[stop]
    for bit in range(len(bits)):
        left[nest.stop_of[bit]] -= bits[bit]
    key = np.int64(0)
    for stop in range(len(left)):
        if not left[stop]:
            key += np.int64(scramble((stop + 1) * STEP))
    if not key:
        return 0.0
    slot = key & (len(nest.keys) - 1)
    if nest.keys[slot] != key:
        nest.falls[slot] = _route_rest(nest, key)
        nest.keys[slot] = key
    return nest.falls[slot]


@inline
def _route_rest(nest: Nest, key: np.int64) -> float:
    inner, stops = nest.inner, nest.stops
    _pose(nest)
    inner.ctx._state = nest.seed ^ int(key)
    inner.generation = inner.evaluations = inner.improved_in = 0
    inner.best_cost, inner.started = np.inf, clock()
    _evolve(nest.evolve, (inner,))
    inner.step = EVALUATE
    nest.evaluations += inner.evaluations

    # If the carried stops go back in for less, the run merely found a better whole tour.
    tour, best = nest.renumbered, genome(inner, BEST)
    for position in range(len(stops)):
        tour[position] = stops[best[position] if position < inner.size else position]
    return min(
        nest.whole_length - inner.best_cost, reinsertion_cost(nest.distances, tour, inner.size)
    )


@inline
def _pose(nest: Nest) -> None:
    """Give the inner run the stops that still have lines. Its genome 0, 1, 2... is the old tour."""
    stops, renumbered, ctx = nest.stops, nest.renumbered, nest.inner.ctx
    size = 0
    for stop in range(len(stops)):
        size += renumbered[stop] > 0
    kept, gone = 0, size
    for stop in range(len(stops)):
        if renumbered[stop]:
            stops[kept], renumbered[stop] = stop, kept
            kept += 1
        else:
            stops[gone], renumbered[stop] = stop, -1
            gone += 1
    nest.inner.size = size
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
