"""Edits of a permutation. Each serves as a mutation and as an annealing move."""

import numpy as np

from pickopt._jit import lean_kernel
from pickopt._types import Ints
from pickopt_algorithms._engine.context import SHIFT_REVERSED, Context, Proposal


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
    flags = ctx.integers(1 << 12)
    side, two_opt, leftwards = flags & 1, flags >> 1 & 1, flags >> 2 & 1
    extra = (flags >> 3) * 3 >> 9
    # The new edge replaces the one in `gap`, and starts from the stop on its `side`.
    gap = ctx.integers(size + 1)
    anchor = gap - 1 + side
    if nearest.shape[1]:
        row = tour[anchor] + 1 if 0 <= anchor < size else 0
        other = ctx.positions[np.uint64(nearest[np.uint64(row), ctx.integers(nearest.shape[1])])]
    else:
        other = ctx.integers(size)
    if two_opt:
        other_gap = other + 1 - side
        first, last = min(gap, other_gap), max(gap, other_gap) - 1
        return min(first, size - 1), max(min(first, size - 1), last), first, SHIFT_REVERSED
    first, last = max(other - extra * leftwards, 0), min(other + extra * (1 - leftwards), size - 1)
    return ctx.shift(first, last, gap, side != leftwards)
