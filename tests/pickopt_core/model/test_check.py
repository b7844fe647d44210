from dataclasses import replace

import pytest

from pickopt import (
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
