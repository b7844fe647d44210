"""Batching for a team and against the clock."""

import heapq
import pickle
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pickopt
from batching_cases import FLOOR, random_orders
from pickopt import InputError, Instance, Picker
from pickopt_algorithms import GA, GASA, RuinRecreate
from pickopt_problems import BatchingProblem
from support import optimal_length

LATE_WEIGHT = 1e6


def timed(count, seed, pickers=2, latest=250, releases=True, capacity=7):
    """Every fifth order has no due time."""
    orders, random = random_orders(count, seed), np.random.default_rng(seed)
    released = {x.id: int(random.integers(latest // 3)) for x in orders[::2] if releases}
    due = {x.id: int(random.integers(30, latest)) for k, x in enumerate(orders) if k % 5 != 4}
    picker = Picker(capacity, speed=2, count=pickers, setup_time=15)
    return Instance("timed", FLOOR, picker, orders, release_times=released, due_times=due)


def best_by_enumeration(instance):
    """The least (tardiness, time), over every sequence of lists and every choice of picker."""
    orders, picker, length = instance.orders(), instance.picker, optimal_length(FLOOR)
    lists = {}
    for mask in range(1, 2 ** len(orders)):
        members = [order for k, order in enumerate(orders) if mask >> k & 1]
        lines = [line for order in members for line in order.lines]
        if sum(line.volume for line in lines) <= picker.capacity:
            time = length(lines) / picker.speed + picker.pick_time * len(lines) + picker.setup_time
            release = max(instance.release_times.get(order.id, 0) for order in members)
            lists[mask] = time, release, [instance.due_times.get(x.id, np.inf) for x in members]

    @cache
    def rest(left, free):
        options = []
        for mask, (time, release, dues) in lists.items():
            for who in range(len(free)) if mask & left == mask else ():
                end = max(free[who], release) + time
                late, more = rest(left ^ mask, tuple(sorted((*free[:who], end, *free[who + 1 :]))))
                options.append((late + sum(max(end - due, 0) for due in dues), time + more))
        return min(options, default=(0, 0))

    return rest(2 ** len(orders) - 1, (0,) * picker.count)


def measured(instance):
    plan = pickopt.solve(instance, "traditional", router="exact")
    return pickopt.measure(instance, plan, "tardiness"), plan.time


@pytest.mark.parametrize("algorithm", [RuinRecreate(n_eval=8000), GASA(n_eval=20_000)], ids=type)
@settings(max_examples=15)
@given(
    count=st.integers(1, 5),
    seed=st.integers(0, 9999),
    pickers=st.integers(1, 3),
    latest=st.sampled_from([60, 120, 250]),
    releases=st.booleans(),
)
def test_a_search_equals_enumeration(algorithm, count, seed, pickers, latest, releases):
    instance = timed(count, seed, pickers, latest, releases)
    found = measured(pickopt.batch(instance, algorithm, seed=seed))
    assert found == pytest.approx(best_by_enumeration(instance))


@settings(max_examples=15)
@given(seed=st.integers(0, 9999), pickers=st.integers(1, 12))
def test_the_cost_is_that_of_the_plan(seed, pickers):
    instance = timed(9, seed, pickers, capacity=None)
    problem, x = BatchingProblem.of(instance), np.random.default_rng(seed).integers(9, size=9)
    ids = [[problem.orders[k].id for k in batch] for batch in problem.batches(x)]
    late, time = measured(instance.batched(pickopt.Batch(own[0], own) for own in ids))
    assert problem.cost(x) == pytest.approx(time + LATE_WEIGHT * late, abs=1e-3, rel=0)
    assert pickle.loads(pickle.dumps(problem)).cost(x) == problem.cost(x)


def test_the_draft_keeps_its_tardiness_through_any_edits():
    instance = timed(12, 3, latest=200)
    problem, random = BatchingProblem.of(instance), np.random.default_rng(0)
    draft, length = problem.draft(), optimal_length(FLOOR)

    def tardiness():
        free, late = [0, 0], 0
        for group in draft.sequence[: draft.n_lists]:
            own = [problem.orders[k] for k in np.flatnonzero(draft.x == group)]
            lines = [line for order in own for line in order.lines]
            start = max(free[0], *(instance.release_times.get(x.id, 0) for x in own))
            heapq.heapreplace(free, end := start + draft.costs[group] + 2 * len(lines))
            assert len(lines) > 3 or draft.costs[group] == length(lines) / 2 + 15
            late += sum(max(end - instance.due_times.get(x.id, np.inf), 0) for x in own)
        return late

    for _ in range(60):
        for item in random.integers(12, size=3).tolist():
            draft.take(item)
        for item in draft.loose[: draft.n_loose].tolist():
            group = int(random.choice(draft.options(item)))
            expected = draft.penalised_cost() + draft.price(item, group)
            draft.put(item, group)
            assert draft.penalised_cost() == pytest.approx(expected)
        draft.settle(draft.whole() and random.random() < 0.5)
        assert sorted(draft.sequence[: draft.n_lists]) == np.unique(draft.x).tolist()
        assert draft.soft_excess == pytest.approx(tardiness())


@pytest.mark.parametrize(
    "count", [40, pytest.param(450, marks=pytest.mark.slow)], ids=["whole", "in parts"]
)
def test_it_beats_the_rule_and_repeats_on_any_number_of_workers(count):
    instance = timed(count, 1, pickers=count // 10, latest=200, capacity=20)
    one, two = (pickopt.batch(instance, RuinRecreate(n_eval=2000), jobs=jobs) for jobs in (1, 2))
    assert one.lists == two.lists
    assert measured(one) < measured(pickopt.batch(instance, "edd"))


def test_edd_fills_the_carts_by_due_time(caplog):
    orders = random_orders(5, 0, volumes=(1,), most_lines=1)
    times = {"release_times": {"1": 5}, "due_times": {"1": 20, "2": 90, "3": 20, "4": 10}}
    instance = Instance("five", FLOOR, Picker(2), orders, **times)
    lists = pickopt.batch(instance, "edd").batching.lists
    assert [x.orders for x in lists] == [("4", "3"), ("1", "2"), ("0",)]
    assert not caplog.text
    pickopt.batch(Instance("five", FLOOR, Picker(2), orders), "edd")
    assert "no order has a due time" in caplog.text


def test_a_rule_gets_what_it_asks_for_and_keeps_its_own_values():
    instance, seen = timed(4, 0), []

    def alone(orders, layout, capacity, due_times=None, *, picker):
        seen.append((due_times, picker))
        return [[k] for k in range(len(orders))]

    pickopt.batch(instance, alone)
    pickopt.batch(instance, partial(alone, due_times="mine"))
    assert seen == [(instance.due_times, instance.picker), ("mine", instance.picker)]
    for rule in "fcfs", "seed", "savings":
        assert measured(pickopt.batch(instance, rule)) >= best_by_enumeration(instance)


class Released(BatchingProblem):
    """It has the constructor of 0.2.0, and attributes of its own that sound like ours."""

    def __init__(self, orders, layout, capacity, router=None, *, jobs=None, progress=None):
        super().__init__(orders, layout, capacity, router, jobs=jobs, progress=progress)
        self.due_times = self.picker = "mine"


def test_the_times_reach_the_batching_on_every_route(tmp_path):
    instance, own = timed(5, 2, latest=90), {"batching.n_eval": 4000}
    best = pytest.approx(best_by_enumeration(instance))
    careless = replace(instance, due_times={})
    lists = pickopt.batch(careless, settings=own).batching.lists
    assert measured(instance.batched(lists)) != best
    pickopt.write(instance, path := tmp_path / "timed.json")
    assert measured(pickopt.read(path, batching="ruin-recreate", settings=own)) == best
    assert measured(pickopt.batch(instance, settings=own | {"batching.problem": Released})) == best
    assert measured(pickopt.batch(instance, GA(n_eval=4000))) == best
    plan = pickopt.solve(
        instance, "traditional", "exact", settings=own | {"batching": "ruin-recreate"}
    )
    assert (pickopt.measure(instance, plan, "tardiness"), plan.time) == best


def test_without_due_times_lists_go_by_release_and_then_the_longest_first():
    instance = replace(timed(12, 0), due_times={}, release_times={"0": 500})
    batched = pickopt.batch(instance, RuinRecreate(n_eval=500))
    plan = pickopt.solve(batched, "traditional", router="exact")
    assert "0" in plan.lists[-1].orders
    times = [tour.time for tour in plan.tours[:-1]]
    assert times == sorted(times, reverse=True)


def test_bad_times_are_refused():
    problem = BatchingProblem(random_orders(2, 0), FLOOR, 9)
    with pytest.raises(InputError, match="due_times: '7' is not the id of an order"):
        problem.set_times(Picker(), due_times={"7": 1})
    with pytest.raises(InputError, match=r"release_times: .* must be a finite number"):
        problem.set_times(Picker(), {"1": np.nan})
