"""The last argument of every operator: random numbers and what is known of the problem."""

from typing import TYPE_CHECKING, Any, TypeAlias

from pickopt.kit import STEP, float_from, inline, integer_from
from pickopt_algorithms._engine.native import (
    FixedFloatMatrix,
    FixedFloatVector,
    FixedIntMatrix,
    FixedIntVector,
    IntMatrix,
    Struct,
)

# (first, last, gap, kind): an edit of a permutation, which the loop can cost before making it.
Proposal: TypeAlias = tuple[int, int, int, int]
SHIFT, SHIFT_REVERSED, SWAP = range(3)


class Context(Struct):
    """See docs/extending.md. Row 0 of a matrix is the depot, and row g + 1 is gene g."""

    distances: FixedFloatMatrix  # has no rows unless the problem is a plain routing problem
    neighbours: FixedIntMatrix  # for each row the nearest genes, nearest first
    positions: FixedIntVector  # in an annealing move: where each gene stands
    volumes: FixedFloatVector
    room: float
    max_carry: int
    t_start: float
    t_end: float
    theta: float
    _pressure: float
    _tournament_size: int
    _n_points: int
    _scratch: IntMatrix  # a few rows, each longer than a genome and than two populations
    _state: int

    if TYPE_CHECKING:

        def __getattr__(self, method: str) -> Any: ...


@Context.method
def random(ctx: Context) -> float:
    """A number from [0, 1)."""
    ctx._state += STEP
    return float_from(ctx._state)


@Context.method
def integers(ctx: Context, limit: int) -> int:
    """A whole number from 0 to `limit` - 1."""
    ctx._state += STEP
    return integer_from(ctx._state, limit)


@Context.method
def pair(ctx: Context, limit: int) -> tuple[int, int]:
    """Two different whole numbers below `limit`, the smaller first."""
    first, second = ctx.integers(limit), ctx.integers(limit - 1)
    second += second >= first
    return min(first, second), max(first, second)


@inline
def _proposal(first: int, last: int, gap: int, kind: int) -> Proposal:
    """Gives every proposal one type: numba would give constants their own."""
    return first, last, gap, kind


@Context.method
def reverse(ctx: Context, first: int, last: int) -> Proposal:
    """Propose to reverse the genes from `first` to `last`, both included."""
    return _proposal(first, last, first, SHIFT_REVERSED)


@Context.method
def swap(ctx: Context, first: int, last: int) -> Proposal:
    """Propose to exchange two genes."""
    return _proposal(min(first, last), max(first, last), 0, SWAP)


@Context.method
def shift(ctx: Context, first: int, last: int, gap: int, reverse: bool) -> Proposal:
    """Propose to move the genes from `first` to `last` to just before position `gap`."""
    return _proposal(first, last, gap, SHIFT_REVERSED if reverse else SHIFT)
