"""Edits of a permutation. Each serves as a mutation and as an annealing move."""

import numpy as np

from pickopt.kit import Ints, lean_kernel
from pickopt_algorithms._engine.context import Context
from pickopt_algorithms._engine.proposals import Proposal, row_at

_REDRAWS = 3


@lean_kernel
def insertion(tour: Ints, ctx: Context) -> Proposal:
    """Move one gene elsewhere."""
    position, gap = ctx.integers(len(tour)), ctx.integers(len(tour) - 1)
    return ctx.shift(position, position, gap + 2 * (gap >= position), False)


@lean_kernel
def swap(tour: Ints, ctx: Context) -> Proposal:
    """Exchange two genes."""
    first, last = ctx.pair(len(tour))
    return ctx.swap(first, last)


@lean_kernel
def inversion(tour: Ints, ctx: Context) -> Proposal:
    """Reverse a segment: the 2-opt move."""
    first, last = ctx.pair(len(tour))
    return ctx.reverse(first, last)


@lean_kernel
def or_opt(tour: Ints, ctx: Context) -> Proposal:
    """Move one to three genes elsewhere, either way round."""
    length = 1 + ctx.integers(min(3, len(tour) - 1))
    first, gap = ctx.integers(len(tour) - length + 1), ctx.integers(len(tour) - length)
    gap += (length + 1) * (gap >= first)
    return ctx.shift(first, first + length - 1, gap, ctx.integers(2) == 1)


@lean_kernel
def neighbour(tour: Ints, ctx: Context) -> Proposal:
    """Join a stop to one of its nearest, by 2-opt or by Or-opt. For annealing only."""
    size, nearest = len(tour), ctx.neighbours
    gap = side = other = 0
    for _ in range(_REDRAWS):
        # The new edge replaces the one in `gap`, and starts from the stop on its `side`.
        drawn = ctx.integers(2 * size + 2)
        gap, side = drawn >> 1, drawn & 1
        if nearest.shape[1]:
            row = row_at(tour, gap - 1 + side)
            other = ctx.positions[
                np.uint64(nearest[row, np.uint64(ctx.integers(nearest.shape[1]))])
            ]
        else:
            other = ctx.integers(size)
        if np.uint64(other - gap + 2 - side) > 2:  # they are not next to each other yet
            break
    drawn = ctx.integers(12)
    two_opt, leftwards, extra = drawn & 1, drawn >> 1 & 1, drawn >> 2
    # Both are worked out, because a branch that goes either way costs more.
    first, last = max(other - extra * leftwards, 0), min(other + extra * (1 - leftwards), size - 1)
    start = min(gap, other + 1 - side, size - 1)
    end = max(gap - 1, other - side, start)
    return ctx.shift(
        first + two_opt * (start - first),
        last + two_opt * (end - last),
        gap + two_opt * (start - gap),
        (two_opt | side ^ leftwards) == 1,
    )
