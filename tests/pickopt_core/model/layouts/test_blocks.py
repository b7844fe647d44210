import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pickopt import BlocksLayout, GraphLayout, InputError


@st.composite
def floors(draw):
    sizes = [draw(st.integers(1, most)) for most in (4, 3, 3)]
    lengths = [draw(st.sampled_from([0.5, 1, 2.25])) for _ in range(4)]
    spec = (*sizes, *lengths[:2], tuple(lengths[2:]))
    bare = BlocksLayout(*spec)
    x = bare.width * draw(st.sampled_from([0, 0.25, 0.5, 1]))
    layout = BlocksLayout(*spec, (x, draw(st.sampled_from([0, -2, bare.depth, bare.depth + 1]))))
    place = st.tuples(st.integers(0, layout.aisles - 1), st.integers(0, layout.positions - 1))
    return layout, draw(st.lists(place, max_size=6))


def as_graph(layout):
    """The same floor, laid out step by step, and the node of each place."""
    front, back = layout.end_offset
    crossings, ys = [0.0], []
    for _ in range(layout.blocks):
        first = crossings[-1] + front
        ys += [first + k * layout.position_pitch for k in range(layout.positions_per_block)]
        crossings.append(ys[-1] + back)
    xs = [float(aisle * layout.aisle_pitch) for aisle in range(layout.aisles)]
    door = (layout.depot[0], min(max(layout.depot[1], 0.0), crossings[-1]))
    lanes = [[(x, y) for y in sorted(ys + crossings)] for x in xs]
    lanes += [[(x, y) for x in sorted({*xs, door[0]})] for y in crossings]
    lanes.append([layout.depot, door])
    edges = [
        (str(p), str(q), abs(p[0] - q[0]) + abs(p[1] - q[1]))
        for lane in lanes
        for p, q in itertools.pairwise(lane)
    ]
    graph = GraphLayout({str(p): p for lane in lanes for p in lane}, edges, str(layout.depot))
    return graph, lambda place: str((xs[place[0]], ys[place[1]]))


@given(floors())
def test_distances_and_walks_agree_with_a_graph_of_the_floor(case):
    layout, places = case
    graph, node = as_graph(layout)
    stops = np.array([layout.stop(place) for place in places], dtype=np.int64)
    nodes = np.array([graph.stop(node(place)) for place in places], dtype=np.int64)
    assert layout.distances(stops) == pytest.approx(graph.distances(nodes))
    path = layout.walk(stops)
    assert layout.length(path) == pytest.approx(graph.length(graph.walk(nodes)))
    assert layout.passes(path, stops).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"aisles": 10**9}, "aisles must be a whole number from 1 to 10,000"),
        ({"blocks": True}, "blocks must be a whole number"),
        ({"aisle_pitch": 0}, "aisle_pitch must be a finite number above 0"),
        ({"position_pitch": 1e-8}, "use a smaller unit"),
        ({"aisle_pitch": 1e12}, "use a larger unit"),
        ({"end_offset": [1, 2, 3]}, "one number or"),
        ({"depot": (0, 5)}, "outer cross aisles"),
        ({"depot": "00"}, "depot must be a point"),
    ],
)
def test_a_wrong_floor_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        BlocksLayout(**change)
