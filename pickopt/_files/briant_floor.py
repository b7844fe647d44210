"""The layout for a file of Briant et al.: the simplest one that has the file's distances."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pickopt._common.errors import InputError
from pickopt._common.types import Floats, Place
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.layouts.graph import GraphLayout
from pickopt._model.layouts.matrix import MatrixLayout

_LABEL = re.compile(r"(product|intersection) aisle (\d{1,6}) bloc (\d{1,6}) rank (\d{1,6})")

# A layout, with the place in it of each vertex that holds a product.
Floor: TypeAlias = tuple[Layout, Mapping[int, Place]]


@dataclass(frozen=True)
class Network:
    """What a file says about its floor. Vertices are known by their numbers."""

    points: Mapping[int, tuple[float, float]]
    labels: Mapping[int, str]
    arcs: Sequence[tuple[int, int, float]]
    departure: int
    arrival: int
    stocked: Sequence[int]  # the vertices that hold products
    distances: Floats  # as `Layout.distances` must give them for the stocked vertices


def floor_of(network: Network) -> Floor:
    """Blocks if they have the file's distances, else the graph of its arcs, else the matrix."""
    candidates: list[Callable[[Network], Floor]] = [_as_blocks, _as_graph]
    for candidate in candidates:
        try:
            layout, places = candidate(network)
            stops = np.array([layout.stop(places[k]) for k in network.stocked], dtype=np.int64)
        except InputError:
            continue
        if np.allclose(layout.distances(stops), network.distances, rtol=1e-9, atol=1e-6):
            return layout, places
    return _as_matrix(network)


def _as_blocks(network: Network) -> Floor:
    """The equal blocks that the vertices' labels and coordinates suggest."""
    crossings = np.array(list(_labelled_vertices(network, "intersection")))
    products = np.array(list(_labelled_vertices(network, "product")))
    if not len(crossings) or not len(products) or list(products[:, 0]) != list(network.stocked):
        raise InputError("the vertices are not labelled")
    _, aisle, block, _, x, y = crossings.T
    aisles, blocks, front_y = int(aisle.max()) + 1, max(int(block.max()), 1), y.min()
    aisle_pitch, depth = np.ptp(x) / max(aisles - 1, 1) or 1.0, np.ptp(y) / blocks

    _, aisle, block, rank, x, y = products.T
    index = (rank - 1) // 2  # ranks count from 1 through both sides of an aisle
    inside = y - front_y - block * depth
    pitch = np.ptp(inside) / np.ptp(index) if np.ptp(index) and np.ptp(inside) else 1.0
    front = inside[0] - index[0] * pitch
    positions = int(max((depth - 2 * front) / pitch + 1.5, index.max() + 1))
    back = depth - front - (positions - 1) * pitch

    # The x of the intersections may be shifted, so the depot's is measured against a product's.
    depot_x, depot_y = network.points[network.departure]
    depot = float(depot_x - x[0] + aisle[0] * aisle_pitch), float(depot_y - front_y)
    ends = float(front) if front == back else (float(front), float(back))
    layout = BlocksLayout(aisles, blocks, positions, float(aisle_pitch), float(pitch), ends, depot)
    places = zip(map(int, aisle), map(int, block * positions + index), strict=True)
    return layout, dict(zip(network.stocked, places, strict=True))


def _labelled_vertices(network: Network, kind: str) -> Iterator[tuple[float, ...]]:
    """(vertex, aisle, block, rank, x, y) of each intersection, or of each stocked vertex."""
    for vertex in network.stocked if kind == "product" else network.labels:
        if (found := _LABEL.fullmatch(network.labels[vertex])) and found[1] == kind:
            yield vertex, *map(int, found.groups()[1:]), *network.points[vertex]


def _as_graph(network: Network) -> Floor:
    """The graph of the arcs. Two depots at one point become one node."""
    names = {vertex: str(vertex) for vertex in network.points}
    if network.points[network.arrival] == network.points[network.departure]:
        names[network.arrival] = names[network.departure]
    links = dict.fromkeys((names[a], names[b], length) for a, b, length in network.arcs)
    edges = [(a, b, length) for a, b, length in links if a < b and (b, a, length) in links]
    arcs = [(a, b, length) for a, b, length in links if (b, a, length) not in links]
    nodes = {names[vertex]: point for vertex, point in network.points.items()}
    depot, end = names[network.departure], names[network.arrival]
    return GraphLayout(nodes, edges, depot, arcs=arcs, end=end), names


def _as_matrix(network: Network) -> Floor:
    """The distances as they stand, with one node for both depots."""
    names = {vertex: str(vertex) for vertex in (network.departure, *network.stocked)}
    nodes = {name: network.points[vertex] for vertex, name in names.items()}
    return MatrixLayout(nodes, network.distances, names[network.departure]), names
