"""A next list as the kernels of a nested selector see it, and what its lines are likely to save."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pickopt.kit import Floats, Ints, Layout, Struct, lean_kernel
from pickopt_algorithms._engine.core.intrinsics import FloatMatrix, IntMatrix
from pickopt_algorithms._engine.core.proposals import row_at
from pickopt_algorithms._engine.runs.objective import is_symmetric, nearest_genes

LONGEST_RUN = 24  # of bits, for which `ctx.gains` has a value
MOST_DISTANCES = 2**22  # in the tours that are kept at a time: 64 MB with their neighbours
_LEAST_DISTANCES = 256  # what a short tour counts as, for its Python objects


class NextTour(Struct):
    """A next list with S stops, and its own tour through them."""

    line_stops: Ints  # the stop of each line
    line_counts: Ints  # (S,) lines at each stop
    walk: Ints  # (S,) the stops in the order of the tour
    line_steps: Ints  # where in `walk` each line's stop is
    genes: Ints  # (S,) what the list's routing problem calls each stop
    distances: FloatMatrix  # (S + 1, S + 1)
    neighbours: IntMatrix  # (S + 1, S - 1) every other stop, nearest first
    symmetric: int


def next_tour(line_ids: Ints, distances: Callable[[Ints], Floats], published: bool) -> NextTour:
    """The tour through lines in walking order, at stops as `distances` numbers them.

    Its stops are numbered as by a routing problem; under the preset `published`, along the tour.
    """
    ids, firsts, stops = np.unique(line_ids, return_index=True, return_inverse=True)
    walk, genes = np.argsort(firsts), np.arange(len(ids))
    steps = np.argsort(walk)[stops]
    if published:
        walk, genes, stops = genes, walk, steps
    matrix = distances(ids[genes])
    return NextTour(
        line_stops=stops,
        line_counts=np.bincount(stops, minlength=len(ids)),
        walk=walk,
        line_steps=steps,
        genes=genes,
        distances=matrix,
        neighbours=nearest_genes(matrix, len(ids)),
        symmetric=is_symmetric(matrix),
    )


class Tours(dict[bytes, NextTour]):
    """The tours on one layout, by the bytes of their lines' stops. Each is made when first read."""

    def __init__(self, layout: Layout, published: bool) -> None:
        self._layout, self._published, self._size = layout, published, 0

    def __missing__(self, stops: bytes) -> NextTour:
        tour = next_tour(np.frombuffer(stops, np.int64), self._layout.distances, self._published)
        if self._size > MOST_DISTANCES:
            self.clear()
            self._size = 0
        self[stops], self._size = tour, self._size + max(tour.distances.size, _LEAST_DISTANCES)
        return tour


tours_on = lru_cache(2)(Tours)


@lean_kernel
def fill_gains(
    gains: Floats, tour: NextTour, lines: Ints, per_distance: float, per_line: float
) -> None:
    """`ctx.gains`: what each run of these `lines` saves if the tour merely skips its stops."""
    distances, walk, steps = tour.distances, tour.walk, tour.line_steps
    for first in range(len(gains)):
        start, walked = steps[lines[first]], 0.0
        whole = first == 0 or steps[lines[first - 1]] != start
        for extra in range(gains.shape[1]):
            last, gains[first, extra] = first + extra, 0.0
            if not whole or last >= len(gains):
                continue
            step = steps[lines[last]]
            if extra and step > steps[lines[last - 1]] + 1:  # a stop between them stays
                whole = False
            elif last + 1 == len(gains) or steps[lines[last + 1]] != step:
                here, after = row_at(walk, step), row_at(walk, step + 1)
                walked += distances[row_at(walk, step - 1), here]
                skipped = (
                    walked + distances[here, after] - distances[row_at(walk, start - 1), after]
                )
                gains[first, extra] = per_distance * skipped - per_line * (extra + 1)
