"""`joint` and `rebatch`."""

import functools
import itertools
import math
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.algorithms.soo.nonconvex.ga import GA as PYMOO_GA

import pickopt
from cases import instances
from pickopt import Instance, Joint, Picker, PickList, Rebatch
from pickopt._planning.wave import workers as work
from pickopt_algorithms import SShape
from pickopt_problems import AssignmentProblem, RoutingProblem
from support import DATA, checked_outside, needs_data, optimal_length, table

LIMITS = [{}, {}, {"max_carry": 1}, {"max_staged": 2}, {"max_detour": 0}, {"max_detour": 3}]
BY_DISTANCE = {"selector.objective": "distance"}


def reaching(instance, ahead):
    return replace(instance, picker=replace(instance.picker, carry_ahead=ahead))


def book(orders, ahead=1, capacity=20):
    """Small orders, batched as they came."""
    wave = pickopt.generate(orders, lines=(1, 4), picker=Picker(capacity, carry_ahead=ahead))
    batches = pickopt.lookup("batching", "fcfs")(wave.lists, wave.layout, capacity)
    return pickopt.Wave(wave).batched([[wave.lists[k].id for k in x] for x in batches]).instance


def least_time(
    instance, arrangements, max_carry=math.inf, max_staged=math.inf, max_detour=math.inf
):
    """Try every tour for every line, for each sequence of lists."""
    picker, length_of = instance.picker, optimal_length(instance.layout)
    lines = [line for pick_list in instance.lists for line in pick_list.lines]

    @functools.cache
    def time_of(own, carried):
        picked = [lines[k] for k in own + carried]
        length = length_of(picked)
        fits = picker.room(sum(line.volume for line in picked)) >= -1e-9
        near = length - length_of([lines[k] for k in own]) <= max_detour + 1e-9
        allowed = fits and near and len(carried) <= max_carry
        return picker.time(length, len(own), len(carried)) if allowed else math.inf

    best = math.inf
    for homes in arrangements:
        choices = [range(max(home - picker.carry_ahead, 0), home + 1) for home in homes]
        for tours in itertools.product(*choices):
            total, pairs = 0.0, list(enumerate(zip(tours, homes, strict=True)))
            for now in range(max(homes, default=-1) + 1):
                own = tuple(k for k, (tour, home) in pairs if tour == now == home)
                carried = tuple(k for k, (tour, home) in pairs if tour == now < home)
                staged = sum(lines[k].volume for k, (tour, home) in pairs if tour <= now < home)
                total += time_of(own, carried) if staged <= max_staged + 1e-9 else math.inf
            best = min(best, total)
    return best


def homes_of(instance, places):
    return [place for place, x in zip(places, instance.lists, strict=True) for _ in x.lines]


@settings(max_examples=30)
@given(instances((2, 3), (0, 2)), st.sampled_from([1, 2]), st.sampled_from(LIMITS))
def test_joint_finds_the_optimum(instance, ahead, limits):
    instance = reaching(instance, ahead)
    orders = itertools.permutations(range(len(instance.lists)))
    least = least_time(instance, (homes_of(instance, order) for order in orders), **limits)
    plan = pickopt.solve(instance, Joint(n_iter=8_000, width=1, **limits), jobs=1)
    assert plan.time == pytest.approx(least)


@settings(max_examples=30)
@given(instances((1, 3), (1, 2)), st.sampled_from([1, 2]), st.sampled_from(LIMITS))
def test_rebatch_finds_the_optimum(instance, ahead, limits):
    instance, count = reaching(instance, ahead), len(instance.lists)

    def batchings():
        for places in itertools.product(range(count), repeat=count):
            volumes = np.bincount(places, [x.volume for x in instance.lists])
            if len(set(places)) == len(volumes) and instance.picker.room(max(volumes)) >= -1e-9:
                yield homes_of(instance, places)

    plan = pickopt.solve(instance, Rebatch(n_iter=8_000, width=1, **limits), jobs=1)
    assert plan.time == pytest.approx(least_time(instance, batchings(), **limits))


@pytest.mark.parametrize(("strategy", "ahead"), [(Joint, 1), (Joint, 3), (Rebatch, 2)])
def test_the_limits_hold_across_stretches(strategy, ahead):
    instance = book(110, ahead)
    assert len(instance.lists) > 24
    solve = functools.partial(pickopt.solve, instance, strategy(n_iter=8_000, start="traditional"))
    free, alone = solve(), pickopt.solve(instance, "traditional", "exact")

    def measures(plan):
        wave = pickopt.Wave(plan.applied_to(instance), "exact")
        detours, carried = map(wave.detour, plan.tours), (tour.carried for tour in plan.tours)
        return {"detour": max(detours), "carry": max(carried), "staged": plan.staged_volume}

    for name, most in ("detour", 4), ("carry", 2), ("staged", 5):
        plan = solve(settings={f"strategy.max_{name}": most})
        assert 0 < measures(plan)[name] <= most < measures(free)[name]
        assert plan.time < 0.95 * alone.time


def test_each_further_list_ahead_is_used():
    plans = [
        pickopt.solve(reaching(pickopt.generate(6), ahead), Joint(n_iter=20_000, width=1))
        for ahead in (1, 2, 1000)
    ]
    assert plans[0].time > plans[1].time > plans[2].time
    assert plans[0].staged_volume < plans[1].staged_volume


class ByHand(SShape):
    """A policy that has no compiled length."""

    def solve(self, problem, seed=0):
        return super().solve(problem, seed)


@pytest.mark.parametrize("router", ["s-shape", "largest-gap", ByHand()])
def test_under_a_policy_each_tour_is_the_policys_walk(router):
    instance = pickopt.generate(4, lines=8, picker=Picker(24))
    start = pickopt.solve(instance, "traditional", router)
    plan = pickopt.solve(instance, Joint(start=start, n_iter=200), router)
    wave = pickopt.Wave(instance, router)
    assert plan.time < start.time
    assert [t.distance for t in plan.tours] == [
        wave.tour(0, wave.picks(t)).distance for t in plan.tours
    ]


def test_a_detour_limit_holds_on_a_graph():
    edges = [("depot", "fork", 9), ("fork", "left", 1), ("fork", "right", 2)]
    layout = pickopt.GraphLayout(
        {name: (0, 0) for edge in edges for name in edge[:2]}, edges, "depot"
    )
    lists = [PickList(node, [pickopt.Line("sku", node)]) for node in ("left", "right")]
    graph = Instance("fork", layout, Picker(), lists)
    near, direct = (pickopt.solve(graph, Joint(n_iter=300, max_detour=d)) for d in (2, 1.9))
    assert (near.distance, near.tours[0].list, direct.distance) == (24, "right", 42)


class Climb(pickopt.Algorithm):
    """Gives one gene after another a random value."""

    def solve(self, problem, seed=0):
        random, monitor = np.random.default_rng(seed), pickopt.Monitor(problem, self.budget)
        x = problem.start()
        cost = monitor.evaluate(x)
        while not monitor.done:
            trial, gene = x.copy(), random.integers(problem.n_var)
            trial[gene] = random.integers(problem.xl[gene], problem.xu[gene] + 1)
            if (found := monitor.evaluate(trial)) <= cost:
                x, cost = trial, found
        return monitor.result()


@pytest.mark.parametrize("algorithm", ["ga", "gasa", Climb, PYMOO_GA(pop_size=10)])
@pytest.mark.parametrize("strategy", [Joint, Rebatch])
def test_another_algorithm_takes_the_place_of_ruin_and_recreate(strategy, algorithm):
    instance = book(10)
    plan = pickopt.solve(instance, strategy(algorithm=algorithm, n_iter=600, start="traditional"))
    assert plan.time < 0.97 * pickopt.solve(instance, "traditional", "exact").time


@pytest.mark.parametrize("lists", [3, 30])
def test_the_runs_share_the_budget_and_their_answers_are_not_trusted(lists):
    budgets = []

    class Worst(pickopt.Algorithm):
        def solve(self, problem, seed=0):
            budgets.append(self.n_eval)
            return pickopt.Result(problem.xl.astype(int), -1.0)

    instance = pickopt.generate(lists, lines=5, picker=Picker(15))
    plan = pickopt.solve(instance, Joint(algorithm=Worst, n_iter=54_321, width=1))
    assert sum(budgets) == 54_321
    assert plan.time <= pickopt.solve(instance, pickopt.BeamSynergy(width=1)).time
    budgets.clear()
    pickopt.solve(instance, Joint(algorithm=Worst(n_eval=7), width=1))
    assert set(budgets) == {7}


def test_the_algorithms_settings_are_the_plans_and_repeat_it():
    chosen = {"algorithm": "ga", "algorithm.pop_size": 6, "n_iter": 200, "start": "dynamic"}
    instance = pickopt.generate(3)
    plan = pickopt.solve(
        instance, "joint", settings={f"strategy.{k}": v for k, v in chosen.items()}
    )
    assert plan.settings["strategy.algorithm.pop_size"] == 6
    assert plan == pickopt.solve(instance, "joint", settings=plan.settings)
    assert plan == pickopt.solve(instance, Joint(**chosen))


@pytest.mark.parametrize("name", ["savings", "nothing"])
def test_what_is_no_search_is_refused(name):
    with pytest.raises(pickopt.InputError, match=f"algorithm '{name}'"):
        Joint(algorithm=name)


class NothingBulky(AssignmentProblem):
    """No tour may carry a line of volume 3."""

    def constraints(self, x):
        lists, sketch = self.wave.instance.lists, self.sketch(x)
        bulky = sum(
            index not in own and lists[index].lines[line].volume == 3
            for own, picks in zip(sketch.lists, sketch.picks, strict=True)
            for index, line in picks
        )
        return [*super().constraints(x), bulky]


def test_a_problem_of_ones_own_is_honoured_or_refused():
    instance = pickopt.generate(3, lines=8, picker=Picker(None))

    def carried_volumes(problem):
        plan = pickopt.solve(
            instance, Joint(assignment_problem=problem, n_iter=150, start="traditional")
        )
        lines = {x.id: x.lines for x in instance.lists}
        return {
            lines[p.list][p.line].volume for t in plan.tours for p in t.picks if p.list != t.list
        }

    assert max(carried_volumes("assignment")) == 3 > max(carried_volumes(NothingBulky))

    class Impossible(AssignmentProblem):
        def constraints(self, x):
            return [1.0]

    with pytest.raises(pickopt.UnsupportedError, match="no plan that meets the constraints"):
        carried_volumes(Impossible)


def test_a_given_plan_is_improved_and_may_keep_its_order():
    instance = book(20)
    start = pickopt.solve(instance, Rebatch(n_iter=200))
    plan = pickopt.solve(instance, Joint(start=start, keep_order=True, n_iter=5_000))
    assert plan.time < start.time and plan.lists == start.lists
    assert [tour.list for tour in plan.tours] == [tour.list for tour in start.tours]


@pytest.mark.parametrize("router", ["exact", "midpoint"])
def test_rebatch_is_never_worse_than_its_start(router):
    instance = book(30)
    start = pickopt.solve(instance, Joint(n_iter=5_000, start="traditional"), router)
    for n_iter in (1, 300):
        plan = pickopt.solve(instance, Rebatch(start=start, n_iter=n_iter), router)
        assert plan.time <= start.time and plan.lists


def test_rebatch_merges_the_lists_of_a_long_wave_on_any_number_of_workers():
    orders = pickopt.generate(90, lines=2, picker=Picker(20))
    strategy = Rebatch(n_iter=20_000, start="traditional")
    one, two = (pickopt.solve(orders, strategy, jobs=jobs) for jobs in (1, 2))
    assert one == two and len(one.lists) < 30


def test_rebatch_refuses_an_order_that_is_split():
    wave = pickopt.generate(2, lines=1)
    lists = [PickList(x.id, [replace(x.lines[0], order="A")]) for x in wave.lists]
    with pytest.raises(pickopt.UnsupportedError, match="'A' is split between the lists 'L1' and"):
        pickopt.solve(Instance("split", wave.layout, wave.picker, lists), "rebatch")


@needs_data
@pytest.mark.parametrize("ahead", [1, 2])
def test_rebatch_goes_far_below_the_best_batching(ahead, tmp_path):
    name = "classes-21s-20-30-0.txt"
    (row,) = [row for row in table("batching/henn-waescher/best.csv") if row["file"] == name]
    instance = pickopt.read(DATA / "batching/henn-waescher" / name, carry_ahead=ahead)
    plan = pickopt.solve(instance, Rebatch(n_iter=60_000), settings=BY_DISTANCE)
    assert plan.distance < 0.8 * float(row["optimal"])
    assert checked_outside(instance, plan, tmp_path)


def test_a_start_whose_problem_the_search_would_drop_is_refused():
    class OneWay(RoutingProblem):
        def constraints(self, x):
            return [0.0]

    with pytest.raises(pickopt.UnsupportedError, match="cannot honour what OneWay overrides"):
        pickopt.solve(book(4), Joint(start=pickopt.Traditional(routing_problem=OneWay)))


def test_a_given_plan_that_carries_too_much_is_trimmed():
    instance = pickopt.generate(3, lines=10)
    start = pickopt.solve(instance, "sort-synergy", "exact", "exact")
    plan = pickopt.solve(instance, Joint(start=start, max_carry=1, n_iter=100))
    assert max(x.carried for x in plan.tours) == 1 < max(x.carried for x in start.tours)


@pytest.mark.skipif(not work.CAN_FORK, reason="no processes are forked here")
def test_a_search_in_python_moves_to_processes(monkeypatch, capsys):
    class Telling(AssignmentProblem):
        def outcome(self, *arguments):
            print(os.getpid())
            return super().outcome(*arguments)

    monkeypatch.setattr(work, "_WORTH_FORKING_SECONDS", 0)
    instance = pickopt.generate(24, lines=2)
    strategy = Joint(assignment_problem=Telling, n_iter=40, start="traditional")
    assert pickopt.solve(instance, strategy, jobs=2) == pickopt.solve(instance, strategy, jobs=1)
    assert len(set(capsys.readouterr().out.split())) > 1
