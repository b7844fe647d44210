"""What a strategy of one's own is made of."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pickopt
from cases import instances
from pickopt import BlocksLayout, Instance, Line, Picker, PickList
from pickopt._planning.solving.plans import make_plan, run_strategy
from pickopt.testing import check_strategy
from support import ROOT, checked_outside, shortest_tour

Detours = runpy.run_path(ROOT / "docs/examples/detours.py")["Detours"]
CarryAhead = runpy.run_path(ROOT / "docs/examples/two_ahead.py")["CarryAhead"]
APART = Instance(
    "apart",
    BlocksLayout(),
    Picker(),
    [PickList("a", [Line("x", (8, 0))]), PickList("b", [Line("y", (9, 0))])],
)


def exact(instance, strategy, **keywords):
    return pickopt.solve(instance, strategy, "exact", "exact", **keywords)


def strategy(tours, **settings):
    return type("Own", (pickopt.Strategy,), {"tours": tours})(**settings)


def shortest(instance, picks):
    stops = {instance.layout.stop(instance.lists[k].lines[i].place) for k, i in picks}
    return shortest_tour(instance.layout.distances(np.array([*stops], dtype=int)))


@settings(max_examples=30)
@given(instances(lists=(1, 3), lines=(0, 3)), st.data())
def test_a_tour_of_any_lines_is_shortest_and_priced(instance, data):
    every = [(k, i) for k, x in enumerate(instance.lists) for i in range(len(x.lines))]
    picks = [pick for pick in every if data.draw(st.booleans())][:6]
    own = [pick for pick in picks if pick[0] == 0]
    wave = pickopt.Wave(instance, "exact", "exact", jobs=1)
    tour, length = wave.tour(0, picks), shortest(instance, picks)
    assert sorted(wave.picks(tour)) == picks
    assert tour.distance == pytest.approx(length)
    assert wave.detour(tour) == pytest.approx(length - shortest(instance, own))
    time = instance.picker.time(length, len(own), len(picks) - len(own))
    assert wave.total([tour]) == pytest.approx(time)


def test_a_line_that_does_not_exist_is_named():
    with pytest.raises(pickopt.PluginError, match="no list 1 with a line -1"):
        pickopt.Wave(APART).tour(0, [(1, -1)])


def test_a_chain_makes_a_detour():
    def tours(self, wave):
        chain = pickopt.Chain(wave)
        chain.append(0)
        chain.append(1, fetched=[0])
        assert wave.detour(chain.tours()[0]) == 8
        yield from chain.tours()

    assert exact(APART, strategy(tours)).distance == 58


@pytest.mark.parametrize(("limit", "distance"), [(7.9, 106), (8, 58)])
def test_the_greedy_example_keeps_its_limit(limit, distance):
    assert exact(APART, Detours(max_detour=limit)).distance == distance


@pytest.mark.parametrize("example", ["detours", "two_ahead"])
def test_an_example_takes_at_most_25_lines(example):
    assert len((ROOT / f"docs/examples/{example}.py").read_text().splitlines()) <= 25


def test_the_examples_plan_awkward_waves():
    assert check_strategy(Detours, "exact") and check_strategy(CarryAhead, "exact", "exact")


@pytest.mark.parametrize("algorithms", [("exact", "exact"), ("s-shape", "exact"), (None, None)])
@pytest.mark.parametrize("most", [None, 4])
def test_carrying_two_lists_ahead(algorithms, most, tmp_path):
    wave = pickopt.generate(5, lines=12, picker=Picker(60, carry_ahead=2))
    plan = pickopt.solve(wave, CarryAhead(max_carry=most), *algorithms)
    assert checked_outside(wave, plan, tmp_path)
    reaches = {int(p.list[1:]) - int(t.list[1:]) for t in plan.tours for p in t.picks}
    assert reaches == {0, 1, 2}


def test_a_selection_for_what_is_left_equals_one_for_a_list_of_just_that():
    whole = pickopt.generate(2, lines=14, seed=3)
    first, second = whole.lists
    less = replace(whole, lists=[first, PickList(second.id, second.lines[5:])])
    one, other = (pickopt.Wave(x, "exact", "exact") for x in (whole, less))
    saving = one.select(one.route(0), 1, range(5))[1]
    assert saving == pytest.approx(other.select(other.route(0), 1)[1])
    assert 0 < saving != one.select(one.route(0), 1)[1]


@pytest.mark.parametrize("name", ["dynamic", "sort-synergy", "beam-synergy"])
def test_the_studys_strategies_keep_their_rule_of_one_list(name):
    one, two = (pickopt.generate(4, picker=Picker(carry_ahead=reach)) for reach in (1, 2))
    assert exact(one, name).tours == exact(two, name).tours


def test_a_strategy_makes_its_own_lists(tmp_path):
    def tours(self, wave):
        ids = [order.id for order in wave.instance.orders()]
        return run_strategy(wave.batched([ids[::2], ids[1::2]]), "sort-synergy")

    book = pickopt.generate(6, lines=4)
    plan = exact(book, strategy(tours))
    assert [list(x.orders) for x in plan.lists] == [["L1", "L3", "L5"], ["L2", "L4", "L6"]]
    assert plan.strategy.endswith("Own") and checked_outside(book, plan, tmp_path)


def test_a_strategy_improves_a_plan_that_it_is_given():
    def improving(start):
        def tours(self, wave):
            plan = run_strategy(wave, start)
            wave = wave.batched(plan.lists)
            routed = [wave.tour(k, wave.picks(tour)) for k, tour in enumerate(plan.tours)]
            return make_plan(wave, self, routed)

        return strategy(tours)

    wave = pickopt.generate(3)
    start = pickopt.solve(wave, "traditional", "s-shape")
    assert exact(wave, improving(start)).time == exact(wave, "traditional").time < start.time
    assert exact(wave, improving("dynamic")).carried == 2  # its own max_carry holds
    with pytest.raises(pickopt.InputError, match="the plan to start from does not fit"):
        exact(pickopt.generate(2), improving(start))


@pytest.mark.parametrize("answer", [None, [3]])
def test_what_is_no_tour_is_named(answer):
    with pytest.raises(pickopt.PluginError, match="is no Tour"):
        exact(APART, strategy(lambda self, wave: answer))
