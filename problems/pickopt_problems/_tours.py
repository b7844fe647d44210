"""Arithmetic on tours. Gene g is row g + 1 of `distances`, whose row 0 is the depot."""

import numpy as np

from pickopt.kit import Floats, Ints, inline, lean_kernel


@inline
def tour_length(tour: Ints, distances: Floats) -> float:
    """The length of a tour from the depot through its stops to the end.

    It can be called from Python and from compiled code. Only inside a `kernel` are its indices
    not checked.

    Parameters
    ----------
    tour
        The genes in walking order, as integers. Gene g is row g + 1 of `distances`.
    distances
        `distances[i, j]` is from i to j. Row 0 leaves the depot, and column 0 arrives at the end.

    Returns
    -------
    float
        The sum of the distances walked.
    """
    total = other = 0.0  # two sums take turns, so that no addition waits for the one before
    here = np.uint64(0)  # unsigned indices spare numba's test for negative ones
    for gene in tour:
        there = np.uint64(gene + 1)
        total, other, here = other, total + distances[here, there], there
    return other + (total + distances[here, 0])


@lean_kernel
def forbidden_arcs(tour: Ints, distances: Floats) -> float:
    """The number of arcs of infinite length that a tour walks."""
    count, here = 0.0, 0
    for gene in tour:
        count, here = count + (distances[here, gene + 1] == np.inf), gene + 1
    return count + (distances[here, 0] == np.inf)


@inline
def reinsertion_cost(distances: Floats, tour: Ints, kept: int) -> float:
    """What it adds to a tour's length to insert more stops, each where it adds least.

    It can be called from Python and from compiled code. Only inside a `kernel` are its indices
    not checked.

    Parameters
    ----------
    distances
        As for `tour_length`.
    tour
        A tour, followed by the genes to insert in their turn. It becomes the whole tour.
    kept
        How many of the first genes are the tour.

    Returns
    -------
    float
        The length after the insertions, less the length before.
    """
    total = 0.0
    for size in range(kept, len(tour)):
        gene = tour[size]
        to_gene, from_gene = distances[:, gene + 1], distances[gene + 1]
        least, best_slot, before = np.inf, 0, 0
        for slot in range(size + 1):
            after = tour[slot] + 1 if slot < size else 0
            added = to_gene[before] + from_gene[after] - distances[before, after]
            if added < least:
                least, best_slot = added, slot
            before = after
        for slot in range(size, best_slot, -1):
            tour[slot] = tour[slot - 1]
        tour[best_slot] = gene
        total += least
    return total
