"""A complete graph whose distances are its weights, as in TSPLIB."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from pickopt._common.errors import InputError
from pickopt._common.limits import LARGEST_NUMBER
from pickopt._common.types import Bools, Floats, Ints
from pickopt._model.layouts.graph import Edge, GraphLayout


class MatrixLayout(GraphLayout):
    """Every leg is one edge. `weights[i, j]` leads from node i to node j.

    Rounded weights break the triangle inequality, so shortest paths would beat the optimum.
    """

    direct = True

    def __init__(
        self,
        nodes: Mapping[str, Sequence[float]],
        weights: Floats,
        depot: str,
        *,
        end: str | None = None,
    ) -> None:
        self._set_nodes(nodes, depot, end)
        self._weights = np.array(weights, dtype=float)
        np.fill_diagonal(self._weights, 0)
        in_range = (self._weights >= 0) & (self._weights <= LARGEST_NUMBER)
        if not in_range.all():
            i, j = np.unravel_index(in_range.argmin(), in_range.shape)
            raise InputError(
                f"the weight from {self._ids[i]!r} to {self._ids[j]!r}, {self._weights[i, j]:g}, "
                f"must be a number from 0 to {LARGEST_NUMBER:g}"
            )

    @classmethod
    def of(cls, graph: GraphLayout) -> Self:
        """The layout in which each of a complete graph's edges is taken as it is."""
        count = len(graph.nodes)
        if not 2 * len(graph.edges) + len(graph.arcs) == len(graph._lengths) == count**2 - count:
            raise InputError(
                "a direct graph needs exactly one edge between every two nodes, or an arc each way"
            )
        weights = np.zeros((count, count))
        for pair, length in graph._lengths.items():
            weights[pair] = length
        return cls(graph.nodes, weights, graph.depot, end=graph.end)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._constructor(), (self.nodes, self._weights, self.depot)

    @property
    def edges(self) -> tuple[Edge, ...]:
        if not self._two_way:
            return ()
        return tuple(
            (a, b, weight)
            for i, a in enumerate(self._ids)
            for b, weight in zip(self._ids[:i], self._weights[i, :i].tolist(), strict=True)
        )

    @property
    def arcs(self) -> tuple[Edge, ...]:
        if self._two_way:
            return ()
        return tuple(
            (a, b, weight)
            for a, row in zip(self._ids, self._weights.tolist(), strict=True)
            for b, weight in zip(self._ids, row, strict=True)
            if a != b
        )

    @cached_property
    def _two_way(self) -> bool:
        return bool((self._weights == self._weights.T).all())

    @cached_property
    def _reachable(self) -> Bools:
        return np.ones(len(self._ids), dtype=bool)

    def _from_rows_to_columns(self, rows: Ints, columns: Ints) -> Floats:
        return self._weights[np.ix_(rows, columns)]

    def _find_leg(self, start: int, end: int) -> tuple[str, ...]:
        return (self._ids[end],)

    def _edge_length(self, start: int, end: int) -> float:
        return float(self._weights[start, end])
