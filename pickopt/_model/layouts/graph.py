"""Any floor, as an undirected network."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from pickopt._common import limits
from pickopt._common.errors import InputError, InvalidPlanError
from pickopt._common.types import Bools, Floats, Ints, Place, Walk
from pickopt._common.values import as_point, brief, require_number
from pickopt._model.layouts.base import Layout

Edge = tuple[str, str, float]

_CACHED_NUMBERS = 2**24  # 128 MB of distances, and as much again of legs at worst
_NUMBERS_PER_SEARCH = 2**22


class GraphLayout(Layout):
    """A place is a node's id. `nodes` maps ids to (x, y); `edges` are (a, b, length).

    The coordinates serve plots alone. Of parallel edges the shortest counts.
    """

    direct = False  # whether each distance is one edge's length, even where a way round is shorter

    def __init__(
        self, nodes: Mapping[str, Sequence[float]], edges: Iterable[Sequence[Any]], depot: str
    ) -> None:
        self._set_nodes(nodes, depot)
        given = list(edges)
        limits.require_at_most(len(given), limits.EDGES, "edges")
        self._edges = tuple(self._checked(index, edge) for index, edge in enumerate(given))

    def _set_nodes(self, nodes: Mapping[str, Sequence[float]], depot: str) -> None:
        limits.require_at_most(len(nodes), limits.NODES, "nodes")
        for node in nodes:
            if not isinstance(node, str):
                raise InputError(f"a node's id must be a string, not {brief(node)}")
        self.nodes = {node: as_point(f"node {node!r}", xy) for node, xy in nodes.items()}
        self._ids = list(self.nodes)
        self._index = {node: index for index, node in enumerate(self._ids)}
        if not self._has(depot):
            raise InputError(f"the depot {brief(depot)} is not among the nodes")
        self.depot = depot
        self._in_use = {self._index[depot]: 0}  # stop -> its column in the cached rows
        self._rows: dict[int, Floats] = {}
        self._lock = threading.Lock()

    def _has(self, node: object) -> bool:
        return isinstance(node, str) and node in self._index

    def _checked(self, index: int, edge: Sequence[Any]) -> Edge:
        try:
            a, b, length = edge
        except (TypeError, ValueError):
            raise InputError(f"edges[{index}] must be [a, b, length], not {brief(edge)}") from None
        for node in (a, b):
            if not self._has(node):
                raise InputError(f"edges[{index}]: {brief(node)} is not among the nodes")
        require_number(f"edges[{index}]: the length", length)
        return a, b, float(length)

    @property
    def edges(self) -> tuple[Edge, ...]:
        return self._edges

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.nodes, self.edges, self.depot)

    def __deepcopy__(self, memo: dict[int, object]) -> "GraphLayout":
        return self  # it never changes, and pymoo's history would copy it each generation

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, GraphLayout)
            and (self.direct, self.depot, self.nodes) == (other.direct, other.depot, other.nodes)
            and self.edges == other.edges
        )

    def __hash__(self) -> int:
        return hash((self.depot, len(self.nodes)))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.nodes):,} nodes, depot {self.depot!r}>"

    @cached_property
    def _lengths(self) -> dict[tuple[int, int], float]:
        """The shortest edge between two nodes, in both directions."""
        lengths: dict[tuple[int, int], float] = {}
        for a, b, length in self.edges:
            i, j = self._index[a], self._index[b]
            if i != j and length < lengths.get((i, j), np.inf):
                lengths[i, j] = lengths[j, i] = length
        return lengths

    @cached_property
    def _network(self) -> Any:
        from scipy.sparse import csr_array

        ends = np.array(list(self._lengths), dtype=np.int32).reshape(-1, 2)
        lengths = np.array(list(self._lengths.values()), dtype=float)
        # scipy takes a stored zero for an edge, so zero lengths need no care.
        return csr_array((lengths, (ends[:, 0], ends[:, 1])), shape=(len(self._ids),) * 2)

    def _search(self, sources: int | list[int], **options: Any) -> Any:
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(self._network, indices=sources, **options)

    @cached_property
    def _reachable(self) -> Bools:
        return np.isfinite(self._search(self._index[self.depot]))

    def _places(self) -> list[str]:
        """The nodes that a picker can reach, without the depot."""
        found = zip(self._ids, self._reachable, strict=True)
        return [node for node, reachable in found if reachable and node != self.depot]

    def _find(self, place: Place) -> int:
        """`stop`, without counting the place as in use."""
        if not (isinstance(place, str) and place in self._index):
            raise InputError(f"node {brief(place)} is not in the layout")
        if not self._reachable[self._index[place]]:
            raise InputError(f"node {place!r} is unreachable from the depot {self.depot!r}")
        return self._index[place]

    def stop(self, place: Place) -> int:
        stop = self._find(place)
        if stop not in self._in_use:
            with self._lock:
                self._in_use.setdefault(stop, len(self._in_use))
        return stop

    def distances(self, stops: Ints) -> Floats:
        sources, inverse = np.unique(np.append(self._index[self.depot], stops), return_inverse=True)
        with self._lock:
            matrix = self._between([int(source) for source in sources])
        # The two directions add the same edges in another order, and may differ in the last bit.
        return np.minimum(matrix, matrix.T)[np.ix_(inverse, inverse)]

    def _between(self, sources: list[int]) -> Floats:
        """Distances among `sources`. A search is kept for the places in use, not for all nodes."""
        in_use, rows = self._in_use, self._rows
        columns = np.array([in_use.setdefault(source, len(in_use)) for source in sources])
        last = columns.max()
        matrix = np.empty((len(sources), len(sources)))
        missing = []
        for k, source in enumerate(sources):
            if len(rows.get(source, ())) > last:
                matrix[k] = rows[source][columns]
            else:
                missing.append(k)
        size = max(1, _NUMBERS_PER_SEARCH // len(self._ids))
        for start in range(0, len(missing), size):
            chunk = missing[start : start + size]
            found = self._search([sources[k] for k in chunk])[:, list(in_use)]
            matrix[chunk] = found[:, columns]
            rows.update((sources[k], row.copy()) for k, row in zip(chunk, found, strict=True))
            while len(rows) * len(in_use) > _CACHED_NUMBERS:
                del rows[next(iter(rows))]
        return matrix

    @cached_property
    def _leg(self) -> Any:
        return lru_cache(maxsize=_CACHED_NUMBERS // max(len(self._ids), 256))(self._find_leg)

    def _find_leg(self, start: int, end: int) -> tuple[str, ...]:
        """The nodes after `start` on a shortest way to `end`."""
        with self._lock:
            distance = self._between([start, end])[0, 1]
        reach = distance * (1 + 1e-9) + 1e-9  # search no further than needed
        _, before = self._search(start, return_predecessors=True, limit=reach)
        nodes = []
        while end != start:
            nodes.append(self._ids[end])
            end = before[end]
        return tuple(reversed(nodes))

    def walk(self, stops: Ints) -> Walk:
        depot = self._index[self.depot]
        legs = pairwise([depot, *map(int, stops), depot])
        return (self.depot, *(node for a, b in legs if a != b for node in self._leg(a, b)))

    def _edge_length(self, start: int, end: int) -> float | None:
        return self._lengths.get((start, end))

    def _walked(self, path: Walk) -> list[float]:
        """How far along `path` each of its nodes lies."""
        for node in path:
            if not self._has(node):
                raise InvalidPlanError(f"the path's {brief(node)} is no node of the layout")
        steps = [0.0]
        for a, b in pairwise(path):
            length = 0.0 if a == b else self._edge_length(self._index[a], self._index[b])
            if length is None:
                raise InvalidPlanError(f"there is no edge {a!r} -> {b!r}")
            steps.append(length)
        return list(accumulate(steps))

    def length(self, path: Walk) -> float:
        if not path or path[0] != self.depot or path[-1] != self.depot:
            raise InvalidPlanError("the path does not start and end at the depot")
        return self._walked(path)[-1]

    def visits(self, path: Walk, stops: Ints) -> list[list[float]]:
        passed: dict[str, list[float]] = {}
        for node, walked in zip(path, self._walked(path), strict=True):
            passed.setdefault(node, []).append(walked)
        return [passed.get(self._ids[stop], []) for stop in stops.tolist()]

    def passes(self, path: Walk, stops: Ints) -> Bools:
        on_path, ids = set(path), self._ids
        return np.array([ids[stop] in on_path for stop in stops.tolist()], dtype=bool)
