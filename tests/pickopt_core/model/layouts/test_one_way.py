"""Graphs with arcs and a separate end."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given

import pickopt
from cases import layouts, one_way_instances
from pickopt import BlocksLayout, GraphLayout, InputError, Instance, Line, Picker, PickList

POINTS = {name: (k, 0) for k, name in enumerate(["in", "a", "b", "out"])}
BELT = [("in", "a", 1), ("a", "b", 2), ("b", "out", 4)]


def stops_of(layout, places):
    return np.array([layout.stop(place) for place in places], dtype=np.int64)


@given(one_way_instances())
def test_distances_equal_floyd_and_warshall(wave):
    layout, nodes = wave.layout, list(wave.layout.nodes)
    far = {(a, b): 0 if a == b else np.inf for a, b in product(nodes, repeat=2)}
    for a, b, length in [*layout.arcs, *layout.edges, *((b, a, x) for a, b, x in layout.edges)]:
        far[a, b] = min(far[a, b], length)
    for via, a, b in product(nodes, repeat=3):
        far[a, b] = min(far[a, b], far[a, via] + far[via, b])
    true = np.array([[far[a, b] for b in [layout.end, *nodes]] for a in ["n0", *nodes]])
    true[0, 0] = 0
    stops = stops_of(layout, nodes)
    assert (layout.distances(stops) == true).all() and not layout.symmetric
    rows = [0, *range(len(nodes), 0, -1), 0]
    assert layout.length(layout.walk(stops[::-1])) == true[rows[:-1], rows[1:]].sum()
    assert pickle.loads(pickle.dumps(layout)) == layout


@given(layouts())
def test_one_way_aisles_are_never_shorter_and_are_the_same_floor_when_opened(floor):
    graph = floor.one_way()
    opened = GraphLayout(graph.nodes, graph.edges + graph.arcs, graph.depot)
    places = list(product(range(floor.aisles), range(floor.positions)))[::3]
    nodes = [f"a{aisle}p{position}" for aisle, position in places]
    both_ways = floor.distances(stops_of(floor, places))
    assert opened.distances(stops_of(opened, nodes)) == pytest.approx(both_ways)
    if floor.aisles > 1:
        assert (graph.distances(stops_of(graph, nodes)) >= both_ways - 1e-9).all()


def test_aisles_alternate():
    floor = BlocksLayout(aisles=2, blocks=1, positions_per_block=9).one_way()
    distances = floor.distances(stops_of(floor, ["a0p0", "a0p1", "a1p0", "a1p1"]))
    assert distances[1, 2] == distances[4, 3] == 1 and distances[2, 1] == distances[3, 4] == 25


@pytest.mark.parametrize(
    ("arcs", "end", "message"),
    [
        (BELT, None, "node 'b' cannot be left"),
        ([BELT[0], BELT[2], ("a", "out", 1)], "out", "node 'b' is unreachable"),
        (BELT[:2], "out", "the end 'out' is unreachable"),
        (BELT, "dock", "the end 'dock' is not among the nodes"),
        ([("in", "c", 1)], None, r"arcs\[0\]: 'c' is not among the nodes"),
    ],
)
def test_a_place_that_cannot_be_reached_or_left_is_named(arcs, end, message):
    with pytest.raises(InputError, match=message):
        layout = GraphLayout(POINTS, [], "in", arcs=arcs, end=end)
        Instance("", layout, Picker(), [PickList("L", [Line("x", "b")])])


def test_a_floor_without_a_way_back_is_walked_in_its_only_order():
    layout = GraphLayout(POINTS, [], "in", arcs=BELT, end="out")
    lists = [PickList("L", [Line("x", "b"), Line("y", "a")]), PickList("M", [Line("z", "in")])]
    wave = Instance("", layout, Picker(), lists)
    plan = pickopt.solve(wave, "traditional")
    assert [tour.path for tour in plan.tours] == [("in", "a", "b", "out")] * 2
    stays = replace(plan.tours[1], path=("in",), distance=0, time=2)
    with pytest.raises(pickopt.InvalidPlanError, match="does not pass pick 1"):
        pickopt.check(wave, pickopt.Plan.of(wave, [plan.tours[0], stays]))


def test_two_places_that_exclude_each_other_are_named():
    fork = [("in", "a", 1), ("in", "b", 1), ("a", "out", 1), ("b", "out", 1)]
    layout = GraphLayout(POINTS, [], "in", arcs=fork, end="out")
    wave = Instance("", layout, Picker(), [PickList("L", [Line("x", "b"), Line("y", "a")])])
    with pytest.raises(InputError, match=r"no way leads from node '[ab]' to node '[ab]'"):
        pickopt.solve(wave, "traditional")


def test_a_subclass_with_its_own_distances_is_not_taken_for_symmetric():
    class Uphill(BlocksLayout):
        def distances(self, stops):
            return np.triu(super().distances(stops)) + super().distances(stops)

    assert BlocksLayout().symmetric and not Uphill().symmetric


def test_nodes_without_their_coordinates_are_refused():
    with pytest.raises(InputError, match=r"nodes must map each node's id to its \(x, y\)"):
        GraphLayout(["a", "b"], [("a", "b", 1)], "a")
