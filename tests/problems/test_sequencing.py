"""Sequencing for a team, and with several objectives."""

import random
from itertools import permutations

import numpy as np
import pytest
from deap import algorithms, tools
from hypothesis import given, settings
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

import pickopt
from cases import instances, with_clock
from pickopt_algorithms import GA, pymoo_operator
from pickopt_problems import SequencingProblem
from support import measured_outside

TEAM = pickopt.generate(4, lines=12, seed=3, picker=pickopt.Picker(40, count=2), tightness=0.8)
PAIR = ["time", "tardiness"]


@pytest.fixture(scope="module")
def problem():
    return SequencingProblem(pickopt.Wave(TEAM, "exact", "exact"), PAIR)


@pytest.fixture(scope="module")
def true_front(problem):
    found = [measured_outside(TEAM, problem.plan(x)) for x in permutations(range(4))]
    points = {tuple(values[name] for name in PAIR) for values in found}
    front = {p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)}
    assert len(front) > 1
    return front


@settings(max_examples=20)
@given(with_clock(instances(lists=(1, 4), lines=(0, 3), most_blocks=2)))
def test_the_cost_is_that_of_the_plan(timed):
    picker = pickopt.Picker(None, setup_time=timed.picker.setup_time)
    for wave in timed, pickopt.Instance("", timed.layout, picker, timed.lists):
        problem = SequencingProblem(pickopt.Wave(wave, "exact", "exact", objective="time"))
        x = np.arange(problem.n_var)[::-1]
        assert problem.cost(x) == pytest.approx(measured_outside(wave, problem.plan(x))["time"])


def test_one_objective_is_the_goal_by_rank(true_front):
    problem = SequencingProblem(pickopt.Wave(TEAM, "exact", "exact"))
    plan = problem.plan(GA(pop_size=20, n_gen=10).solve(problem).x)
    best = min(true_front, key=lambda point: point[::-1])
    assert (plan.time, pickopt.measure(TEAM, plan, "tardiness")) == best


@pytest.mark.parametrize("make", [NSGA2, SMSEMOA, MOEAD])
def test_pymoos_algorithms_find_the_front(make, problem, true_front):
    ours = {step: pymoo_operator(step) for step in ("sampling", "crossover", "mutation")}
    directions = get_reference_directions("uniform", 2, n_partitions=15)
    size = {"ref_dirs": directions} if make is MOEAD else {"pop_size": 12}
    result = minimize(problem, make(**size, **ours), ("n_gen", 6), seed=1)
    assert set(map(tuple, result.F.tolist())) == true_front


def test_deap_selects_by_nsga2(problem, true_front):
    toolbox, state = problem.toolbox(), random.getstate()
    assert toolbox.select.func is tools.selNSGA2
    random.seed(0)
    front = tools.ParetoFront()
    algorithms.eaMuPlusLambda(
        toolbox.population(12), toolbox, 12, 12, 0.4, 0.6, 8, halloffame=front, verbose=False
    )
    random.setstate(state)
    assert {x.fitness.values for x in front} == true_front
