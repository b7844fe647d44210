import random

import numpy as np
import pytest
from hypothesis import given, settings

import pickopt
from cases import instances
from pickopt import BlocksLayout, Instance, Line, Picker, PickList
from pickopt._planning.strategies.rebatch import Rebatch
from pickopt.testing import check_strategy
from pickopt.testing._cases import edge_waves
from support import checked_outside, shortest_tour

QUICK = {name: pickopt.lookup("strategy", name)() for name in pickopt.registered("strategy")}
QUICK["beam-synergy"] = pickopt.BeamSynergy(width=4)
QUICK["joint"] = pickopt.Joint(width=4, n_iter=3000)
QUICK["rebatch"] = Rebatch(n_iter=3000)
EDGES = {wave.name: wave for wave in edge_waves()}


def exact(instance, strategy="sort-synergy", **keywords):
    return pickopt.solve(instance, strategy, "exact", "exact", **keywords)


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize("algorithms", [(None, None), ("ga", "nested-ga")])
def test_awkward_waves(name, algorithms):
    assert check_strategy(QUICK[name], *algorithms) == list(EDGES)


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize("router", ["exact", "largest-gap"])
def test_what_needs_aisles_refuses_only_the_graphs(name, router):
    refused = set(EDGES) - set(check_strategy(QUICK[name], router, "exact"))
    assert refused == {"a graph", "one-way arcs and a separate end"}


@pytest.mark.parametrize("name", ["sort-synergy", "joint"])
def test_awkward_waves_pass_the_outside_check(name, tmp_path):
    for wave in EDGES.values():
        assert checked_outside(wave, pickopt.solve(wave, QUICK[name]), tmp_path), wave.name


@pytest.mark.parametrize("name", EDGES)
def test_the_heuristics_reach_the_optimum_on_awkward_waves(name):
    wave = EDGES[name]
    tours = [{wave.layout.stop(line.place) for line in x.lines} for x in wave.lists]
    least = sum(shortest_tour(wave.layout.distances(np.array([*t], dtype=int))) for t in tours)
    alone = pickopt.solve(wave, "traditional")
    assert alone.distance == pytest.approx(least)
    together = pickopt.solve(wave)
    assert together.time <= alone.time or wave.due_times or wave.picker.count > 1
    nothing_to_carry = {"no lists", "one list", "only empty lists", "no spare room"}
    assert not (name in nothing_to_carry and together.carried)


def test_a_list_carried_away_whole_needs_no_walk():
    plan = pickopt.solve(EDGES["a list carried away whole"])
    (emptied, *_) = [tour for tour in plan.tours if not tour.picks]
    assert (emptied.path, emptied.distance, emptied.time) == (((0, 0),), 0, 0)


def test_a_tenth_and_two_tenths_fit_a_cart_of_three_tenths():
    fractions = EDGES["fractional volumes"]
    two = Instance("two", fractions.layout, fractions.picker, fractions.lists[:2])
    assert pickopt.solve(two).carried == exact(two).carried == 1


def by_the_five_steps(wave):
    """The study's steps, with every saving worked out afresh. Gives the order of the lists."""
    remaining, order, current = list(range(len(wave))), [], None
    while len(remaining) > (not current):
        rows = [current] if current else [wave.route(h) for h in remaining]
        pairs = [(row, g) for row in rows for g in remaining if g != row.list]
        row, following = max(pairs, key=lambda pair: round(wave.select(*pair)[1], 6))
        order += [following] if current else [row.list, following]
        remaining = [k for k in remaining if k not in order]
        current = wave.route(following, wave.select(row, following)[0])
        current = current if current.lines else None
    return order + remaining


@given(instances(lists=(0, 6), lines=(0, 5)))
def test_sort_synergy_follows_the_five_steps(instance):
    order = by_the_five_steps(pickopt.Wave(instance, "exact", "exact", jobs=1))
    assert [tour.list for tour in exact(instance).tours] == [f"L{k}" for k in order]


@settings(max_examples=40)
@given(instances(lists=(0, 5)))
def test_each_strategy_is_no_worse_than_the_one_that_it_starts_from(instance):
    names = "traditional", "sort-synergy", "beam-synergy", "joint"
    times = [round(exact(instance, QUICK[name], jobs=1).time, 6) for name in names]
    assert times == sorted(times, reverse=True)


def test_dynamic_keeps_the_order_and_carries_one_line():
    wave = pickopt.generate(6)
    plan = pickopt.solve(wave, "dynamic")
    assert [tour.list for tour in plan.tours] == [pick_list.id for pick_list in wave.lists]
    assert [tour.carried for tour in plan.tours] == [1, 1, 1, 1, 1, 0]


@pytest.mark.parametrize("name", ["dynamic", "sort-synergy", "beam-synergy", "joint"])
@pytest.mark.parametrize("most", [0, 3])
def test_max_carry(name, most):
    plan = pickopt.solve(pickopt.generate(4), QUICK[name], settings={"strategy.max_carry": most})
    assert max(tour.carried for tour in plan.tours) == most


def test_joint_makes_a_detour_that_pays():
    lists = [PickList("a", [Line("x", (8, 0))]), PickList("b", [Line("y", (9, 0))])]
    wave = Instance("apart", BlocksLayout(), Picker(), lists)
    assert exact(wave, "beam-synergy").distance == 50 + 56
    assert pickopt.solve(wave, QUICK["joint"]).distance == 58


def test_joint_with_a_time_budget_and_on_several_stretches():
    wave = pickopt.generate(70, lines=5, picker=Picker(14))
    start = pickopt.solve(wave, pickopt.BeamSynergy(width=2))
    assert pickopt.solve(wave, pickopt.Joint(width=2, n_iter=70_000)).time < start.time
    assert pickopt.solve(wave, pickopt.Joint(start=start, seconds=0.1)).time <= start.time


@pytest.mark.parametrize("name", QUICK)
def test_the_seed_alone_decides_the_plan(name):
    wave, state = pickopt.generate(7), random.getstate()
    one, two = (pickopt.solve(wave, QUICK[name], seed=5, jobs=jobs) for jobs in (1, 2))
    assert one == two and random.getstate() == state


def test_a_rule_of_ones_own():
    backwards = pickopt.SortSynergy(rule=lambda savings, chain: [chain.remaining[-1]])
    plan = exact(pickopt.generate(3), backwards)
    assert [tour.list for tour in plan.tours] == ["L3", "L2", "L1"]
    with pytest.raises(pickopt.PluginError, match="not among the lists that remain"):
        exact(pickopt.generate(3), pickopt.SortSynergy(rule=lambda savings, chain: [0]))


def test_the_savings_matrix_solves_only_what_is_read_and_has_changed():
    solved = []

    class Counting(pickopt.Algorithm):
        def solve(self, problem, seed=0):
            solved.append((problem.route.list, problem.following))
            return pickopt.Result(np.zeros(problem.n_var, dtype=bool), 0.0)

    wave = pickopt.Wave(pickopt.generate(4), "exact", Counting, jobs=1)
    savings = pickopt.SavingsMatrix(wave)
    savings.row(0, [1, 2])
    savings.update(wave.route(0))
    savings.row(0, [2, 3])
    savings.update(wave.route(0, fetched=[0]))
    savings.row(0, [2])
    assert solved == [(0, 1), (0, 2), (0, 3), (0, 2)]


def test_an_invalid_plan_from_a_plugin_never_gets_out():
    class Forgetful(pickopt.Traditional):
        def tours(self, wave):
            return super().tours(wave)[1:]

    with pytest.raises(pickopt.PluginError, match="Forgetful made an invalid plan"):
        pickopt.solve(pickopt.generate(2), Forgetful)
    with pytest.raises(AssertionError, match=r"one list: .*invalid plan"):
        check_strategy(Forgetful)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("strategy", "most"), [("sort-synergy", 0.015), ("beam-synergy", -0.015), ("joint", -0.06)]
)
def test_against_exact_sort_synergy(strategy, most, tmp_path):
    gaps, flags = [], [] if strategy == "joint" else ["--no-detours"]
    budget = {"strategy.n_iter": 100_000} if strategy == "joint" else {}
    for lists, demand in (5, "uniform"), (5, "skewed"), (13, "uniform"), (13, "skewed"):
        wave = pickopt.generate(lists, demand=demand)
        plan = pickopt.solve(wave, strategy, settings=budget)
        assert checked_outside(wave, plan, tmp_path, *flags)
        gaps.append(plan.time / exact(wave).time - 1)
    assert np.mean(gaps) <= most
    assert strategy == "sort-synergy" or max(gaps) <= 0
