import copy
import gc
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling
from pymoo.optimize import minimize

import pickopt
from cases import instances
from pickopt import kit
from pickopt_problems import AssignmentProblem, RoutingProblem

FREE = st.sampled_from(["lines", "order", "lists"])


def alone(wave, **rules):
    """Each list on its own tour."""
    tours = kit.run_strategy(wave, "traditional").tours
    return replace(kit.Sketch.of(wave, tours), **rules)


def wave_of(instance, ahead, router="exact", **more):
    instance = replace(instance, picker=replace(instance.picker, carry_ahead=ahead))
    return pickopt.Wave(instance, router, "exact", jobs=1, **more)


def judged(wave, sketch):
    """The cost and the feasibility of a whole sketch, from the router's tours."""
    picker, lists = wave.instance.picker, wave.instance.lists
    home = {index: tour for tour, own in enumerate(sketch.lists) for index in own}
    assert sorted(pick for picks in sketch.picks for pick in picks) == [
        (index, line) for index, x in enumerate(lists) for line in range(len(x.lines))
    ]
    cost, feasible, waiting = 0.0, True, []
    for tour, (own, picks) in enumerate(zip(sketch.lists, sketch.picks, strict=True)):
        assert own and all(0 <= home[index] - tour <= picker.carry_ahead for index, _ in picks)
        carried = [pick for pick in picks if pick[0] not in own]
        waiting = [pick for pick in waiting if pick[0] not in own] + carried
        cost += wave.tour(0, picks).distance / picker.speed
        cost += len(carried) * (picker.carry_time - picker.pick_time)
        feasible &= wave.room(picks) >= 0 and len(carried) <= 2
        feasible &= picker.room(sum(lists[index].volume for index in own)) >= -1e-9
        feasible &= sum(lists[k].lines[line].volume for k, line in waiting) <= 4 + 1e-9
    return cost, feasible


@given(instances((1, 5), (0, 4)), st.integers(1, 3), FREE, st.sampled_from(["exact", "midpoint"]))
def test_any_genome_costs_what_its_tours_do(instance, ahead, free, router):
    wave = wave_of(instance, ahead, router, max_carry=2)
    problem = AssignmentProblem(wave, alone(wave, free=free, max_staged=4))
    random = np.random.default_rng(0)
    for _ in range(3):
        x = random.integers(problem.xl, problem.xu + 1)
        cost, violation = kit.score(problem, x)
        expected, feasible = judged(wave, problem.sketch(x))
        assert (cost, not violation) == (pytest.approx(expected, abs=1e-6), feasible)
        assert judged(wave, problem.sketch(problem.repair(x)))[1]


@given(instances((1, 5), (1, 4)), st.integers(1, 3), FREE, st.sampled_from(["exact", "midpoint"]))
def test_a_draft_stays_true_whatever_is_kept_or_undone(instance, ahead, free, router):
    wave = wave_of(instance, ahead, router, max_carry=2)
    problem = AssignmentProblem(wave, alone(wave, free=free, max_staged=4))
    draft, random = problem.draft(), np.random.default_rng(0)
    for _ in range(40):
        before, cost = draft.x.copy(), draft.cost
        draft.limit = cost + random.exponential(draft.t_start)
        draft.own_ruin(random.integers(2**62))
        draft.own_recreate(random.integers(2**62))
        kept = draft.whole() and draft.cost <= draft.limit and random.random() < 0.7
        draft.settle(kept)
        assert kept or ((draft.x == before).all() and draft.cost == cost)
        routed, violation = kit.score(problem, draft.x)
        assert not violation and routed <= draft.cost + 1e-9
        assert router == "exact" or routed == pytest.approx(draft.cost)


def test_a_price_is_what_putting_adds():
    wave = wave_of(pickopt.generate(4, lines=6), 2)
    problem = AssignmentProblem(wave, alone(wave))
    draft, line = problem.draft(), problem.lines.index((3, 0))
    draft.take(line)
    assert sorted(draft.options(line)) == [1, 2, 3] and draft.price(line, 0) == np.inf
    expected = draft.cost + draft.price(line, 1)
    draft.put(line, 1)
    assert draft.cost == pytest.approx(expected) and line in draft.members(1)


def test_a_gene_is_its_lines_tour_and_the_problem_pickles():
    wave = wave_of(pickopt.generate(3, lines=4), 1)
    plan = kit.run_strategy(wave, "sort-synergy")
    problem = pickle.loads(pickle.dumps(AssignmentProblem(wave, plan.tours)))
    tour_of = {pick: k for k, tour in enumerate(plan.tours) for pick in wave.picks(tour)}
    assert problem.start().tolist() == [tour_of[line] for line in problem.lines]
    picking = 12 * wave.instance.picker.pick_time
    assert problem.cost(problem.start()) + picking == pytest.approx(plan.time)


def test_what_it_cannot_take_is_refused():
    class Dearer(RoutingProblem):
        def cost(self, x):
            return 2 * super().cost(x)

    wave = wave_of(pickopt.generate(3, lines=1), 1)
    with pytest.raises(pickopt.UnsupportedError, match="cannot honour"):
        AssignmentProblem(wave_of(wave.instance, 1, "gasa", routing_problem=Dearer), alone(wave))
    with pytest.raises(pickopt.InputError, match="line 0 of list 2 is out of its tour's reach"):
        AssignmentProblem(wave, replace(alone(wave), picks=[[(0, 0), (2, 0)], [(1, 0)], []]))
    with pytest.raises(pickopt.InputError, match="only once"):
        AssignmentProblem(wave, replace(alone(wave), picks=[[(0, 0), (1, 0)], [(1, 0)], [(2, 0)]]))


def test_a_part_that_looks_beyond_the_reach_is_refused():
    wave = wave_of(pickopt.generate(5, lines=3), 1)
    assert AssignmentProblem(wave, alone(wave).part(0, 2, 1)).n_var == 6
    with pytest.raises(pickopt.InputError, match="more later lists than carry_ahead=1"):
        AssignmentProblem(wave, alone(wave).part(0, 2, 3))


def team_wave(seed, ahead=1, **more):
    picker = pickopt.Picker(12, carry_ahead=ahead, count=3, setup_time=9)
    times = {"tightness": 0.8, "release_spread": 0.5}
    instance = pickopt.generate(5, lines=(1, 4), picker=picker, seed=seed, **times)
    return pickopt.Wave(instance, "exact", "exact", jobs=1, **more)


@njit
def busy_late(length, load, lines, start, end):
    return length + 2 * load + 3 * lines + 0.1 * start + 0.01 * end


WEIGHTS = {"time": 1, "distance": 2, "makespan": 3, "tardiness": 4, "late-orders": 50}
WEIGHTS |= {"staged-volume": 6, pickopt.per_tour(busy_late): 0.5}


@pytest.mark.parametrize("free", ["lines", "order", "lists"])
def test_the_compiled_measures_are_those_of_the_plan(free):
    for seed in range(4):
        wave = team_wave(seed, 1 + seed % 2, objective=WEIGHTS, limits={"makespan": 250})
        problem = AssignmentProblem(wave, alone(wave, free=free))
        draft, random = problem.draft(), np.random.default_rng(seed)
        for _ in range(15):
            draft.own_ruin(random.integers(2**62))
            draft.own_recreate(random.integers(2**62))
            draft.settle(draft.whole() and random.random() < 0.7)
            assert problem.cost(draft.x) <= draft.cost + 1e-6
            for x in draft.x, random.integers(problem.xl, problem.xu + 1):
                pickopt.check(wave.instance, plan := problem.plan(x))
                if not any((excesses := problem.constraints(x))[:4]):
                    found = excesses[4], problem.cost(x)
                    assert found == pytest.approx(wave.value(plan), abs=1e-5)


def test_copied_kernels_keep_a_measure_of_tours():
    wave = team_wave(0, objective=WEIGHTS)
    problem = AssignmentProblem(wave, alone(wave))
    kernels = copy.deepcopy(problem.kernels())
    gc.collect()
    assert kernels.cost(problem.start(), *kernels.arguments) == problem.cost(problem.start())


@pytest.mark.parametrize("name", ["nsga2", "sms", "moead"])
def test_with_measures_it_is_a_problem_for_pymoos_algorithms(name):
    wave, names = team_wave(1), ["time", "makespan"]
    problem = AssignmentProblem(wave, alone(wave, free="order", max_staged=3), names)
    whole = {"sampling": IntegerRandomSampling(), "repair": RoundingRepair()}
    directions = np.linspace([0, 1], [1, 0], 8)
    algorithm = {
        "nsga2": NSGA2(pop_size=8, **whole),
        "sms": SMSEMOA(pop_size=8, **whole),
        "moead": MOEAD(directions, n_neighbors=4, **whole),
    }[name]
    result = minimize(problem, algorithm, ("n_gen", 4), seed=0)
    assert (problem.n_obj, problem.n_constr) == (2, 0)
    for x, values in zip(result.pop.get("X"), result.pop.get("F"), strict=True):
        pickopt.check(wave.instance, plan := problem.plan(x))
        assert [pickopt.measure(wave.instance, plan, x) for x in names] == values.tolist()
        assert plan.staged_volume <= 3


def test_a_part_has_no_plan_and_pickers_must_rise():
    wave = team_wave(0)
    part = AssignmentProblem(wave, alone(wave).part(0, 2, 1))
    with pytest.raises(pickopt.UnsupportedError, match="needs the tours of all the lists"):
        part.plan(part.start())
    with pytest.raises(pickopt.InputError, match="a picker below 3 for each tour, in rising order"):
        AssignmentProblem(wave, alone(wave, pickers=[0, 2, 1, 1, 1]))
