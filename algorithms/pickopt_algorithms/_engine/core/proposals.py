"""Check, cost and make a proposed edit of a permutation."""

from typing import TypeAlias

import numpy as np

from pickopt.kit import Floats, Ints, inline
from pickopt_algorithms._engine.core.intrinsics import copy_words

# (first, last, gap, kind): an edit of a permutation, which the loop can cost before making it.
Proposal: TypeAlias = tuple[int, int, int, int]
SHIFT, SHIFT_REVERSED, SWAP = range(3)


@inline
def in_range(proposal: Proposal, size: int) -> bool:
    """Whether a proposal is a valid edit of a permutation of `size` genes."""
    first, last, gap, kind = proposal
    return 0 <= first <= last < size and 0 <= gap <= size and SHIFT <= kind <= SWAP


@inline
def row_at(tour: Ints, position: int) -> np.uint64:
    """The matrix row of the stop at a position; 0, the depot's, just outside the tour."""
    inside = np.uint64(position) < np.uint64(len(tour))
    return np.uint64((tour[np.uint64(position * inside)] + 1) * inside)


@inline
def length_change(distances: Floats, tour: Ints, proposal: Proposal) -> float:
    """What the edges that an edit makes add to the tour's length, less those that it breaks.

    On directed distances a reversed segment adds its `reversal_change` too.
    """
    first, last, gap, kind = proposal
    before, head = row_at(tour, first - 1), row_at(tour, first)
    tail, after = row_at(tour, last), row_at(tour, last + 1)
    cut = distances[before, head] + distances[tail, after]
    if kind == SWAP and last - first == 1:
        inner = distances[tail, head] - distances[head, tail]
        return distances[before, tail] + distances[head, after] - cut + inner
    if kind == SWAP and last > first:
        second, last_but_one = row_at(tour, first + 1), row_at(tour, last - 1)
        cut += distances[head, second] + distances[last_but_one, tail]
        inner = distances[tail, second] + distances[last_but_one, head]
        return distances[before, tail] + inner + distances[head, after] - cut
    # Chosen without branches, which would be mispredicted half the time.
    flip = (head ^ tail) * np.uint64(kind == SHIFT_REVERSED)
    head, tail = head ^ flip, tail ^ flip
    stays = (kind == SWAP) | (first <= gap) & (gap <= last + 1)
    left, right = (
        row_at(tour, gap - 1 + stays * (first - gap)),
        row_at(tour, gap + stays * (last + 1 - gap)),
    )
    closed = distances[before, after] - distances[left, right]
    return distances[left, head] + distances[tail, right] - cut + closed


@inline
def reversal_change(distances: Floats, tour: Ints, first: int, last: int) -> float:
    """How much longer a segment is if it is walked backwards."""
    change = 0.0
    for position in range(np.uint64(first), np.uint64(last)):
        here, there = np.uint64(tour[position] + 1), np.uint64(tour[position + np.uint64(1)] + 1)
        change += distances[there, here] - distances[here, there]
    return change


@inline
def _reverse(tour: Ints, first: int, last: int) -> None:
    while first < last:
        left, right = np.uint64(first), np.uint64(last)
        tour[left], tour[right] = tour[right], tour[left]
        first, last = first + 1, last - 1


@inline
def apply(tour: Ints, proposal: Proposal) -> tuple[int, int]:
    """Make the edit, and return the first and the last position that it touched."""
    first, last, gap, kind = proposal
    if kind == SWAP:
        tour[first], tour[last] = tour[last], tour[first]
        return first, last
    if kind == SHIFT_REVERSED and gap == first:
        _reverse(tour, first, last)
        return first, last
    # Reversing the segment and what it jumps over, then both together, exchanges them.
    low, high = min(first, gap), max(last, gap - 1)
    if kind != SHIFT_REVERSED:
        _reverse(tour, first, last)
    _reverse(tour, low, first - 1)
    _reverse(tour, last + 1, high)
    _reverse(tour, low, high)
    return low, high


@inline
def apply_and_measure(distances: Floats, tour: Ints, proposal: Proposal) -> float:
    """Make the edit, and return its `length_change`, which is quicker for a plain reversal."""
    first, last, gap, kind = proposal
    if kind != SHIFT_REVERSED or gap != first:
        change = length_change(distances, tour, proposal)
        apply(tour, proposal)
        return change
    before, after = row_at(tour, first - 1), row_at(tour, last + 1)
    head, tail = np.uint64(tour[np.uint64(first)] + 1), np.uint64(tour[np.uint64(last)] + 1)
    _reverse(tour, first, last)
    cut = distances[before, head] + distances[tail, after]
    return distances[before, tail] + distances[head, after] - cut


@inline
def apply_indexed(tour: Ints, proposal: Proposal, positions: Ints, spare: Ints) -> None:
    """Make the edit and update `positions`, in a single loop. `spare` is overwritten."""
    first, last, gap, kind = proposal
    if kind == SWAP:
        tour[first], tour[last] = tour[last], tour[first]
        positions[np.uint64(tour[first])], positions[np.uint64(tour[last])] = first, last
        return
    low, high, length = min(first, gap), max(last, gap - 1), last - first + 1
    copy_words(tour[low : high + 1], spare[low:])
    lands = low if gap <= last + 1 else high + 1 - length
    origin, step = (last, -1) if kind == SHIFT_REVERSED else (first, 1)
    jump = length if gap > last else -length
    for position in range(low, high + 1):
        moved = np.uint64(position - lands) < np.uint64(length)
        gene = spare[np.uint64(origin + step * (position - lands) if moved else position + jump)]
        tour[np.uint64(position)], positions[np.uint64(gene)] = gene, position
