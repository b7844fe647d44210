"""`joint` and `rebatch` for teams, times, any goal and one-way floors, against enumeration."""

import functools
import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from numba import njit

import pickopt
from pickopt import GraphLayout, Instance, Joint, Line, Picker, PickList, Rebatch
from pickopt._planning.strategies import joint_search, stretches
from pickopt._planning.wave.state import run_of
from support import optimal_length

BUILT_IN = "time", "distance", "makespan", "tardiness", "late-orders", "staged-volume"


@njit
def time_above_30(length, load, lines, start, end):
    return max(end - start - 30, 0.0) + 0.01 * load * lines * start


OVERTIME = pickopt.per_tour(time_above_30)
PLAIN_OVERTIME = pickopt.per_tour(time_above_30.py_func)


def longest_tour(instance, plan):
    return max(tour.time for tour in plan.tours)


def one_way_floor(draw):
    """A ring of arcs with some shortcuts, and perhaps an end of its own."""
    names = [str(k) for k in range(7)]
    pairs = [*zip(names, [*names[1:], "0"], strict=True), *(draw.sample(names, 2) for _ in names)]
    arcs = [(a, b, draw.randint(1, 9)) for a, b in pairs]
    nodes = {name: (k, 0) for k, name in enumerate(names)}
    return GraphLayout(nodes, [], "0", arcs=arcs, end=draw.choice([None, "4"])), names[1:]


def small_case(seed, one_way=False, n_lists=(3, 4), split=True):
    """Up to six lines for two pickers, with set-ups, releases and due times."""
    draw = random.Random(seed)
    layout = pickopt.BlocksLayout(aisles=4, blocks=1, positions_per_block=6)
    places = list(itertools.product(range(4), range(6)))
    if one_way:
        layout, places = one_way_floor(draw)
    count = draw.randint(*n_lists)
    owners = [*range(count), *(draw.randrange(count) for _ in range(6 - count))]
    orders = [draw.choice([None, None, None, "shared" if split else None]) for _ in owners]
    lines = [Line("sku", draw.choice(places), draw.randint(1, 3), order=x) for x in orders]
    lists = [
        PickList(f"L{k}", [line for line, owner in zip(lines, owners, strict=True) if owner == k])
        for k in range(count)
    ]
    picker = Picker(
        max(x.volume for x in lists) + draw.choice([0, 2, 5]),
        carry_ahead=draw.choice([1, 1, 2]),
        count=2,
        setup_time=draw.choice([0, 7]),
    )
    ids = [order.id for order in Instance("", layout, picker, lists).orders()]
    releases = {order: draw.randint(1, 40) for order in ids if draw.random() < 0.4}
    dues = {order: draw.randint(15, 80) for order in ids if draw.random() < 0.8}
    return Instance("small", layout, picker, lists, release_times=releases, due_times=dues)


def every_outcome(instance, rebatch=False):
    """The measures of every plan, as rows in the order of `BUILT_IN`, overtime and longest tour."""
    picker, length_of = instance.picker, optimal_length(instance.layout)
    lines = [
        (k, line, line.order or x.id) for k, x in enumerate(instance.lists) for line in x.lines
    ]

    @functools.cache
    def of_one_picker(sequence):
        """For lists in this sequence, each way to pick them: sums, ends, and the orders' ends."""
        homes = {n: t for t, own in enumerate(sequence) for n, x in enumerate(lines) if x[0] in own}
        found = []
        choices = (range(max(home - picker.carry_ahead, 0), home + 1) for home in homes.values())
        for chosen in itertools.product(*choices):
            tour_of = dict(zip(homes, chosen, strict=True))
            clock = time = distance = shelf = overtime = longest = 0.0
            done = {}
            for now in range(len(sequence)):
                picked = [n for n in homes if tour_of[n] == now]
                own = [n for n in homes if homes[n] == now]
                load = sum(lines[n][1].volume for n in picked)
                if max(load, sum(lines[n][1].volume for n in own)) > picker.capacity:
                    break
                length = length_of([lines[n][1] for n in picked])
                handling = (picker.pick_time if n in own else picker.carry_time for n in picked)
                seconds = length + sum(handling) + picker.setup_time * bool(picked)
                start = max(
                    clock, *(instance.release_times.get(lines[n][2], 0) for n in picked + own)
                )
                clock, time, distance = start + seconds, time + seconds, distance + length
                waiting = (lines[n][1].volume for n in homes if tour_of[n] <= now < homes[n])
                shelf, longest = max(shelf, sum(waiting)), max(longest, seconds)
                if picked:
                    overtime += time_above_30.py_func(length, load, len(picked), start, clock)
                done |= {lines[n][2]: clock for n in own}
            else:
                found.append((time, distance, shelf, overtime, clock, longest, done))
        return found

    def groupings(items):
        if not (items and rebatch):
            yield [(item,) for item in items]
            return
        for rest in groupings(items[1:]):
            yield [(items[0],), *rest]
            yield from ([*rest[:k], (items[0], *x), *rest[k + 1 :]] for k, x in enumerate(rest))

    rows = set()
    for lists in groupings(list(range(len(instance.lists)))):
        for order, cut in itertools.product(itertools.permutations(lists), range(len(lists) + 1)):
            for a, b in itertools.product(of_one_picker(order[:cut]), of_one_picker(order[cut:])):
                due = instance.due_times.items()
                late = [max(a[6].get(x, 0), b[6].get(x, 0), by) - by for x, by in due]
                time, distance, shelf, overtime = (a[k] + b[k] for k in range(4))
                timed = max(a[4], b[4]), sum(late), np.count_nonzero(late)
                rows.add((time, distance, *timed, shelf, overtime, max(a[5], b[5])))
    return [dict(zip([*BUILT_IN, OVERTIME, longest_tour], row, strict=True)) for row in rows]


def value(row, objective, limits):
    ranks = [x if isinstance(x, dict) else {x: 1} for x in objective]
    excess = sum(max(row[name] - most, 0) for name, most in limits.items())
    sums = (sum(weight * row[name] for name, weight in rank.items()) for rank in ranks)
    return tuple(round(total, 6) for total in (excess, *sums))


def misses(strategy, instance, goals, n_iter):
    """The goals for which the strategy's plan is not the best of all."""
    rows, found = every_outcome(instance, strategy is Rebatch), []
    for objective, limits in goals:
        chosen = strategy(objective=objective, limits=limits or None, n_iter=n_iter, width=1)
        plan = pickopt.solve(instance, chosen, jobs=1)
        row = {name: pickopt.measure(instance, plan, name) for name in rows[0]}
        best = min(value(each, objective, limits) for each in rows)
        if value(row, objective, limits) != pytest.approx(best):
            found.append((objective, limits, value(row, objective, limits), best))
    return found


SINGLE = [([name], {}) for name in BUILT_IN]
COMPOSED = [
    (["tardiness", "time"], {}),
    (["makespan", "time"], {}),
    (["late-orders", "makespan", "distance"], {}),
    (["staged-volume", "tardiness"], {}),
    (["time", "tardiness"], {}),
    ([{"time": 1, "makespan": 2, "staged-volume": 1.5}], {}),
    (["time"], {"makespan": 70}),
    (["makespan", "time"], {"staged-volume": 2}),
    ([{"time": 1, OVERTIME: 3}], {}),
]


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_joint_equals_enumeration_for_each_measure(seed, one_way):
    assert not misses(Joint, small_case(seed, one_way), SINGLE, 24_000)


@pytest.mark.parametrize("seed", range(2, 4))
def test_joint_equals_enumeration_for_ranks_weights_and_limits(seed):
    assert not misses(Joint, small_case(seed), COMPOSED, 24_000)


@pytest.mark.parametrize("one_way", [False, True])
def test_rebatch_equals_enumeration(one_way):
    assert not misses(Rebatch, small_case(4, one_way, split=False), COMPOSED[:3], 24_000)


@pytest.mark.parametrize("strategy", [Joint, Rebatch])
def test_a_measure_of_the_whole_plan_steers_the_search(strategy):
    instance = small_case(5, split=False)
    assert not misses(
        strategy, instance, [([longest_tour, "time"], {})], 1_500 if strategy is Joint else 6_000
    )


def busy_day(n_lists, count, seed=0, ahead=1, lines=(1, 4), capacity=14):
    """Small lists that are released and due all through the time that they take."""
    picker = Picker(capacity, carry_ahead=ahead, count=count, setup_time=10)
    wave, draw = (
        pickopt.generate(n_lists, lines=lines, picker=picker, seed=seed),
        random.Random(seed),
    )
    span, ids = 110 * n_lists / count, [order.id for order in wave.orders()]
    releases = {order: draw.uniform(0, 0.7 * span) for order in ids if draw.random() < 0.5}
    dues = {order: releases.get(order, 0) + draw.uniform(200, 200 + span) for order in ids}
    return replace(wave, release_times=releases, due_times=dues)


@pytest.fixture
def short_stretches(monkeypatch):
    monkeypatch.setattr(joint_search, "_UNCUT_TOURS", 0)
    monkeypatch.setattr(stretches, "_STRETCH_TOURS", 5)


@pytest.mark.usefixtures("short_stretches")
@pytest.mark.parametrize(
    ("strategy", "count", "ahead", "settings"),
    [
        (Joint, 1, 2, {}),
        (Joint, 2, 1, {"max_staged": 9}),
        (Joint, 3, 2, {"keep_order": True, "objective": "makespan"}),
        (Joint, 6, 1, {"objective": ["makespan", "time"], "limits": {"staged-volume": 12}}),
        (Joint, 40, 3, {"objective": "distance", "max_staged": 7, "max_carry": 2}),
        (Joint, 3, 1, {"objective": {"time": 1, OVERTIME: 1}, "limits": {"late-orders": 20}}),
        (Rebatch, 3, 2, {"max_staged": 15, "max_detour": 20}),
        (Rebatch, 8, 1, {}),
    ],
)
def test_a_long_plan_improves_in_stretches_and_keeps_its_limits(strategy, count, ahead, settings):
    instance = busy_day(30, count, count, ahead)
    start = pickopt.solve(instance, "traditional", "exact")
    chosen = strategy(start=start, n_iter=12_000, **settings)
    plan, again = (pickopt.solve(instance, chosen, jobs=jobs) for jobs in (1, 2))
    goal = pickopt.kit.Goal.of(chosen.objective, instance, chosen.limits)
    assert plan == again and goal.value(instance, plan) < goal.value(instance, start)
    most = settings.get("max_staged", goal.limits.get("staged-volume", math.inf))
    assert 0 < plan.staged_volume <= most
    if chosen.keep_order:
        assert lists_by_picker(plan) == lists_by_picker(start)


def lists_by_picker(plan):
    return [(tour.picker, tour.list) for tour in sorted(plan.tours, key=lambda x: x.picker)]


@pytest.mark.parametrize("overtime", [OVERTIME, PLAIN_OVERTIME])
def test_a_measure_of_tours_is_pursued_compiled_or_not(overtime):
    instance = small_case(6)
    best = min(row["time"] + 3 * row[OVERTIME] for row in every_outcome(instance))
    plan = pickopt.solve(instance, Joint(objective={"time": 1, overtime: 3}, n_iter=6_000, width=1))
    assert plan.time + 3 * overtime(instance, plan) == pytest.approx(best)


def test_a_measure_sees_only_valid_plans_and_may_oppose_the_time():
    def kept_at_home(instance, plan):
        tours = [replace(tour, path=tuple(tour.path)) for tour in plan.tours]
        pickopt.check(instance, replace(plan, tours=tours))
        return -plan.distance - 100 * plan.carried

    instance = busy_day(4, 2)
    start = pickopt.solve(instance, "joint", settings={"strategy.n_iter": 500})
    plan = pickopt.solve(instance, Joint(start=start, objective=kept_at_home, n_iter=300))
    assert plan.carried > start.carried and plan.time > start.time


def test_a_measure_that_fails_is_named():
    def broken(instance, plan):
        return 1 / (plan.carried == 0)

    with pytest.raises(pickopt.PluginError, match=r"broken.*ZeroDivisionError"):
        pickopt.solve(busy_day(4, 1), Joint(start="traditional", objective=broken, n_iter=300))


def test_a_start_that_breaks_a_limit_is_mended():
    instance = pickopt.generate(6, lines=8, picker=Picker(30, count=3))
    start = pickopt.solve(instance, Joint(objective="time", n_iter=2_000, width=1))
    limits = {"makespan": start.time / 2, "staged-volume": start.staged_volume / 2}
    plan = pickopt.solve(
        instance, Joint(start=start, objective="time", limits=limits, n_iter=2_000)
    )
    assert all(0 < pickopt.measure(instance, plan, x) <= most for x, most in limits.items())


def test_a_start_that_outlasts_the_seconds_is_given_up(caplog):
    class Endless(pickopt.Strategy):
        def tours(self, wave):
            while True:
                wave.report("thinking", 0, 1)

    instance = busy_day(5, 2)
    plan = pickopt.solve(instance, Joint(start=Endless(), seconds=0.05))
    assert len(plan.tours) == 5 and "the start took over half of the 0.05 seconds" in caplog.text


def test_every_plan_that_is_met_is_valid():
    instance = busy_day(6, 2)
    wave = pickopt.Wave(instance, "exact", "exact", objective="time")
    plans = list(Joint(n_iter=60_000, width=1)._plans(wave))
    for plan in plans:
        pickopt.check(instance, plan)
    assert len(plans) > 4 and min(plan.time for plan in plans) < plans[0].time
    assert sum(run_of(wave).evaluations) == 60_000


def test_a_measure_of_a_plan_is_not_asked_of_lists_that_exceed_the_cart():
    def longest(instance, plan):
        return max(tour.time for tour in plan.tours)

    wave = pickopt.generate(5, lines=3, picker=Picker(9))
    plan = pickopt.solve(wave, Rebatch(algorithm="ga", limits={longest: 1000}, n_iter=300))
    assert plan.time <= pickopt.solve(wave, "traditional", "exact").time
