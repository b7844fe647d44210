"""The shortest closed tour through the pick points of one list."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pickopt import InputError, Line
from pickopt.kit import (
    Floats,
    Genome,
    Hints,
    Ints,
    Kernels,
    Layout,
    Problem,
    require_memory,
    unchanged,
)
from pickopt_problems._tours import forbidden_arcs, tour_length

_MATRIX_COPIES = 6  # at the most, while it is made and its neighbours are sorted


class RoutingProblem(Problem):
    """The shortest tour from the depot through some stops, and back or on to an end.

    A genome is a permutation of the stops 0..n-1, and its cost is the tour's length. Stop i is row
    i + 1 of `distances`. Give either a matrix, or a `layout` and `lines`.

    Parameters
    ----------
    distances
        A square matrix whose row 0 is the depot. `[i, j]` is from i to j, and may differ from
        `[j, i]`. A distance of infinity forbids an arc.
    layout
        The floor on which the distances are measured.
    lines
        What is to be picked there. Lines at one point share a stop: `stops[i]` holds those of stop
        i, and `stop_ids[i]` is the layout's number for it.
    end
        The row of the matrix, or the place on the layout, where the tour ends. That row is no stop:
        it leaves `distances`, and becomes its column 0. By default the tour ends where column 0 or
        the layout says.
    """

    genome = "permutation"
    _starts_given = False  # whether a search is to start from `given_order`
    has_own_end = False  # a plan refuses such a problem, since its tours end where the layout says

    def __init__(
        self,
        distances: ArrayLike | None = None,
        *,
        layout: Layout | None = None,
        lines: Sequence[Line] = (),
        end: int | str | tuple[int, int] | None = None,
    ) -> None:
        if (distances is None) == (layout is None):
            raise InputError("RoutingProblem takes either a distance matrix or a layout and lines")
        self.layout, self.has_own_end = layout, end is not None
        self.lines = tuple(lines)
        self._line_stops = [layout.stop(line.place) for line in self.lines] if layout else []
        self.stop_ids: Ints = np.array(sorted(set(self._line_stops)), dtype=np.int64)
        if distances is not None:
            self.distances = _as_matrix(distances)
        if end is not None and layout is not None:
            end_stop = layout.stop(end)  # type: ignore[arg-type]
            self.distances = _ending_at(layout.distances(np.append(self.stop_ids, end_stop)), -1)
        elif end is not None:
            self.distances = _ending_at(self.distances, end)
        super().__init__(len(self.stop_ids) if layout else len(self.distances) - 1)

    @cached_property
    def distances(self) -> Floats:
        """The distance from each row to each column."""
        return self._layout_distances.copy()  # so that an edit can be noticed

    @cached_property
    def _layout_distances(self) -> Floats:
        """The layout's own distances between the stops."""
        assert self.layout is not None
        count = len(self.stop_ids)
        instead = "use the router exact on parallel aisles, or split the list"
        require_memory(8 * _MATRIX_COPIES * (count + 1) ** 2, f"routing {count:,} stops", instead)
        return self.layout.distances(self.stop_ids)

    @cached_property
    def stops(self) -> tuple[tuple[Line, ...], ...]:
        """The lines at each stop."""
        return tuple(tuple(self.lines[i] for i in group) for group in self._lines_by_stop)

    def cost(self, x: Genome) -> float:
        """The length of the tour `x`, a permutation of the stops."""
        if not unchanged(self, RoutingProblem, "kernels"):
            return super().cost(x)
        legs = self._legs(x)
        # Added in the order of `tour_length`, so that both agree to the last bit.
        return float(legs[::2].cumsum()[-1] + legs[1::2].cumsum()[-1:].sum())

    @cached_property
    def _lines_by_stop(self) -> list[list[int]]:
        """For each stop, the indices of its lines."""
        groups: list[list[int]] = [[] for _ in range(self.n_var)]
        for index, gene in enumerate(self.line_genes.tolist()):
            groups[gene].append(index)
        return groups

    @cached_property
    def line_genes(self) -> Ints:
        """For each line, its stop."""
        return np.searchsorted(self.stop_ids, self._line_stops)

    def constraints(self, x: Genome) -> Sequence[float]:
        """The number of forbidden arcs that the tour `x` walks; nothing if no arc is forbidden."""
        if not unchanged(self, RoutingProblem, "kernels"):
            return super().constraints(x)
        return (float(np.isinf(self._legs(x)).sum()),) if self._has_forbidden_arcs else ()

    @property
    def _has_forbidden_arcs(self) -> bool:
        return bool(np.isinf(self.distances.max()))

    def _legs(self, x: Genome) -> Floats:
        """The distance of each step of a tour."""
        rows = np.concatenate(([0], np.asarray(x, dtype=np.int64) + 1, [0]))
        return self.distances[rows[:-1], rows[1:]]

    def kernels(self) -> Kernels:
        """The cost and the constraints as compiled functions, for the compiled algorithms."""
        matrix = self._checked_distances()
        limits = forbidden_arcs if np.isinf(matrix.max()) else None
        return Kernels(tour_length, (matrix,), limits, subtours=True)

    def hints(self) -> Hints:
        """What operators may know of the problem: the distances, even if the cost is another."""
        start = self.given_order() if self._starts_given else None
        return Hints(self._checked_distances(), start=start)

    def _checked_distances(self) -> Floats:
        """A matrix that kernels can index without further checks, whatever was done to it."""
        matrix = _as_matrix(self.distances, copy=None)
        if len(matrix) != self.n_var + 1:
            raise InputError("the distance matrix must have one row more than there are stops")
        return matrix

    @property
    def follows_layout(self) -> bool:
        """Whether `distances` are those of the layout, for algorithms that read only that."""
        if self.layout is None:
            return False
        untouched = type(self) is RoutingProblem and "distances" not in vars(self)
        return untouched or np.array_equal(self.distances, self._layout_distances)

    def line_order(self, x: Genome) -> list[int]:
        """The indices of the lines as the tour `x` meets them."""
        return [
            index
            for gene in np.asarray(x, dtype=int).tolist()
            for index in self._lines_by_stop[gene]
        ]

    def given_order(self) -> Ints:
        """The genome that visits the lines in the order given."""
        return np.array(list(dict.fromkeys(self.line_genes.tolist())), dtype=np.int64)


def _as_matrix(distances: ArrayLike, copy: bool | None = True) -> Floats:
    """The distances as a checked square matrix of floats."""
    try:
        matrix = np.array(distances, dtype=float, order="C", copy=copy)
    except (TypeError, ValueError):
        raise InputError("the distance matrix must hold numbers in rows of one length") from None
    if matrix.ndim != 2 or not len(matrix) or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the distance matrix must be square with a depot row, not {matrix.shape}")
    if not matrix.min() >= 0:
        row, column = np.argwhere(~(matrix >= 0))[0]
        raise InputError(f"distance [{row}, {column}] is {matrix[row, column]}, not a length")
    if np.isinf(matrix[0, 0]):  # a diagonal of infinity is a common way to write a matrix
        matrix = np.where(np.eye(len(matrix), dtype=bool), 0, matrix)
    return matrix


def _ending_at(matrix: Floats, end: object) -> Floats:
    """The matrix without the stop `end`, and with the distances to it as column 0."""
    if not isinstance(end, int | np.integer) or not -len(matrix) <= end < len(matrix):
        raise InputError(f"end must be one of the matrix's {len(matrix)} rows, not {end!r}")
    rows = [row for row in range(len(matrix)) if not row or row != end % len(matrix)]
    return np.ascontiguousarray(matrix[rows][:, [int(end), *rows[1:]]])
