import itertools
import math
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pickopt import GraphLayout, InputError, InvalidPlanError
from pickopt._model.layouts import graph
from pickopt._model.layouts.matrix import MatrixLayout


def make(edges, extra=()):
    names = {"0", *extra, *(node for edge in edges for node in edge[:2])}
    return GraphLayout(dict.fromkeys(sorted(names), (0, 0)), edges, "0")


def stops_of(layout, nodes):
    return np.array([layout.stop(node) for node in nodes], dtype=np.int64)


def floyd_warshall(layout):
    best = {(a, b): 0 if a == b else math.inf for a in layout.nodes for b in layout.nodes}
    for a, b, length in layout.edges:
        best[a, b] = best[b, a] = min(best[a, b], length)
    for via, a, b in itertools.product(layout.nodes, repeat=3):
        best[a, b] = min(best[a, b], best[a, via] + best[via, b])
    return best


def grid(side):
    rng = random.Random(0)
    steps = [(k, k + 1) for k in range(side**2) if (k + 1) % side]
    steps += [(k, k + side) for k in range(side**2 - side)]
    return make([(str(a), str(b), rng.random()) for a, b in steps])


@st.composite
def graphs(draw):
    """Connected, with loops, parallel edges and zero lengths."""
    count = draw(st.integers(1, 8))
    node = st.integers(0, count - 1)
    pairs = [(k, draw(st.integers(0, k - 1))) for k in range(1, count)]
    pairs += draw(st.lists(st.tuples(node, node), max_size=12))
    lengths = st.sampled_from([0, 0.1, 0.2, 0.3, 1, 7.7])
    layout = make([(str(a), str(b), draw(lengths)) for a, b in pairs])
    return layout, draw(st.lists(node.map(str), max_size=6))


@given(graphs())
def test_distances_and_walks_are_shortest(case):
    layout, nodes = case
    best, stops = floyd_warshall(layout), stops_of(layout, nodes)
    rows = ["0", *nodes]
    matrix = layout.distances(stops)
    assert matrix == pytest.approx(np.array([[best[a, b] for b in rows] for a in rows]))
    assert (matrix == matrix.T).all()
    path = layout.walk(stops)
    assert layout.length(path) == pytest.approx(
        sum(map(best.get, itertools.pairwise([*rows, "0"])))
    )
    every = stops_of(layout, layout.nodes)
    assert layout.passes(path, every).tolist() == [node in path for node in layout.nodes]
    assert [len(x) for x in layout.visits(path, every)] == [path.count(x) for x in layout.nodes]


def test_an_unreachable_node_is_refused_only_when_used():
    layout = make([("0", "1", 2)], extra=["island"])
    assert layout.distances(stops_of(layout, ["1"]))[0, 1] == 2
    with pytest.raises(InputError, match="'island' is unreachable"):
        layout.stop("island")


@pytest.mark.parametrize("path", [(), ("0", "1"), ("0", "2", "0"), ("0", "x", "0"), ((0, 0),)])
def test_a_path_must_follow_the_edges(path):
    with pytest.raises(InvalidPlanError):
        make([("0", "1", 1), ("1", "2", 1)]).length(path)


def test_only_places_in_use_are_searched(monkeypatch):
    layout = grid(30)
    stops = stops_of(layout, ["5", "450", "899"])
    searched, search = [], layout._dijkstra
    monkeypatch.setattr(layout, "_dijkstra", lambda nodes: searched.extend(nodes) or search(nodes))
    layout.distances(stops)
    layout.distances(stops[::-1])
    assert sorted(searched) == sorted([layout.stop("0"), *stops])


def test_threads_and_a_small_cache_change_nothing(monkeypatch):
    rng = random.Random(1)
    tasks = [[str(rng.randrange(144)) for _ in range(8)] for _ in range(40)]

    def answer(layout, nodes):
        stops = stops_of(layout, nodes)
        return layout.distances(stops).tolist(), layout.walk(stops)

    roomy = grid(12)
    expected = [answer(roomy, nodes) for nodes in tasks]
    monkeypatch.setattr(graph, "_CACHED_NUMBERS", 600)
    tight = pickle.loads(pickle.dumps(roomy))
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda nodes: answer(tight, nodes), tasks)) == expected
    assert tight == roomy
    assert sum(map(len, tight._rows.values())) <= 600


def test_a_direct_graph_takes_no_way_round():
    edges = [("0", "1", 1), ("1", "2", 1), ("0", "2", 5)]
    layout = pickle.loads(pickle.dumps(MatrixLayout.of(make(edges))))
    stops = stops_of(layout, ["2"])
    assert layout.distances(stops).tolist() == [[0, 5], [5, 0]]
    assert layout.walk(stops) == ("0", "2", "0")
    assert layout.length(("0", "2", "0")) == 10
    with pytest.raises(InputError, match="every two nodes"):
        MatrixLayout.of(make(edges[:2]))
