"""The routers' compiled lengths against the walks that they return."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pickopt import BlocksLayout, Line, lookup
from pickopt_problems import RoutingProblem

ROUTERS = ["exact", "s-shape", "return", "midpoint", "largest-gap", "combined", "insertion"]


@st.composite
def floors(draw):
    aisles, blocks = draw(st.integers(1, 6)), draw(st.sampled_from([1, 1, 2, 3]))
    shape = {
        "aisles": aisles,
        "blocks": blocks,
        "positions_per_block": draw(st.sampled_from([2, 3, 7, 40])),
        "aisle_pitch": draw(st.sampled_from([0.7, 3.0, 11.0])),
        "position_pitch": draw(st.sampled_from([0.3, 1.0])),
        "end_offset": draw(st.sampled_from([1.0, (0.0, 2.5), (1.5, 0.0)])),
    }
    plain = BlocksLayout(**shape)
    x = draw(st.integers(0, 2 * aisles - 2)) * plain.aisle_pitch / 2
    y = draw(st.sampled_from([0.0, -2.0, plain.depth, plain.depth + 1.5]))
    return BlocksLayout(**shape, depot=(x, y))


@pytest.mark.parametrize("name", ROUTERS)
@settings(max_examples=50)
@given(layout=floors(), seed=st.integers(0, 2**32))
def test_a_compiled_length_is_that_of_the_walk(name, layout, seed):
    router, random = lookup("router", name)(), np.random.default_rng(seed)
    stops = np.unique(random.integers(layout.aisles * layout.positions, size=30))
    length = router.compiled_length(layout, stops)
    for size in (1, 2, 4, 8, 20):
        chosen = np.unique(random.integers(len(stops), size=size))
        lines = [Line("x", divmod(int(stop), layout.positions)) for stop in stops[chosen]]
        problem = RoutingProblem(layout=layout, lines=lines)
        result = router.solve(problem)
        walk = result.path or layout.walk(problem.stop_ids[result.x])
        assert length(chosen) == pytest.approx(layout.length(walk), abs=1e-9)


@pytest.mark.parametrize("depot", [(0, 0), (3, 0), (4.5, -1), (9, 0), (0, 41), (6, 41), (7, 42)])
def test_the_one_block_sweep_equals_the_general_one(depot):
    layout = BlocksLayout(aisles=4, blocks=1, positions_per_block=40, depot=depot)
    router, random = lookup("router", "exact")(), np.random.default_rng(0)
    length = router.compiled_length(layout, np.arange(160))
    lists = [np.unique(random.integers(160, size=1 + k % 12)) for k in range(1500)]
    bounds = np.cumsum([0, *map(len, lists)])
    expected = router.route_lists(layout, bounds, np.concatenate(lists))[1]
    assert [length(stops) for stops in lists] == pytest.approx(expected)
