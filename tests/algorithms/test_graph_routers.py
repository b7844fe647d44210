"""The routers that price lists on graphs: `exact-graph` and `insertion`."""

from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from batching_cases import random_graph, shortest_tour
from pickopt import BlocksLayout, GraphLayout, Line, PickList, UnsupportedError
from pickopt_algorithms import ExactGraphRouter, ExactRouter, Insertion
from pickopt_problems import BatchingProblem, RoutingProblem


def lines_at(places):
    return [Line("sku", place) for place in places]


def both_lengths(router, layout, places):
    """By the router's `solve`, and by its compiled length among more stops."""
    result = router.solve(RoutingProblem(layout=layout, lines=lines_at(places)))
    orders = [PickList("some", lines_at(places)), PickList("all", lines_at(layout.nodes))]
    problem = BatchingProblem(orders, layout, None, router)
    draft = problem.draft()
    draft.take(1)
    return result.cost, draft.cost


@settings(max_examples=60)
@given(seed=st.integers(0, 9999), size=st.integers(2, 12), chords=st.integers(0, 5))
def test_exact_graph_equals_brute_force(seed, size, chords):
    """These graphs have dead ends, loops, parallel edges and edges of no length."""
    random = np.random.default_rng(seed)
    nodes = {str(k): (k, 0) for k in range(size)}
    pairs = [(k, random.integers(max(k - 2, 0), k)) for k in range(1, size)]
    pairs += random.integers(size, size=(chords, 2)).tolist()
    edges = [(str(a), str(b), int(random.integers(9))) for a, b in pairs]
    layout = GraphLayout(nodes, edges, str(random.integers(size)))
    places = random.permutation(list(nodes))[: random.integers(1, 7)].tolist()
    best = shortest_tour(layout)(lines_at(places))
    assert both_lengths(ExactGraphRouter(), layout, places) == pytest.approx((best, best))


def as_graph(aisles, depth, crossings):
    nodes = {f"{a}/{y}": (3 * a, y) for a in range(aisles) for y in range(depth + 1)}
    edges = [(f"{a}/{y}", f"{a}/{y + 1}", 1) for a in range(aisles) for y in range(depth)]
    edges += [(f"{a}/{y}", f"{a + 1}/{y}", 3) for a in range(aisles - 1) for y in crossings]
    return GraphLayout(nodes, edges, "0/0")


def test_exact_graph_equals_exact_on_long_lists():
    blocks = BlocksLayout(
        aisles=8, positions_per_block=9, aisle_pitch=3, position_pitch=1, end_offset=1, depot=(0, 0)
    )
    graph, random = as_graph(8, 20, (0, 10, 20)), np.random.default_rng(0)
    for size in 10, 30, 60:
        places = [(int(a), int(p)) for a, p in random.integers((8, 18), size=(size, 2))]
        best = ExactRouter().solve(RoutingProblem(layout=blocks, lines=lines_at(places))).cost
        nodes = [f"{a}/{p + 1 + p // 9}" for a, p in places]
        assert both_lengths(ExactGraphRouter(), graph, nodes) == pytest.approx((best, best))


def test_what_exact_graph_refuses_goes_to_insertion():
    nodes = {str(k): (k, 0) for k in range(9)}
    dense = GraphLayout(nodes, [(a, b, 1) for a, b in combinations(nodes, 2)], "0")
    for layout, reason in (dense, "too many cross aisles"), (random_graph(0), "two-way"):
        with pytest.raises(UnsupportedError, match=reason):
            BatchingProblem([], layout, 1, "exact-graph")
        assert isinstance(BatchingProblem([], layout, 1).router, Insertion)
    assert isinstance(BatchingProblem([], as_graph(3, 2, (0, 2)), 1).router, ExactGraphRouter)


@settings(max_examples=20)
@given(seed=st.integers(0, 9999), count=st.integers(1, 6))
def test_insertion_is_exact_on_short_one_way_lists(seed, count):
    layout = random_graph(seed)
    places = list(layout.nodes)[-count:]
    best = shortest_tour(layout)(lines_at(places))
    assert both_lengths(Insertion(), layout, places) == pytest.approx((best, best))


@pytest.mark.parametrize("two_way", [False, True], ids=["one-way", "a separate end"])
def test_insertion_leaves_no_stop_that_is_better_elsewhere(two_way):
    distances = np.random.default_rng(1).random((15, 15))
    if two_way:
        distances[1:, 1:] += distances[1:, 1:].T
    np.fill_diagonal(distances, 0)
    problem = RoutingProblem(distances)
    result = Insertion().solve(problem)
    for source, target in permutations(range(14), 2):
        moved = np.insert(np.delete(result.x, source), target, result.x[source])
        assert problem.cost(moved) >= result.cost - 1e-9
