"""An annealing move that replaces up to three edges, chosen one after another.

As in Lin and Kernighan's paper, a move removes the edges t1-t2, t3-t4 and t5-t6, and adds t2-t3,
t4-t5 and t6-t1. Here each t is a position, where -1 is the depot and `len(tour)` the tour's end.
Gap g is the edge between the positions g - 1 and g.
"""

import numpy as np

from pickopt.kit import Ints, inline, lean_kernel
from pickopt_algorithms._engine.context import Context
from pickopt_algorithms._engine.declaration import declare
from pickopt_algorithms._engine.proposals import Proposal, row_at
from pickopt_algorithms._operators.moves import neighbour, two_draws

_DRAWS = 10  # for the first new edge
_DIRECTED_NEIGHBOUR_SHARE = 0.25


@declare("permutation", reads="neighbours")
@lean_kernel
def three_opt(tour: Ints, ctx: Context) -> Proposal:
    """Join a stop to one of its nearest, and close the tour by the best 2-opt or 3-opt move.

    The first new edge is drawn at random: one that is no longer than the edge it replaces, if ten
    draws find one. The second goes to any near stop that keeps the added edges no longer than the
    removed ones (Lin and Kernighan 1973). Of the tours that can be closed so, the shortest is
    proposed, even if it is longer than the present one. Each of them counts as an evaluation.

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
    gap1, step = max(t1, t2), t2 - t1
    first = min(gap1, max(t3, t3 - step), len(tour) - 1)
    best = ctx.reverse(first, max(gap1 - 1, min(t3, t3 - step), first))  # the 2-opt move
    gain2 = _length(tour, ctx, t2, t1) - _length(tour, ctx, t2, t3)
    most, priced = -np.inf, 0
    # With t4 on the side of t2, a segment is reversed; on the other side, two are exchanged.
    for exchanges in range(ctx.directed, 2):
        t4 = t3 + step if exchanges else t3 - step
        gap2, gain3 = max(t3, t4), gain2 + _length(tour, ctx, t4, t3)
        if not exchanges:
            most, priced = gain3 - _length(tour, ctx, t4, t1), 1
        for rank in range(count * (gap2 != gap1)):
            t5 = ctx.positions[np.uint64(ctx.neighbours[row_at(tour, t4), np.uint64(rank)])]
            gain4 = gain3 - _length(tour, ctx, t4, t5)
            if gain4 < 0:
                break
            # Whether t5 is met on the way round from t2 to t3.
            inside = (t5 >= gap1) ^ (t5 > t3) ^ (t3 < gap1) ^ (step < 0)
            t6 = t5 + step if inside else t5 - step
            gap3 = max(t5, t6)
            gain = gain4 + _length(tour, ctx, t6, t5) - _length(tour, ctx, t6, t1)
            low, high = min(gap1, gap2, gap3), max(gap1, gap2, gap3)
            middle = gap1 + gap2 + gap3 - low - high
            target = high if exchanges else gap2 if inside else gap1  # where the segment goes
            possible = (low < middle) & (middle < high) & (t5 != t3)
            possible &= inside if exchanges else target != middle
            priced += possible
            if possible & (gain > most):
                start, stop = (low, middle) if target == high else (middle, high)
                best, most = ctx.shift(start, stop - 1, target, not exchanges), gain
    ctx.spend(max(priced - 1, 0))  # the loop counts the one that is proposed
    return best


@inline
def _length(tour: Ints, ctx: Context, start: int, stop: int) -> float:
    """The length of an edge between two positions. It leaves the depot, and arrives at the end."""
    one, other = row_at(tour, start), row_at(tour, stop)
    backwards = (start == len(tour)) | (stop < 0)
    return ctx.distances[other if backwards else one, one if backwards else other]


@inline
def _first_edges(tour: Ints, ctx: Context) -> tuple[int, int, int]:
    """Draw t1, t2 and t3, with t3 among the nearest of t2 and, if possible, no farther than t1."""
    distances, nearest, t1, t2, gene = ctx.distances, ctx.neighbours, 0, 0, 0
    for _ in range(_DRAWS):
        drawn, rank = two_draws(ctx, 2 * len(tour) + 2, nearest.shape[1])
        gap, side = drawn >> 1, drawn & (1 - ctx.directed)  # if directed, t2 comes before t1
        t1, t2 = gap - side, gap - 1 + side
        row, old = row_at(tour, t2), row_at(tour, t1)
        gene = nearest[row, np.uint64(rank)]
        new = np.uint64(gene + 1)
        is_new = (new != old) & (new != row_at(tour, 2 * t2 - t1))
        if is_new & (distances[row, new] <= distances[row, old]):
            break
    return t1, t2, ctx.positions[np.uint64(gene)]
