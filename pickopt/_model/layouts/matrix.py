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
    """Every leg is one edge.

    Rounded weights break the triangle inequality, so shortest paths would beat the optimum.
    """

    direct = True

    def __init__(self, nodes: Mapping[str, Sequence[float]], weights: Floats, depot: str) -> None:
        self._set_nodes(nodes, depot)
        self._weights = np.array(weights, dtype=float)
        np.fill_diagonal(self._weights, 0)
        in_range = (self._weights >= 0) & (self._weights <= LARGEST_NUMBER)
        self._require(in_range, f"must be a number from 0 to {LARGEST_NUMBER:g}")
        self._require(self._weights == self._weights.T, "differs from the way back")

    def _require(self, holds: Bools, fault: str) -> None:
        if not holds.all():
            i, j = np.unravel_index(holds.argmin(), holds.shape)
            pair = f"from {self._ids[i]!r} to {self._ids[j]!r}"
            raise InputError(f"the weight {pair}, {self._weights[i, j]:g}, {fault}")

    @classmethod
    def of(cls, graph: GraphLayout) -> Self:
        """The layout in which each of a complete graph's edges is taken as it is."""
        count = len(graph.nodes)
        if len(graph.edges) != count * (count - 1) // 2 or len(graph._lengths) < count**2 - count:
            raise InputError("a direct graph needs exactly one edge between every two nodes")
        weights = np.zeros((count, count))
        for pair, length in graph._lengths.items():
            weights[pair] = length
        return cls(graph.nodes, weights, graph.depot)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.nodes, self._weights, self.depot)

    @property
    def edges(self) -> tuple[Edge, ...]:
        return tuple(
            (a, b, weight)
            for i, a in enumerate(self._ids)
            for b, weight in zip(self._ids[:i], self._weights[i, :i].tolist(), strict=True)
        )

    @cached_property
    def _reachable(self) -> Bools:
        return np.ones(len(self._ids), dtype=bool)

    def distances(self, stops: Ints) -> Floats:
        rows = np.append(self._index[self.depot], stops).astype(np.int64)
        return self._weights[np.ix_(rows, rows)]

    def _find_leg(self, start: int, end: int) -> tuple[str, ...]:
        return (self._ids[end],)

    def _edge_length(self, start: int, end: int) -> float:
        return float(self._weights[start, end])
