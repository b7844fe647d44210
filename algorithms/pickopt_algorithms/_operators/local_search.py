"""Local searches for permutations. Each move that they look at counts as one evaluation."""

import numpy as np

from pickopt.kit import TOLERANCE, Ints, inline, lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.core.proposals import Proposal, row_at
from pickopt_algorithms._engine.operators.declaration import declare


@inline
def _partner_position(ctx: Context, row: np.uint64, rank: int) -> int:
    """The position of the `rank`-th nearest stop to matrix `row`; without neighbours, `rank`."""
    return ctx.positions[ctx.neighbours[row, rank]] if ctx.neighbours.shape[1] else rank


@inline
def _apply_if_better(tour: Ints, ctx: Context, proposal: Proposal) -> bool:
    """Make a move if it pays, and the budget has room to look at it."""
    if not ctx.spend(0) or ctx.delta(tour, proposal) >= -1e-7:
        return False
    ctx.apply(tour, proposal)
    return True


@declare("permutation", reads=["neighbours", "positions"])
@lean_kernel
def two_opt(tour: Ints, ctx: Context) -> None:
    """Reverse segments, joining a stop to one of its nearest, until none makes the cost fall.

    The first gaining move is made at once (Croes 1958). Each move looked at is one evaluation.

    Parameters
    ----------
    tour
        The permutation, which is improved in place.
    ctx
        The run's context. It reads `neighbours`, and without them tries every stop.
    """
    size, improved = len(tour), True
    partners = ctx.neighbours.shape[1] or size
    while improved and ctx.spend(0):
        improved = False
        for end in range(2 * size + 2):
            # The new edge replaces the one in `gap`, and starts from the stop on its `side`.
            gap, side = end >> 1, end & 1
            row, across = row_at(tour, gap - 1 + side), row_at(tour, gap - side)
            for rank in range(-1, partners if side == 0 or partners < size else 0):
                other = _partner_position(ctx, row, rank) if rank >= 0 else (size if side else -1)
                if ctx.by_length and rank >= 0:  # one of a gaining move's new edges is shorter
                    longer = ctx.distances[row, row_at(tour, other)] - ctx.distances[row, across]
                    if longer > -TOLERANCE and row and across:
                        continue
                first, last = min(gap, other + 1 - side), max(gap - 1, other - side)
                if 0 <= first < last < size and _apply_if_better(
                    tour, ctx, ctx.reverse(first, last)
                ):
                    improved = True
                    break


@declare("permutation", reads=["neighbours", "positions"])
@lean_kernel
def or_opt(tour: Ints, ctx: Context, longest: int = 3) -> None:
    """Move short segments next to a near stop, either way round, until none makes the cost fall.

    The first gaining move is made at once (Or 1976). Each move looked at is one evaluation.

    Parameters
    ----------
    tour
        The permutation, which is improved in place.
    ctx
        The run's context. It reads `neighbours`, and without them tries every stop.
    longest
        The most stops in a segment.
    """
    size, improved = len(tour), True
    partners = ctx.neighbours.shape[1] or size
    while improved and ctx.spend(0):
        improved = False
        for end in range(2 * size + 2):
            gap, side = end >> 1, end & 1
            for rank in range(partners):
                other = _partner_position(ctx, row_at(tour, gap - 1 + side), rank)
                for shape in range(1, 2 * min(longest, size)):
                    extra, leftwards = shape >> 1, ~shape & 1
                    first, last = other - extra * leftwards, other + extra * (1 - leftwards)
                    if first >= 0 and last < size and not first <= gap <= last + 1:
                        move = ctx.shift(first, last, gap, side != leftwards)
                        if _apply_if_better(tour, ctx, move):
                            improved = True
                            break
