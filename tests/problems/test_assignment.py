import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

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
