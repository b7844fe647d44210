"""The routing policies against lengths worked out by hand, and against the textbook formulas."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pickopt
from pickopt import BlocksLayout, Line
from pickopt_problems import RoutingProblem

POLICIES = "s-shape", "return", "midpoint", "largest-gap", "combined"
# Aisles are 10 long and 3 apart; position p lies p + 1 from the front.
ONE_BLOCK = BlocksLayout(aisles=6, blocks=1, positions_per_block=9)


def route(name, places, layout=ONE_BLOCK):
    problem = RoutingProblem(layout=layout, lines=[Line("sku", place) for place in places])
    return pickopt.lookup("router", name)().solve(problem)


def test_one_block_by_hand():
    places = [(0, 1), (1, 0), (1, 4), (1, 5), (2, 8), (4, 0), (5, 1)]
    lengths = {name: route(name, places).cost - 30 for name in POLICIES}
    assert lengths == {
        "s-shape": 40 + 4,
        "return": 4 + 12 + 18 + 2 + 4,
        "midpoint": 20 + (10 + 8) + 2 + 2,
        "largest-gap": 20 + 12 + 2 + 2,
        "combined": 4 + 10 + 10 + 2 + 4,
    }


def test_the_s_shapes_path():
    path = route("s-shape", [(1, 3), (3, 3), (4, 1)]).path
    assert path == ((0, 0), (3, 0), (3, 10), (9, 10), (9, 0), (12, 0), (12, 2), (12, 0), (0, 0))


def test_two_blocks_by_hand():
    layout = BlocksLayout(aisles=4, blocks=2, positions_per_block=9)
    path = route("s-shape", [(0, 2), (1, 12), (3, 12), (2, 4), (3, 4)], layout).path
    far_block = (0, 10), (3, 10), (3, 20), (9, 20)
    assert path == ((0, 0), *far_block, (9, 0), (6, 0), (6, 5), (6, 0), (0, 0))


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 8)), min_size=1, max_size=14))
def test_the_formulas_for_one_block(places):
    aisles = [sorted(p + 1 for a, p in places if a == k) for k in sorted({a for a, _ in places})]
    across = 2 * 3 * max(a for a, _ in places)

    def by_halves(ys):
        front, back = [y for y in ys if y <= 5], [10 - y for y in ys if y > 5]
        return 2 * (max(front, default=0) + max(back, default=0))

    def by_gap(ys):
        return 2 * (10 - max(b - a for a, b in zip([0, *ys], [*ys, 10], strict=True)))

    def around(inner):
        return 20 + sum(map(inner, aisles[1:-1])) if len(aisles) > 1 else 2 * aisles[0][-1]

    front, back = 0, float("inf")
    for ys in aisles:
        front, back = min(front + 2 * ys[-1], back + 10), min(back + 2 * (10 - ys[0]), front + 10)
    assert {name: route(name, places).cost - across for name in POLICIES} == {
        "s-shape": 20 * (len(aisles) // 2) + len(aisles) % 2 * 2 * aisles[-1][-1],
        "return": sum(2 * ys[-1] for ys in aisles),
        "midpoint": around(by_halves),
        "largest-gap": around(by_gap),
        "combined": front,
    }


@pytest.mark.parametrize("selector", ["exact", "nested-gasa"])
@pytest.mark.parametrize("name", POLICIES)
def test_synergy_on_top_of_a_policy_saves_what_it_promised(name, selector):
    instance = pickopt.generate(2, lines=12, seed=1)
    wave = pickopt.Wave(instance, name, selector)
    promised = wave.select(wave.route(0), 1)[1]
    alone = pickopt.solve(instance, "traditional", name)
    together = pickopt.solve(instance, pickopt.Dynamic(max_carry=None), name, selector)
    assert alone.time - together.time == pytest.approx(promised, abs=1e-5)
    assert promised > 0
