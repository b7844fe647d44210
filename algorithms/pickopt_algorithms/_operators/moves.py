"""Edits of a permutation. Each serves as a mutation and as an annealing move."""

import numpy as np

from pickopt.kit import Ints, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.core.proposals import Proposal, row_at
from pickopt_algorithms._engine.operators.declaration import declare

_CANDIDATES = 4
_BITS = 31


@declare("permutation")
@lean_kernel
def insertion(tour: Ints, ctx: Context) -> Proposal:
    """Move one gene elsewhere.

    The gene and its new place are drawn uniformly, and the tour always changes.

    Parameters
    ----------
    tour
        The permutation, which is only read.
    ctx
        The run's context.

    Returns
    -------
    Proposal
        The edit, which the loop costs and makes.
    """
    position, gap = ctx.integers(len(tour)), ctx.integers(len(tour) - 1)
    return ctx.shift(position, position, gap + 2 * (gap >= position), False)


@declare("permutation")
@lean_kernel
def swap(tour: Ints, ctx: Context) -> Proposal:
    """Exchange two genes.

    Each pair of positions is equally likely.

    Parameters
    ----------
    tour
        The permutation, which is only read.
    ctx
        The run's context.

    Returns
    -------
    Proposal
        The edit, which the loop costs and makes.
    """
    first, last = ctx.pair(len(tour))
    return ctx.swap(first, last)


@declare("permutation")
@lean_kernel
def inversion(tour: Ints, ctx: Context) -> Proposal:
    """Reverse a segment: the 2-opt move (Croes 1958).

    Each segment of two or more genes is equally likely.

    Parameters
    ----------
    tour
        The permutation, which is only read.
    ctx
        The run's context.

    Returns
    -------
    Proposal
        The edit, which the loop costs and makes.
    """
    first, last = ctx.pair(len(tour))
    return ctx.reverse(first, last)


@declare("permutation")
@lean_kernel
def or_opt(tour: Ints, ctx: Context) -> Proposal:
    """Move one to three consecutive genes elsewhere, either way round (Or 1976).

    The length, the segment, its new place and its direction are drawn uniformly.

    Parameters
    ----------
    tour
        The permutation, which is only read.
    ctx
        The run's context.

    Returns
    -------
    Proposal
        The edit, which the loop costs and makes.
    """
    length = 1 + ctx.integers(min(3, len(tour) - 1))
    first, gap = ctx.integers(len(tour) - length + 1), ctx.integers(len(tour) - length)
    gap += (length + 1) * (gap >= first)
    return ctx.shift(first, first + length - 1, gap, ctx.integers(2) == 1)


@declare("permutation")
@lean_kernel
def segment(tour: Ints, ctx: Context) -> Proposal:
    """Reverse a segment, or on directed distances move a short one elsewhere.

    It is `inversion`, unless the distance between two stops depends on the direction. Reversing a
    long segment then seldom pays, and it is `or-opt`.

    Parameters
    ----------
    tour
        The permutation, which is only read.
    ctx
        The run's context. It reads `directed`.

    Returns
    -------
    Proposal
        The edit, which the loop costs and makes.
    """
    if ctx.directed:
        return or_opt(tour, ctx)
    first, last = ctx.pair(len(tour))
    return ctx.reverse(first, last)


@declare("permutation")
@lean_kernel
def double_bridge(tour: Ints, ctx: Context) -> Proposal:
    """Exchange two adjacent segments: the perturbation of Martin, Otto and Felten (1991).

    The three cuts are drawn at random. Nothing is reversed, so no single 2-opt move undoes it.

    Parameters
    ----------
    tour
        The permutation, which is only read.
    ctx
        The run's context.

    Returns
    -------
    Proposal
        The edit, which the loop costs and makes.
    """
    first, last = ctx.pair(len(tour))
    return ctx.shift(first, first + ctx.integers(last - first), last + 1, False)


@inline
def two_draws(ctx: Context, limit: int, other_limit: int) -> tuple[int, int]:
    """Draw two whole numbers, below `limit` and below `other_limit`, from one random number."""
    bits = ctx.integers(1 << _BITS) * limit
    return bits >> _BITS, (bits & (1 << _BITS) - 1) * other_limit >> _BITS


@inline
def _promising_edge(tour: Ints, ctx: Context) -> tuple[int, int]:
    """Draw an edge's end, as 2 * gap + side, and the position of a near stop to join it to.

    Of a few draws it prefers one whose new edge is no longer than the old.
    """
    distances, nearest, end, gene = ctx.distances, ctx.neighbours, 0, 0
    for candidate in range(_CANDIDATES):  # without branches, which would be mispredicted
        drawn, rank = two_draws(ctx, 2 * len(tour) + 2, nearest.shape[1])
        drawn &= ~ctx.directed  # the near stops are those to go to, so then only side 0 will do
        gap, side = drawn >> 1, drawn & 1
        row, across = row_at(tour, gap - 1 + side), row_at(tour, gap - side)
        near = nearest[row, np.uint64(rank)]
        joined = np.uint64(near + 1)
        new = (joined != across) & (joined != row_at(tour, gap - 2 + 3 * side))
        taken = new & (distances[row, joined] <= distances[row, across]) | (candidate == 0)
        end, gene = drawn if taken else end, near if taken else gene
    return end, ctx.positions[np.uint64(gene)]


@declare("permutation", reads=["neighbours", "positions"])
@lean_kernel
def neighbour(tour: Ints, ctx: Context) -> Proposal:
    """Join a stop to one of its nearest, by 2-opt or by moving a segment. For annealing only.

    The new edge is one that is no longer than the edge it replaces, if four draws find one. A third
    of the moves are 2-opt moves. The others bring along a segment that starts at the near stop: of
    up to three stops, or ending at a stop near the other end of the old edge. Without distances the
    stops are drawn uniformly. On directed distances two thirds of the moves exchange two adjacent
    segments, which reverses nothing.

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
    size, nearest = len(tour), ctx.neighbours
    guided = nearest.shape[1] > 0 and len(ctx.distances) > 0
    end, other = _promising_edge(tour, ctx) if guided else two_draws(ctx, 2 * size + 2, size)
    # The new edge replaces the one in `gap`, and goes from the stop on its `side` to `other`.
    gap, side = end >> 1, end & 1
    drawn, rank = two_draws(ctx, 36, nearest.shape[1])
    kind, leftwards, extra = drawn // 6, drawn & 1, drawn % 6 >> 1
    # The segment runs from `other` for up to three stops, or to a neighbour of the gap's far side.
    far = min(max(other + extra * (1 - 2 * leftwards), 0), size - 1)
    if guided and ctx.directed and kind < 4:
        return _exchange_segments(tour, ctx, gap, other, rank, extra if kind == 3 else -1)
    if guided:
        fitting = ctx.positions[np.uint64(nearest[row_at(tour, gap - side), np.uint64(rank)])]
        far = fitting if (kind < 3) & ((fitting < gap) == (other < gap)) else far
    first, last, two_opt = min(other, far), max(other, far), int(kind > 3)
    # Both are worked out, because a branch that goes either way costs more.
    start = min(gap, other + 1 - side, size - 1)
    stop = max(gap - 1, other - side, start)
    return ctx.shift(
        first + two_opt * (start - first),
        last + two_opt * (stop - last),
        gap + two_opt * (start - gap),
        (two_opt | side ^ (other > far)) == 1,
    )


@inline
def _exchange_segments(
    tour: Ints, ctx: Context, gap: int, other: int, rank: int, extra: int
) -> Proposal:
    """Exchange two adjacent segments, so that the stop at `other` follows the one before `gap`.

    The stop before `other` goes on to its neighbour of `rank`, or else skips 1 + `extra` stops.
    """
    third = ctx.positions[np.uint64(ctx.neighbours[row_at(tour, other - 1), np.uint64(rank)])]
    # Going round the tour, the third cut must come after `other` and before `gap`.
    if extra >= 0 or (gap < other) + (other < third) + (third < gap) != 2:
        third = min(other + 1 + max(extra, 0), len(tour))
    low, high = min(gap, other, third), max(gap, other, third)
    return ctx.shift(low, max(gap + other + third - low - high - 1, low), high, False)
