"""Fronts, against the enumeration of all plans."""

import itertools
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from deap import tools
from hypothesis import given
from hypothesis import strategies as st
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2

import pickopt
from pickopt import BlocksLayout, InputError, Picker, UnsupportedError
from pickopt._planning.fronts.gaps import upper_corners
from support import measured_outside, optimal_length

PAIR = ["time", "staged-volume"]
FLOOR = BlocksLayout(aisles=4, blocks=1, positions_per_block=8)


def tiny(seed, lists=3, **picker):
    wave = pickopt.generate(lists, lines=2, seed=seed, layout=FLOOR, picker=Picker(12, **picker))
    draw = random.Random(seed)
    return replace(wave, due_times={x.id: draw.randint(25, 70) for x in wave.lists})


def days_of(wave):
    """Every way to share the lists among the pickers, in every order."""
    for order in itertools.permutations(wave.lists):
        places = range(len(order) + 1)
        for cuts in itertools.combinations_with_replacement(places, wave.picker.count - 1):
            yield [order[a:b] for a, b in itertools.pairwise([0, *cuts, len(order)])]


def outcomes_of_day(wave, day, length):
    """The measures of each way in which one picker can fetch the lines of these lists."""
    picker, lines = wave.picker, [(k, line) for k, x in enumerate(day) for line in x.lines]
    reach = [range(max(k - picker.carry_ahead, 0), k + 1) for k, _ in lines]
    for tours in itertools.product(*reach):
        clock, found = 0, Counter()
        for k, pick_list in enumerate(day):
            picks = [(home, x) for (home, x), tour in zip(lines, tours, strict=True) if tour == k]
            own = sum(home == k for home, _ in picks)
            if sum(line.volume for _, line in picks) > picker.capacity:
                break
            clock += picker.time(length([line for _, line in picks]), own, len(picks) - own)
            found["tardiness"] += max(clock - wave.due_times[pick_list.id], 0)
            shelf = [x.volume for (home, x), t in zip(lines, tours, strict=True) if t <= k < home]
            found["staged-volume"] = max(found["staged-volume"], sum(shelf))
        else:
            yield {**found, "time": clock}


def true_front(wave, measures):
    length, points = optimal_length(wave.layout), set()
    for days in days_of(wave):
        for parts in itertools.product(*(outcomes_of_day(wave, day, length) for day in days)):
            values = {name: sum(x.get(name, 0) for x in parts) for name in measures}
            values["makespan"] = max(x["time"] for x in parts)
            points.add(tuple(values[name] for name in measures))
    return sorted(
        p for p in points if not any(q != p and min(np.subtract(p, q)) >= 0 for q in points)
    )


@pytest.mark.parametrize(
    ("wave", "measures"),
    [
        (tiny(0, carry_ahead=2), PAIR),
        (tiny(1, count=2, setup_time=5), ["makespan", "time"]),
        pytest.param(tiny(2, 4, count=2), ["tardiness", "time"], marks=pytest.mark.slow),
        pytest.param(tiny(3, count=2), [*PAIR, "tardiness"], marks=pytest.mark.slow),
    ],
    ids=["staging", "team", "lateness", "three"],
)
def test_the_front_is_the_true_one(wave, measures):
    front, true = pickopt.front(wave, measures), true_front(wave, measures)
    assert len(true) > 1 and list(map(tuple, front.values.tolist())) == true
    for plan, values in zip(front, front.values, strict=True):
        outside = measured_outside(wave, plan)
        assert [outside[name] for name in measures] == pytest.approx(values)


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1, max_size=6))
def test_the_gaps_cover_exactly_what_no_point_dominates(points):
    corners = upper_corners(np.array(points, dtype=float))
    for probe in np.array(list(itertools.product(range(-1, 5), repeat=3))):
        assert (probe < corners).all(axis=1).any() != (points <= probe).all(axis=1).any()


WAVE = pickopt.generate(4, lines=8, picker=Picker(25))


def test_the_seed_alone_decides_and_a_plans_settings_repeat_the_front(caplog):
    front = pickopt.front(WAVE, PAIR, n_eval=20_000, seed=3, jobs=1)
    assert len(front) > 2 and 15_000 < front.evaluations <= 20_000
    plan = front[1]
    assert pickopt.front(WAVE, PAIR, settings=plan.settings, seed=plan.seed, jobs=2) == front
    assert not caplog.text


def test_a_measure_of_ones_own_and_limits_are_honoured():
    def carried(instance, plan):
        return plan.carried

    given = {"strategy.limits.staged-volume": 6}
    front = pickopt.front(WAVE, [carried, "time"], n_eval=1_500, settings=given)
    assert [plan.carried for plan in front] == front.values[:, 0].tolist() and len(front) > 2
    assert front[0].carried == 0 and max(plan.staged_volume for plan in front) <= 6


@pytest.mark.parametrize(
    "algorithm",
    ["nsga2", "sms-emoa", "moead", "deap-nsga2", NSGA2(9), MOEAD(np.eye(2), 2), tools.selSPEA2],
    ids=lambda x: x if isinstance(x, str) else getattr(x, "__name__", type(x).__name__),
)
@pytest.mark.parametrize("problem", ["assignment", "sequencing"])
def test_any_algorithm_for_several_objectives_keeps_to_its_budget_and_seed(algorithm, problem):
    wave, state = pickopt.generate(6, lines=6, picker=Picker(20)), random.getstate()
    given = {"front.problem": problem}
    first, second = (pickopt.front(wave, PAIR, algorithm, n_eval=50, settings=given) for _ in "ab")
    assert first == second and first.evaluations == 50 and random.getstate() == state
    assert (np.diff(first.values[:, 0]) > 0).all() and (np.diff(first.values[:, 1]) < 0).all()
    assert measured_outside(wave, first[0])["time"] == pytest.approx(first.values[0, 0])


@pytest.mark.parametrize("lists", [0, 1, 3])
def test_measures_that_do_not_conflict_give_a_front_of_one(lists):
    wave = replace(WAVE, lists=WAVE.lists[:lists], picker=Picker(25, carry_time=2))
    assert len(pickopt.front(wave, ["time", "distance"], n_eval=5_000)) == 1


@pytest.mark.parametrize(
    ("measures", "more", "message"),
    [
        (["time"], {}, "for time alone, use solve"),
        ("time", {}, "for time alone, use solve"),
        (["time", "time"], {}, "named twice"),
        (["time", "stagedvolume"], {}, "did you mean 'staged-volume'"),
        ([*PAIR, "makespan", "distance"], {}, "two or three measures, not 4"),
        (PAIR, {"algorithm": "nsga"}, "did you mean 'nsga2'"),
        (PAIR, {"algorithm": "nsga2", "settings": {"algorithm.pop_sze": 3}}, "'pop_size'"),
        (PAIR, {"settings": {"algorithm.pop_size": 3}}, "write strategy.algorithm.pop_size"),
        (PAIR, {"settings": {"strategy": "dynamic"}}, "by joint or rebatch"),
        (
            PAIR,
            {"settings": {"strategy.limits.time": 1}, "n_eval": 100},
            "no plan was found within",
        ),
        (PAIR, {"algorithm": "nsga2", "settings": {"front.problem": "sequence"}}, "'sequencing'"),
        (PAIR, {"n_eval": 0}, "n_eval"),
    ],
)
def test_a_wrong_request_is_named(measures, more, message):
    with pytest.raises((InputError, UnsupportedError), match=message):
        pickopt.front(WAVE, measures, **more)


def test_sequencing_says_that_joints_own_settings_do_not_apply(caplog):
    def front(**more):
        settings = {"front.problem": "sequencing", **more}
        return pickopt.front(
            pickopt.generate(3, lines=4), PAIR, "nsga2", settings=settings, n_eval=5
        )

    front(**{"strategy.max_staged": 1, "strategy.max_carry": 2})
    assert [text.split()[0] for text in caplog.messages if "no effect" in text] == [
        "strategy.max_staged"
    ]
    with pytest.raises(UnsupportedError, match="cannot rebatch"):
        front(strategy="rebatch")
