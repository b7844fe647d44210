"""The shortest closed tour through the pick points of one list."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pickopt import InputError, Line
from pickopt.kit import Floats, Genome, Ints, Kernels, Layout, Problem, unchanged
from pickopt_problems._tours import tour_length


class RoutingProblem(Problem):
    """A genome is a permutation of the stops 0..n-1; stop i is row i + 1 of `distances`.

    Give either a distance matrix whose row 0 is the depot, or a `layout` and `lines`.
    Lines at one point share a stop: `stops[i]` holds those of stop i, and `stop_ids[i]` is
    the layout's number for it.
    """

    genome = "permutation"

    def __init__(
        self,
        distances: ArrayLike | None = None,
        *,
        layout: Layout | None = None,
        lines: Sequence[Line] = (),
    ) -> None:
        if (distances is None) == (layout is None):
            raise InputError("RoutingProblem takes either a distance matrix or a layout and lines")
        self.layout = layout
        self.lines = tuple(lines)
        self._line_stops = [layout.stop(line.place) for line in self.lines] if layout else []
        self.stop_ids: Ints = np.array(sorted(set(self._line_stops)), dtype=np.int64)
        if distances is not None:
            self.distances = _as_matrix(distances)
        super().__init__(len(self.stop_ids) if layout else len(self.distances) - 1)

    @cached_property
    def distances(self) -> Floats:
        """The distance from each row to each column."""
        return self._on_layout.copy()  # so that an edit can be noticed

    @cached_property
    def _on_layout(self) -> Floats:
        assert self.layout is not None
        return self.layout.distances(self.stop_ids)

    @cached_property
    def stops(self) -> tuple[tuple[Line, ...], ...]:
        """The lines at each stop."""
        return tuple(tuple(self.lines[i] for i in group) for group in self._groups)

    def cost(self, x: Genome) -> float:
        """The length of the tour."""
        if not unchanged(self, RoutingProblem, "kernels"):
            return super().cost(x)
        rows = np.concatenate(([0], np.asarray(x, dtype=np.int64) + 1, [0]))
        legs = self.distances[rows[:-1], rows[1:]]
        # Added in the order of `tour_length`, so that both agree to the last bit.
        return float(legs[::2].cumsum()[-1] + legs[1::2].cumsum()[-1:].sum())

    @cached_property
    def _groups(self) -> list[list[int]]:
        """For each stop, the indices of its lines."""
        groups: list[list[int]] = [[] for _ in range(self.n_var)]
        for index, gene in enumerate(self.line_genes.tolist()):
            groups[gene].append(index)
        return groups

    @cached_property
    def line_genes(self) -> Ints:
        """For each line, its stop."""
        return np.searchsorted(self.stop_ids, self._line_stops)

    def kernels(self) -> Kernels:
        """The length of the tour, on a checked copy of the matrix, whatever was done to it."""
        matrix = _as_matrix(self.distances)
        if len(matrix) != self.n_var + 1:
            raise InputError("the distance matrix must have one row more than there are stops")
        return Kernels(tour_length, (matrix,), subtours=True)

    def constraints(self, x: Genome) -> Sequence[float]:
        """There are none."""
        return () if unchanged(self, RoutingProblem, "kernels") else super().constraints(x)

    @property
    def follows_layout(self) -> bool:
        """Whether `distances` are those of the layout, for algorithms that read only that."""
        if self.layout is None:
            return False
        untouched = type(self) is RoutingProblem and "distances" not in vars(self)
        return untouched or np.array_equal(self.distances, self._on_layout)

    def line_order(self, x: Genome) -> list[int]:
        """The indices of the lines as the tour `x` meets them."""
        return [index for gene in np.asarray(x, dtype=int).tolist() for index in self._groups[gene]]

    def given_order(self) -> Ints:
        """The genome that visits the lines in the order given."""
        return np.array(list(dict.fromkeys(self.line_genes.tolist())), dtype=np.int64)


def _as_matrix(distances: ArrayLike) -> Floats:
    try:
        matrix = np.array(distances, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError("the distance matrix must hold numbers in rows of one length") from None
    if matrix.ndim != 2 or not len(matrix) or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the distance matrix must be square with a depot row, not {matrix.shape}")
    if not 0 <= matrix.min() <= matrix.max() < np.inf:
        row, column = np.argwhere(~np.isfinite(matrix) | (matrix < 0))[0]
        raise InputError(f"distance [{row}, {column}] is {matrix[row, column]}, not a length")
    return matrix
