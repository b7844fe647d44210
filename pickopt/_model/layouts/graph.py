"""Any floor, as a network of two-way edges and one-way arcs."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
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
    """Any floor, as a network. A place is the id of a node.

    Parameters
    ----------
    nodes
        The (x, y) of each node, by its id. The coordinates serve plots alone.
    edges
        The two-way links, each as (a, b, length). Of parallel links the shortest counts.
    depot
        The node at which tours start.
    arcs
        The one-way links, each as (from, to, length).
    end
        The node at which a tour ends if it picks anything; by default the depot. The way back
        from there to the depot costs nothing.
    """

    direct = False  # whether each distance is one edge's length, even where a way round is shorter

    def __init__(
        self,
        nodes: Mapping[str, Sequence[float]],
        edges: Iterable[Sequence[Any]],
        depot: str,
        *,
        arcs: Iterable[Sequence[Any]] = (),
        end: str | None = None,
    ) -> None:
        self._set_nodes(nodes, depot, end)
        both_ways, one_way = list(edges), list(arcs)
        limits.require_at_most(len(both_ways) + len(one_way), limits.EDGES, "edges")
        self._edges = tuple(self._checked_link(f"edges[{k}]", x) for k, x in enumerate(both_ways))
        self._arcs = tuple(self._checked_link(f"arcs[{k}]", x) for k, x in enumerate(one_way))
        if self.end != depot and not self._reachable[self._index[self.end]]:
            raise InputError(f"the end {end!r} is unreachable from the depot {depot!r}")

    def _set_nodes(self, nodes: Mapping[str, Sequence[float]], depot: str, end: str | None) -> None:
        if not hasattr(nodes, "items"):
            raise InputError(f"nodes must map each node's id to its (x, y), not {brief(nodes)}")
        limits.require_at_most(len(nodes), limits.NODES, "nodes")
        for node in nodes:
            if not isinstance(node, str):
                raise InputError(f"a node's id must be a string, not {brief(node)}")
        self.nodes = {node: as_point(f"node {node!r}", xy) for node, xy in nodes.items()}
        self._ids = list(self.nodes)
        self._index = {node: index for index, node in enumerate(self._ids)}
        self.depot, self.end = depot, depot if end is None else end
        for name, node in ("depot", self.depot), ("end", self.end):
            if not self._has_node(node):
                raise InputError(f"the {name} {brief(node)} is not among the nodes")
        self._in_use = {self._index[depot]: 0}  # stop -> its column in the cached rows
        self._rows: dict[int, Floats] = {}
        self._lock = threading.Lock()

    def _has_node(self, node: object) -> bool:
        return isinstance(node, str) and node in self._index

    def _checked_link(self, label: str, edge: Sequence[Any]) -> Edge:
        """An edge or arc as (a, b, length), checked. `label` names it in a message."""
        try:
            a, b, length = edge
        except (TypeError, ValueError):
            raise InputError(f"{label} must be [a, b, length], not {brief(edge)}") from None
        for node in (a, b):
            if not self._has_node(node):
                raise InputError(f"{label}: {brief(node)} is not among the nodes")
        require_number(f"{label}: the length", length)
        return a, b, float(length)

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The two-way links, each as (a, b, length)."""
        return self._edges

    @property
    def arcs(self) -> tuple[Edge, ...]:
        """The one-way links, each as (from, to, length)."""
        return self._arcs

    @cached_property
    def symmetric(self) -> bool:
        """True if there are no arcs, tours end at the depot, and `distances` is not overridden."""
        overridden = type(self).distances is not GraphLayout.distances
        return self._two_way and self.end == self.depot and not overridden

    @cached_property
    def _two_way(self) -> bool:
        return not self._arcs

    def __reduce__(self) -> tuple[Any, ...]:
        return self._constructor(arcs=self.arcs), (self.nodes, self.edges, self.depot)

    def _constructor(self, **keywords: Any) -> Any:
        """The class with `end` and the non-empty `keywords` bound, for pickling.

        Defaults are left out, since a subclass may take no keywords.
        """
        keywords |= {"end": self.end} if self.end != self.depot else {}
        needed = {name: value for name, value in keywords.items() if value != ()}
        return partial(type(self), **needed) if needed else type(self)

    def __deepcopy__(self, memo: dict[int, object]) -> "GraphLayout":
        return self  # it never changes, and pymoo's history would copy it each generation

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, GraphLayout)
            and (self.direct, self.depot, self.nodes) == (other.direct, other.depot, other.nodes)
            and (self.end, self.edges, self.arcs) == (other.end, other.edges, other.arcs)
        )

    def __hash__(self) -> int:
        return hash((self.depot, len(self.nodes)))

    def __repr__(self) -> str:
        end = f", end {self.end!r}" if self.end != self.depot else ""
        return f"<{type(self).__name__} of {len(self.nodes):,} nodes, depot {self.depot!r}{end}>"

    @cached_property
    def _lengths(self) -> dict[tuple[int, int], float]:
        """The shortest link from one node to another, for each pair that has one."""
        lengths: dict[tuple[int, int], float] = {}
        for a, b, length in self.edges:
            i, j = self._index[a], self._index[b]
            if i != j and length < lengths.get((i, j), np.inf):
                lengths[i, j] = lengths[j, i] = length
        for a, b, length in self.arcs:
            i, j = self._index[a], self._index[b]
            if i != j and length < lengths.get((i, j), np.inf):
                lengths[i, j] = length
        return lengths

    @cached_property
    def _network(self) -> Any:
        """The links' lengths as a sparse matrix, for scipy."""
        from scipy.sparse import csr_array

        ends = np.array(list(self._lengths), dtype=np.int32).reshape(-1, 2)
        lengths = np.array(list(self._lengths.values()), dtype=float)
        # scipy takes a stored zero for an edge, so zero lengths need no care.
        return csr_array((lengths, (ends[:, 0], ends[:, 1])), shape=(len(self._ids),) * 2)

    def _dijkstra(self, sources: int | list[int], backwards: bool = False, **options: Any) -> Any:
        """Run scipy's Dijkstra from the nodes `sources`, or if `backwards`, towards them."""
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(self._network.T if backwards else self._network, indices=sources, **options)

    @cached_property
    def _reachable(self) -> Bools:
        """For each node, whether a way leads to it from the depot."""
        return np.isfinite(self._dijkstra(self._index[self.depot]))

    @cached_property
    def _leads_to_end(self) -> Bools:
        if self._two_way or self.direct:
            return self._reachable
        return np.isfinite(self._dijkstra(self._index[self.end], backwards=True))

    def _places(self) -> list[str]:
        """The nodes that a tour can visit, without the depot and the end."""
        found = zip(self._ids, self._reachable & self._leads_to_end, strict=True)
        return [node for node, usable in found if usable and node not in (self.depot, self.end)]

    def _find(self, place: Place) -> int:
        """A place's node number, checked, as `stop` gives it; the place is not marked as in use."""
        if not (isinstance(place, str) and place in self._index):
            raise InputError(f"node {brief(place)} is not in the layout")
        if not self._reachable[self._index[place]]:
            raise InputError(f"node {place!r} is unreachable from the depot {self.depot!r}")
        if not self._leads_to_end[self._index[place]]:
            raise InputError(
                f"node {place!r} cannot be left: no way leads from it to {self.end!r}, "
                "where tours end"
            )
        return self._index[place]

    def stop(self, place: Place) -> int:
        stop = self._find(place)
        if stop not in self._in_use:
            with self._lock:
                self._in_use.setdefault(stop, len(self._in_use))
        return stop

    def distances(self, stops: Ints) -> Floats:
        rows = np.append(self._index[self.depot], stops).astype(np.int64)
        matrix = self._from_rows_to_columns(rows, np.append(self._index[self.end], rows[1:]))
        matrix[0, 0] = 0
        return matrix

    def _from_rows_to_columns(self, rows: Ints, columns: Ints) -> Floats:
        """The distance from each node of `rows` to each of `columns`."""
        nodes, inverse = np.unique(np.append(rows, columns), return_inverse=True)
        with self._lock:
            matrix = self._distances_among(nodes.tolist())
        if self._two_way:  # the two directions add the same edges, but may differ in the last bit
            matrix = np.minimum(matrix, matrix.T)
        else:
            matrix[np.isinf(matrix)] = self._no_way
        return matrix[np.ix_(inverse[: len(rows)], inverse[len(rows) :])]

    @cached_property
    def no_way(self) -> float:
        if self._two_way or self.direct:
            return np.inf
        leads_back = np.isfinite(self._dijkstra(self._index[self.depot], backwards=True))
        return np.inf if leads_back[self._reachable & self._leads_to_end].all() else self._no_way

    @cached_property
    def _no_way(self) -> float:
        """Stands for the distance where no way leads: finite, but longer than any shortest tour."""
        return (sum(self._lengths.values()) + 1) * len(self._ids)

    def _distances_among(self, sources: list[int]) -> Floats:
        """The matrix of distances among the nodes `sources`. Assumes that the lock is held.

        A search is cached for the places in use, not for all nodes.
        """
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
            found = self._dijkstra([sources[k] for k in chunk])[:, list(in_use)]
            matrix[chunk] = found[:, columns]
            rows.update((sources[k], row.copy()) for k, row in zip(chunk, found, strict=True))
            while len(rows) * len(in_use) > _CACHED_NUMBERS:
                del rows[next(iter(rows))]
        return matrix

    @cached_property
    def _leg(self) -> Any:
        """`_find_leg` with a cache."""
        return lru_cache(maxsize=_CACHED_NUMBERS // max(len(self._ids), 256))(self._find_leg)

    def _find_leg(self, start: int, end: int) -> tuple[str, ...]:
        """The nodes after `start` on a shortest way to `end`."""
        with self._lock:
            distance = self._distances_among([start, end])[0, 1]
        if distance == np.inf:
            a, b = self._ids[start], self._ids[end]
            raise InputError(
                f"no way leads from node {a!r} to node {b!r}, and no tour was found that visits "
                "both; put their lines into separate lists, or add an arc"
            )
        reach = distance * (1 + 1e-9) + 1e-9  # search no further than needed
        _, before = self._dijkstra(start, return_predecessors=True, limit=reach)
        nodes = []
        while end != start:
            nodes.append(self._ids[end])
            end = before[end]
        return tuple(reversed(nodes))

    def walk(self, stops: Ints) -> Walk:
        if not len(stops):
            return (self.depot,)
        legs = pairwise([self._index[self.depot], *map(int, stops), self._index[self.end]])
        return (self.depot, *(node for a, b in legs if a != b for node in self._leg(a, b)))

    def _edge_length(self, start: int, end: int) -> float | None:
        return self._lengths.get((start, end))

    def _distances_along(self, path: Walk) -> list[float]:
        """How far along `path` each of its nodes lies. Raises if a step follows no edge."""
        for node in path:
            if not self._has_node(node):
                raise InvalidPlanError(f"the path's {brief(node)} is no node of the layout")
        steps = [0.0]
        for a, b in pairwise(path):
            length = 0.0 if a == b else self._edge_length(self._index[a], self._index[b])
            if length is None:
                one_way = (self._index[b], self._index[a]) in self._lengths
                hint = "; that arc is one-way" if one_way else ""
                raise InvalidPlanError(f"there is no edge {a!r} -> {b!r}{hint}")
            steps.append(length)
        return list(accumulate(steps))

    def length(self, path: Walk) -> float:
        if not path or path[0] != self.depot or (path[-1] != self.end and len(path) > 1):
            if self.end == self.depot:
                raise InvalidPlanError("the path does not start and end at the depot")
            raise InvalidPlanError(f"the path does not lead from {self.depot!r} to {self.end!r}")
        return self._distances_along(path)[-1]

    def visits(self, path: Walk, stops: Ints) -> list[list[float]]:
        return self._at_visits(path, stops, self._distances_along(path))

    def _turns(self, path: Walk, stops: Ints) -> list[list[float]]:
        if type(self).visits is not GraphLayout.visits:
            return self.visits(path, stops)
        return self._at_visits(path, stops, range(len(path)))  # a link may have no length

    def _at_visits(self, path: Walk, stops: Ints, values: Iterable[float]) -> list[list[float]]:
        """For each of `stops`, those of the `values` of the path's nodes at which it is passed."""
        passed: dict[str, list[float]] = {}
        for node, value in zip(self._picking_nodes(path), values, strict=False):
            passed.setdefault(node, []).append(value)
        return [passed.get(self._ids[stop], []) for stop in stops.tolist()]

    def passes(self, path: Walk, stops: Ints) -> Bools:
        on_path, ids = set(self._picking_nodes(path)), self._ids
        return np.array([ids[stop] in on_path for stop in stops.tolist()], dtype=bool)

    def _picking_nodes(self, path: Walk) -> Walk:
        """Where a tour on `path` can pick: nowhere if it stays at the depot, short of the end."""
        return () if len(path) == 1 and self.end != self.depot else path
