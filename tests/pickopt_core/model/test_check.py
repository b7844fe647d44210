from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cases import layouts, lines_on
from pickopt import (
    Batch,
    BlocksLayout,
    Instance,
    InvalidPlanError,
    Line,
    Pick,
    Picker,
    PickList,
    Plan,
    Tour,
    check,
)
from pickopt.kit import Layout

LISTS = [
    PickList("A", [Line("kettle", (1, 4), 6)]),
    PickList("B", [Line("mug", (1, 2), 4), Line("lamp", (0, 1), 5)]),
]
WAVE = Instance("two", BlocksLayout(), Picker(10), LISTS)
THERE_AND_BACK = ((0, 0), (3, 0), (3, 5), (3, 0), (0, 0))
FIRST = Tour("A", 16, 20.5, (Pick("B", 0), Pick("A", 0)), THERE_AND_BACK)
SECOND = Tour("B", 4, 6, (Pick("B", 1),), ((0, 0), (0, 2), (0, 0)))
PLAN = Plan("two", "by hand", 20, 26.5, (FIRST, SECOND))


def with_first(**change):
    return replace(PLAN, tours=(replace(FIRST, **change), SECOND))


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (replace(PLAN, time=26), "total time is 26.5, not 26"),
        (replace(PLAN, tours=(FIRST,)), "list 'B' is picked 0 times"),
        (replace(PLAN, tours=(SECOND, FIRST)), "not the next list"),
        (with_first(picks=(*FIRST.picks, Pick("A", 7))), "is not in the instance"),
        (with_first(distance=15), "distance is 16, not 15"),
        (with_first(path=THERE_AND_BACK[:-1]), "end at the depot"),
        (with_first(path=((0, 0), (3, 5), (0, 0))), "leaves the aisles"),
        (with_first(path=SECOND.path), "does not pass pick 1"),
        (with_first(path=("0", "1", "0")), "must be a list of"),
    ],
)
def test_each_fault_is_named(plan, message):
    check(WAVE, PLAN)
    with pytest.raises(InvalidPlanError, match=message):
        check(WAVE, plan)


def test_carried_lines_take_room():
    with pytest.raises(InvalidPlanError, match="load 10 is over the capacity of 9"):
        check(replace(WAVE, picker=Picker(9)), PLAN)


def test_a_fault_is_found_among_many_tours():
    wave = Instance(
        "many", WAVE.layout, Picker(), [replace(LISTS[0], id=str(k)) for k in range(600)]
    )
    tours = [Tour(x.id, 16, 18, (Pick(x.id, 0),), THERE_AND_BACK) for x in wave.lists]
    check(wave, Plan.of(wave, tours))
    for k in (0, 255, 256, 599):
        with pytest.raises(InvalidPlanError, match=f"tour {k + 1} .*end at the depot"):
            broken = replace(tours[k], path=THERE_AND_BACK[1:])
            check(wave, Plan.of(wave, [*tours[:k], broken, *tours[k + 1 :]]))


@given(st.data())
def test_many_walks_at_once_are_judged_as_each_alone(data):
    layout = data.draw(layouts())
    tours = [data.draw(lines_on(layout, 5)) for _ in range(3)]
    stops = [np.array([layout.stop(x.place) for x in lines], dtype=np.int64) for lines in tours]
    paths = [layout.walk(own) for own in stops]
    shortest = [layout.distances(own) for own in stops]
    expected = [np.trace(matrix, 1) + matrix[-1, 0] for matrix in shortest]
    assert layout.lengths(paths) == pytest.approx(expected)
    shuffled = np.array(data.draw(st.permutations(np.concatenate(stops).tolist())), dtype=np.int64)
    sizes = list(map(len, stops))
    assert layout.passed_in_turn(paths, np.concatenate(stops), sizes) == sizes
    by_visits = Layout.passed_in_turn(layout, paths, shuffled, sizes)
    assert layout.passed_in_turn(paths, shuffled, sizes) == by_visits


def three_lists(carry_ahead):
    """A fetches both of C's lines and B's; nothing is left for the others to do."""
    lines = [Line("x", (1, position), volume) for position, volume in enumerate((1, 2, 4, 8))]
    lists = [PickList("A", lines[3:]), PickList("B", lines[2:3]), PickList("C", lines[:2])]
    return Instance("three", BlocksLayout(), Picker(20, carry_ahead=carry_ahead), lists)


def tour(name, *picks):
    time = 16 + sum(2 if pick[0] == name else 2.5 for pick in picks)
    return Tour(name, 16, time, tuple(Pick(*pick) for pick in picks), THERE_AND_BACK)


def test_carrying_two_lists_ahead():
    tours = [tour("A", ("C", 0), ("A", 0)), tour("B", ("C", 1), ("B", 0)), tour("C")]
    plan = Plan.of(three_lists(2), tours)
    check(three_lists(2), plan)
    with pytest.raises(InvalidPlanError, match=r"not the next list; that needs carry_ahead = 2"):
        check(three_lists(1), plan)
    with pytest.raises(InvalidPlanError, match=r"'C', which is not among the next 2 lists$"):
        check(three_lists(2), replace(plan, tours=plan.tours[::-1]))


@pytest.mark.parametrize(
    ("first", "second", "staged"),
    [
        ([], [], 0),
        ([("C", 0)], [("C", 1)], 1 + 2),
        ([("C", 0), ("B", 0)], [("C", 1)], 1 + 4),  # B's 4 have left when C's 2 arrive
    ],
)
def test_the_staged_volume(first, second, staged):
    tours = [tour("A", *first), tour("B", *second), tour("C")]
    assert Plan.of(three_lists(2), tours).staged_volume == staged


def test_a_plan_with_lists_is_checked_on_any_batching_of_its_orders():
    wave = three_lists(1)
    own = wave.batched([Batch("X", ["C", "A", "B"])])
    plan = Plan.of(own, [tour("X", ("X", 0), ("X", 1), ("X", 3), ("X", 2))])
    assert plan.lists == (Batch("X", ("C", "A", "B")),)
    for batching in (wave, own, wave.batched([Batch("1", ["B", "C"]), Batch("2", ["A"])])):
        check(batching, plan)
    for orders, message in [
        (["C", "A"], "order 'B' is in 0 lists"),
        (["C", "A", "B", "A"], "order 'A' is in 2 lists"),
        (["C", "A", "B", "D"], "order 'D' is not in the instance"),
        (["A", "C", "B"], "does not pass pick"),
    ]:
        with pytest.raises(InvalidPlanError, match=message):
            check(wave, replace(plan, lists=(Batch("X", orders),)))
    with pytest.raises(InvalidPlanError, match="volume 15 is over the cart's capacity of 14"):
        check(replace(wave, picker=Picker(14)), plan)


def test_an_instance_forgets_its_batching_when_it_gets_other_lists():
    own = three_lists(1).batched([Batch("X", ["C", "A"]), Batch("Y", ["B"])])
    assert replace(own, picker=Picker(30)).batching == own.batching
    assert replace(own, lists=own.lists[:1]).batching is None
