"""An annealing move that replaces up to three edges, chosen one after another.

As in Lin and Kernighan's paper, a move removes the edges t1-t2, t3-t4 and t5-t6, and adds t2-t3,
t4-t5 and t6-t1. Here each t is a position, where -1 is the depot and `len(tour)` the tour's end.
Gap g is the edge between the positions g - 1 and g.
"""

import numpy as np

from pickopt.kit import Ints, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.core.proposals import Proposal, row_at
from pickopt_algorithms._engine.operators.declaration import declare
from pickopt_algorithms._operators.moves import neighbour, two_draws

_DRAWS = 10  # for the first new edge
_LONG = 2  # times the distance to the farthest of a stop's nearest
_DIRECTED_NEIGHBOUR_SHARE = 0.25
_TWO_OPT, _REVERSED_SHIFT, _EXCHANGE = range(3)  # the last exchanges two adjacent segments


@declare("permutation", reads=["neighbours", "positions"])
@lean_kernel
def three_opt(tour: Ints, ctx: Context) -> Proposal:
    """Join a stop to one of its nearest, and close the tour by the best 2-opt or 3-opt move.

    The first new edge is drawn at random: one that is no longer than the edge it replaces, if ten
    draws find one. In place of a very long edge it may lead to any stop. The second goes to a near
    stop, such that the added edges are no longer than the removed ones (Lin and Kernighan 1973).
    Of the tours that can be closed so, the shortest is proposed, even if it is longer than the
    present one. Each of them counts as an evaluation.

    On directed distances it only exchanges two adjacent segments, which reverses nothing, and
    leaves a quarter of the moves to `neighbour`. If the cost is not the tour's length, lengths
    cannot choose the move, and all are left to `neighbour`. For annealing only.

    Parameters
    ----------
    tour
        The permutation, which is only read.
    ctx
        The run's context. It reads `distances`, `neighbours` and `positions`.

    Returns
    -------
    Proposal
        The edit, which the loop costs and makes.
    """
    count = ctx.neighbours.shape[1]
    if (
        not (ctx.is_length and count)
        or ctx.evaluations_left <= 2 * count  # too few to price all the tours
        or (ctx.directed and ctx.random() < _DIRECTED_NEIGHBOUR_SHARE)
    ):
        return neighbour(tour, ctx)
    t1, t2, t3 = _first_edges(tour, ctx)
    kind, target, one, other = _best_closing(tour, ctx, t1, t2, t3)
    if kind == _TWO_OPT:  # if t3 is beside t2 already, the segment is a single stop
        first = min(one, other, len(tour) - 1)
        return ctx.reverse(first, max(one - 1, other - 1, first))
    low, high = min(target, one, other), max(target, one, other)
    middle = target + one + other - low - high
    if target == low:
        return ctx.shift(middle, high - 1, low, kind == _REVERSED_SHIFT)
    return ctx.shift(low, middle - 1, high, kind == _REVERSED_SHIFT)


@inline
def _first_edges(tour: Ints, ctx: Context) -> tuple[int, int, int]:
    """Draw the positions of an edge t1-t2 to remove and t2-t3 to add, if possible no longer."""
    distances, nearest, t1, t2, gene = ctx.distances, ctx.neighbours, 0, 0, 0
    for _ in range(_DRAWS):
        drawn, choice = two_draws(ctx, 2 * len(tour) + 2, 2 * nearest.shape[1])
        gap, side = drawn >> 1, drawn & (1 - ctx.directed)  # if directed, t2 comes before t1
        t1, t2 = gap - side, gap - 1 + side
        row, old = row_at(tour, t2), row_at(tour, t1)
        gene, length = nearest[row, np.uint64(choice >> 1)], distances[row, old]
        # No near stop leads out of a cluster, so half the time a long edge may go to any stop.
        last_near = np.uint64(nearest[row, np.uint64(nearest.shape[1] - 1)] + 1)
        if choice & (length > _LONG * distances[row, last_near]):
            for _ in range(_DRAWS):
                gene = ctx.integers(len(tour))
                if distances[row, np.uint64(gene + 1)] < length:
                    break
        new = np.uint64(gene + 1)
        is_new = (new != old) & (new != row) & (new != row_at(tour, 2 * t2 - t1))
        if is_new & (distances[row, new] <= length):
            break
    return t1, t2, ctx.positions[np.uint64(gene)]


@inline
def _best_closing(tour: Ints, ctx: Context, t1: int, t2: int, t3: int) -> tuple[int, int, int, int]:
    """The best move that replaces t1-t2 by t2-t3: its kind, and the gaps that it opens.

    A reversed segment goes to the first of these gaps, from between the other two.
    """
    gap1, step = max(t1, t2), t2 - t1
    gain1 = _gap_length(tour, ctx, gap1) - _new_edge_length(tour, ctx, t2, t3)
    best, most, priced = (_TWO_OPT, 0, gap1, max(t3, t3 - step)), -np.inf, 0
    for kind in range(_EXCHANGE if ctx.directed else _REVERSED_SHIFT, _EXCHANGE + 1):
        t4 = t3 + step if kind == _EXCHANGE else t3 - step
        gap2, row4 = max(t3, t4), row_at(tour, t4)
        gain2 = gain1 + _gap_length(tour, ctx, gap2)
        if kind == _REVERSED_SHIFT:  # only this t4 can be joined to t1 at once
            most, priced = gain2 - _new_edge_length(tour, ctx, t4, t1), 1
        for rank in range(np.uint64(ctx.neighbours.shape[1] * (gap2 != gap1))):
            gene = np.uint64(ctx.neighbours[row4, rank])
            row5 = gene + np.uint64(1)
            added = ctx.distances[row5, 0] if t4 == len(tour) else ctx.distances[row4, row5]
            if added > gain2:
                break
            t5 = ctx.positions[gene]
            # Whether t5 is met on the way from t2 to t3 that does not pass t1.
            inside = (t5 >= gap1) ^ (t5 > t3) ^ (t3 < gap1) ^ (step < 0)
            t6 = t5 + step if inside else t5 - step
            gap3 = max(t5, t6)
            gain = (
                gain2 - added + _gap_length(tour, ctx, gap3) - _new_edge_length(tour, ctx, t6, t1)
            )
            target, other = (gap2, gap1) if inside else (gap1, gap2)
            # An exchange must not leave two subtours, and a reversal must not include the depot.
            possible = inside if kind == _EXCHANGE else (target < other) == (target < gap3)
            possible &= (gap3 != gap1) & (gap3 != gap2) & (t5 != t3)
            priced += possible
            if possible & (gain > most):
                best, most = (kind, target, other, gap3), gain
    ctx.spend(max(priced - 1, 0))  # the loop counts the one that is proposed
    return best


@inline
def _gap_length(tour: Ints, ctx: Context, gap: int) -> float:
    """The length of the tour's edge between the positions `gap` - 1 and `gap`."""
    return ctx.distances[row_at(tour, gap - 1), row_at(tour, gap)]


@inline
def _new_edge_length(tour: Ints, ctx: Context, start: int, stop: int) -> float:
    """The distance between two positions, taken away from the tour's start and towards its end."""
    one, other = row_at(tour, start), row_at(tour, stop)
    backwards = (start == len(tour)) | (stop < 0)
    return ctx.distances[other if backwards else one, one if backwards else other]
