"""Small batching problems, and their optima by brute force."""

import math
from functools import cache
from itertools import pairwise, permutations

import numpy as np

from pickopt import BlocksLayout, GraphLayout, Line, PickList
from support import optimal_length

FLOOR = BlocksLayout(aisles=5, blocks=1, positions_per_block=9)


def random_orders(count, seed, layout=FLOOR, volumes=(1, 2, 3), most_lines=2):
    random = np.random.default_rng(seed)

    def line(order):
        place = int(random.integers(layout.aisles)), int(random.integers(layout.positions))
        return Line("sku", place, float(random.choice(volumes)), order=str(order))

    return [
        PickList(str(order), [line(order) for _ in range(random.integers(1, most_lines + 1))])
        for order in range(count)
    ]


def random_graph(seed, size=8):
    """A one-way ring with random arcs across it. Its tours end at the depot or at node 1."""
    random = np.random.default_rng(seed)
    pairs = [(k, (k + 1) % size) for k in range(size)] + random.integers(
        size, size=(size, 2)
    ).tolist()
    arcs = [(str(a), str(b), int(random.integers(1, 20))) for a, b in pairs]
    nodes = {str(k): (k, k % 3) for k in range(size)}
    return GraphLayout(nodes, [], "0", arcs=arcs, end=str(random.integers(2)))


def shortest_tour(graph):
    """The length of a list on a small graph, by Floyd and Warshall and every permutation."""
    way = {(a, b): 0 if a == b else math.inf for a in graph.nodes for b in graph.nodes}
    for a, b, length in [*graph.arcs, *graph.edges, *((b, a, x) for a, b, x in graph.edges)]:
        way[a, b] = min(way[a, b], length)
    for via in graph.nodes:
        for a, b in way:
            way[a, b] = min(way[a, b], way[a, via] + way[via, b])

    @cache
    def through(places):
        tours = ((graph.depot, *tour, graph.end) for tour in permutations(places))
        return min(sum(way[leg] for leg in pairwise(tour)) for tour in tours)

    return lambda lines: through(frozenset(line.place for line in lines))


def least_total(orders, capacity, length):
    """Over all partitions. `length(lines)` is what a list costs."""

    @cache
    def of_list(mask):
        lines = [line for k, order in enumerate(orders) if mask >> k & 1 for line in order.lines]
        fits = math.fsum(line.volume for line in lines) <= capacity + 1e-9
        return length(lines) if fits else math.inf

    @cache
    def least(mask):
        first = mask & -mask
        lists = [part for part in range(1, mask + 1) if part & first and part & mask == part]
        return min((of_list(part) + least(mask ^ part) for part in lists), default=0.0)

    return least(2 ** len(orders) - 1)


def shortest_total(orders, layout, capacity):
    return least_total(orders, capacity, optimal_length(layout))
