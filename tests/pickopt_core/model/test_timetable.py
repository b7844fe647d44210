"""Pickers, starts and measures, on a wave small enough to work out by hand."""

import pickle
from dataclasses import replace

import numba
import pytest

import pickopt
from pickopt import (
    GraphLayout,
    InputError,
    Instance,
    InvalidPlanError,
    Line,
    Pick,
    Picker,
    PickList,
    Plan,
    PluginError,
    Tour,
)
from pickopt.kit import Goal

FLOOR = GraphLayout({"d": (0, 0), "a": (0, 5), "b": (0, 10)}, [("d", "a", 5), ("a", "b", 5)], "d")
LISTS = [
    PickList("far", [Line("x", "b", 3)]),
    PickList("near", [Line("y", "a", 2, order="o1"), Line("z", "a", 1, order="o2")]),
    PickList("last", [Line("w", "a", 1, order="o2")]),
]
WAVE = Instance(
    "three",
    FLOOR,
    Picker(10, count=2, setup_time=4),
    LISTS,
    release_times={"o1": 3},
    due_times={"far": 30, "o2": 25, "o1": 100},
)
FAR = Tour("far", 20, 26, (Pick("far", 0),), tuple("dabad"))
NEAR = Tour("near", 10, 18, (Pick("near", 0), Pick("near", 1)), tuple("dad"))
LAST = Tour("last", 10, 16, (Pick("last", 0),), tuple("dad"))
CARRYING = replace(FAR, time=31, picks=(*NEAR.picks, *FAR.picks))
EMPTY = Tour("near", 0, 0, (), ("d",))


def timetable(plan):
    return [(tour.list, tour.picker, tour.start, tour.end) for tour in plan.tours]


def test_lists_go_to_the_first_free_picker_and_wait_for_their_release():
    plan = Plan.of(WAVE, [FAR, NEAR, LAST])
    assert timetable(plan) == [("far", 0, 0, 26), ("near", 1, 3, 21), ("last", 1, 21, 37)]
    pickopt.check(WAVE, plan)
    assert pickopt.measure(WAVE, plan, "tardiness") == 12  # o2 is done with its second list
    assert pickopt.measure(WAVE, plan, "makespan") == 37


def test_a_tour_stays_with_the_one_that_carries_for_it_and_an_empty_one_has_no_setup():
    plan = Plan.of(WAVE, [CARRYING, EMPTY, LAST])
    assert timetable(plan) == [("last", 1, 0, 16), ("far", 0, 3, 34), ("near", 0, 34, 34)]
    pickopt.check(WAVE, plan)
    values = {x: pickopt.measure(WAVE, plan, x) for x in ("late-orders", "staged-volume", "time")}
    assert values == {"late-orders": 2, "staged-volume": 3, "time": 47}


def test_a_stated_picker_and_start_are_kept():
    plan = Plan.of(WAVE, [replace(FAR, start=50), replace(NEAR, picker=0, start=3), LAST])
    assert timetable(plan) == [("last", 1, 0, 16), ("near", 0, 3, 21), ("far", 0, 50, 76)]
    pickopt.check(WAVE, plan)
    assert pickle.loads(pickle.dumps(plan)) == plan != Plan.of(WAVE, [FAR, NEAR, LAST])


@pytest.mark.parametrize(
    ("tours", "k", "change", "message"),
    [
        ([FAR, NEAR, LAST], 2, {"start": 20}, "starts at 20, before picker 1 is free at 21"),
        ([FAR, NEAR, LAST], 1, {"start": 2}, "is released at 3"),
        ([FAR, NEAR, LAST], 0, {"start": -1}, "before picker 0 is free at 0"),
        ([FAR, NEAR, LAST], 0, {"start": float("nan")}, "finite number"),
        ([FAR, NEAR, LAST], 0, {"picker": 2}, "there is no picker 2"),
        ([CARRYING, EMPTY, LAST], 1, {"start": 0}, "is released at 3"),
        ([CARRYING, EMPTY, LAST], 2, {"picker": 1}, "'near', which is a list of picker 1"),
    ],
)
def test_the_check_finds_a_wrong_timetable(tours, k, change, message):
    plan = Plan.of(WAVE, tours)
    changed = [replace(x, **change) if place == k else x for place, x in enumerate(plan.tours)]
    with pytest.raises(InvalidPlanError, match=message):
        pickopt.check(WAVE, replace(plan, tours=changed))


def test_the_tours_of_one_picker_can_still_be_put_in_another_order():
    alone = Instance("three", FLOOR, Picker(10, setup_time=4), LISTS)
    plan = Plan.of(alone, [FAR, NEAR, LAST])
    assert plan.tours == (FAR, NEAR, LAST) and plan.tours[2].start == 44
    for other in Plan.of(alone, plan.tours[::-1]), replace(plan, tours=plan.tours[::-1]):
        pickopt.check(alone, other)
        assert timetable(other) == [("last", 0, 0, 16), ("near", 0, 16, 34), ("far", 0, 34, 60)]


def test_times_follow_their_orders_and_unknown_ones_are_refused():
    assert replace(WAVE, lists=LISTS[:1]).due_times == {"far": 30}
    assert pickle.loads(pickle.dumps(WAVE)) == WAVE != replace(WAVE, due_times={})
    with pytest.raises(InputError, match="order 'near' is not in the instance"):
        replace(WAVE, due_times={"near": 1})
    with pytest.raises(InputError, match="order 'o1' must be a finite number, not '9:30'"):
        replace(WAVE, release_times={"o1": "9:30"})


@pytest.mark.parametrize("compiled", [False, True])
def test_a_function_of_one_tour_is_summed_over_those_that_pick(compiled):
    def digits(length, load, lines, start, end):
        return 1e6 * length + 1e5 * load + 1e4 * lines + 100 * start + end

    total = pickopt.per_tour(numba.njit(digits) if compiled else digits)
    plan = Plan.of(WAVE, [CARRYING, EMPTY, LAST])
    assert pickopt.measure(WAVE, plan, total) == 20_630_334 + 10_110_016


@pytest.mark.parametrize("answer", [None, float("nan"), [1, 2], "3"])
def test_a_measure_must_return_a_number(answer):
    with pytest.raises(PluginError, match="must return a finite number"):
        pickopt.measure(WAVE, Plan.of(WAVE, [FAR, NEAR, LAST]), lambda wave, plan: answer)


@pytest.mark.parametrize(
    ("objective", "limits", "value", "label"),
    [
        (None, None, (12, 60), "tardiness, then time"),
        ("makespan, distance", None, (37, 40), "makespan, then distance"),
        ({"time": 1, "tardiness": 0.5}, None, (66,), "time + 0.5 tardiness"),
        ("time", {"makespan": 30}, (7, 60), "time, with makespan at most 30"),
    ],
)
def test_a_goal_ranks_and_weighs(objective, limits, value, label):
    goal = Goal.of(objective, WAVE, limits)
    assert goal.value(WAVE, Plan.of(WAVE, [FAR, NEAR, LAST])) == value and goal.label == label


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ("makspan", "did you mean 'makespan'"),
        ([], "at least one"),
        ({"time": -1}, "at least 0"),
        ({"time": "a"}, "weight of time"),
        ([["time"]], "a measure is a name or a function"),
    ],
)
def test_a_wrong_objective_is_named(objective, message):
    with pytest.raises(InputError, match=message):
        Goal.of(objective, WAVE)


def test_tours_may_not_overlap_however_late_the_clock_is():
    wave = replace(pickopt.generate(2, lines=3), release_times={"L1": 1.7e9, "L2": 1.7e9})
    plan = pickopt.solve(wave, "traditional", "exact")
    early = replace(plan.tours[1], start=plan.tours[1].start - 1)
    with pytest.raises(pickopt.InvalidPlanError, match="before picker 0 is free"):
        pickopt.check(wave, replace(plan, tours=(plan.tours[0], early)))
