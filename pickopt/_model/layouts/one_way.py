"""Parallel aisles as a graph, with one-way aisles in alternating directions."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from pickopt._common import limits
from pickopt._common.types import NEAR, Place
from pickopt._model.layouts.graph import Edge, GraphLayout

_Point = tuple[float, float]


def node_of(place: Place) -> str:
    """The id of the node for an `(aisle, position)`."""
    return f"a{place[0]}p{place[1]}"


def one_way_graph(floor: Any) -> GraphLayout:
    """The graph of a `BlocksLayout`. Where aisle a meets cross aisle c is the node `a{a}c{c}`."""
    limits.require_at_most(floor.aisles * floor.positions, limits.NODES, "nodes")
    nodes: dict[str, _Point] = {}
    arcs: list[Edge] = []
    edges: list[Edge] = []
    for aisle in range(floor.aisles):
        line = dict(_along_aisle(floor, aisle))
        nodes |= line
        arcs += _edges_along(nodes, list(line)[:: -1 if aisle % 2 else 1])
    depot = ""
    for cross in range(floor.blocks + 1):
        row = [f"a{aisle}c{cross}" for aisle in range(floor.aisles)]
        if abs(cross * floor.block_depth - floor.door[1]) <= NEAR:
            depot = next((x for x in row if abs(nodes[x][0] - floor.door[0]) <= NEAR), "door")
            if depot == "door":  # between two aisles
                nodes[depot] = floor.door
                row = sorted([*row, depot], key=nodes.__getitem__)
        edges += _edges_along(nodes, row)
    if abs(floor.depot[1] - floor.door[1]) > NEAR:
        nodes["depot"] = floor.depot
        edges += _edges_along(nodes, ["depot", depot])
        depot = "depot"
    return GraphLayout(nodes, edges, depot, arcs=arcs)


def _along_aisle(floor: Any, aisle: int) -> Iterator[tuple[str, _Point]]:
    """The id and the point of each of an aisle's nodes, from front to back."""
    xs, ys = floor.points(aisle * floor.positions + np.arange(floor.positions))
    x = float(xs[0])
    for position, y in enumerate(ys.tolist()):
        block, index = divmod(position, floor.positions_per_block)
        if index == 0:
            yield f"a{aisle}c{block}", (x, block * floor.block_depth)
        yield node_of((aisle, position)), (x, y)
    yield f"a{aisle}c{floor.blocks}", (x, floor.depth)


def _edges_along(nodes: dict[str, _Point], ids: list[str]) -> list[Edge]:
    """An edge from each of `ids` to the next."""
    return [
        (a, b, abs(nodes[a][0] - nodes[b][0]) + abs(nodes[a][1] - nodes[b][1]))
        for a, b in pairwise(ids)
    ]
