"""Every step of a run keeps to `seconds`, and every evaluation is counted.

A slow part sleeps, and its calls are counted: a busy machine can only make them fewer.
"""

import time
from functools import partial

import numpy as np
import pytest
from deap import base
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.sampling import Sampling
from pymoo.optimize import minimize

import pickopt
from pickopt_algorithms import GA, GASA, DeapAlgorithm, NestedGASA, PymooAlgorithm, deap_anneal
from pickopt_problems import RoutingProblem
from support import checked_outside

SECONDS, PAUSE = 0.04, 0.01
MOST_CALLS = 4 + 8  # those that fit, and the most that are made between two looks at the clock


@pytest.fixture
def pauses():
    """A function that sleeps, with the list of its calls."""

    def pause():
        pause.calls.append(1)
        time.sleep(PAUSE)

    pause.calls = []
    return pause


def slow_routing(routing, pause):
    class Slow(RoutingProblem):
        def cost(self, x):
            pause()
            return super().cost(x)

    return Slow(routing.distances)


@pytest.mark.parametrize(
    ("kind", "step"),
    [
        *((GA, step) for step in ("sampling", "crossover", "mutation", "repair", "improve")),
        *((GASA, step) for step in ("move", "acceptance")),
    ],
)
def test_a_slow_operator_keeps_to_the_time(kind, step, routing, pauses):
    operators = {
        "crossover": lambda first, second, child, ctx: pauses(),
        "acceptance": lambda change, temperature, ctx: bool(pauses()),
    }
    settings = {step: operators.get(step, lambda genome, ctx: pauses()), "crossover_prob": 1}
    result = kind(seconds=SECONDS, eliminate_duplicates=True, **settings).solve(routing)
    assert len(pauses.calls) <= MOST_CALLS and result.cost == pytest.approx(routing.cost(result.x))


def own_map(function, items):
    return [function(item) for item in items]


def toolbox_with(name, make):
    def toolbox(problem):
        made = base.Toolbox()
        made.register(name, make(problem))
        return made

    return toolbox


@pytest.mark.parametrize(
    "make",
    [
        GA,
        GASA,
        partial(GA, callback=lambda algorithm: None),  # which takes pymoo's loop
        PymooAlgorithm,
        DeapAlgorithm,
        partial(DeapAlgorithm, toolbox=toolbox_with("map", lambda problem: own_map)),
        partial(
            DeapAlgorithm,
            pop_size=1,
            toolbox=toolbox_with("mutate", lambda problem: partial(deap_anneal, problem=problem)),
            loop=lambda population, toolbox, n_gen: toolbox.mutate(population[0]),
        ),
    ],
)
def test_a_slow_objective_keeps_to_the_time(make, routing, pauses):
    result = make(seconds=SECONDS).solve(slow_routing(routing, pauses))
    assert result.evaluations == len(pauses.calls) <= 5


def test_minimize_keeps_to_a_time_within_a_generation(routing, pauses):
    run = minimize(slow_routing(routing, pauses), GA(), ("time", SECONDS), seed=1)
    assert run.algorithm.evaluator.n_eval == len(pauses.calls) <= 5 and run.X is not None


class InPython(RoutingProblem):
    def cost(self, x):
        InPython.calls += 1
        return super().cost(x)

    calls = 0


@pytest.mark.parametrize("routing_problem", [RoutingProblem, InPython])
def test_an_inner_run_keeps_to_the_outer_time(routing_problem, wave, pauses):
    inner = GASA(move=lambda tour, ctx: pauses(), n_eval=300)
    selector = NestedGASA(inner=inner, seconds=SECONDS)
    own = pickopt.Wave(wave.instance, GA(n_eval=99), routing_problem=routing_problem, jobs=1)
    assert selector.solve(own.selection_problem(own.route(0), 1)).cost <= 0
    assert len(pauses.calls) <= 5


def test_an_inner_run_reads_the_clock_between_moves_that_are_costed_by_their_delta(wave, pauses):
    inner = GASA(acceptance=lambda change, temperature, ctx: bool(pauses()), n_moves=99, n_eval=999)
    own = pickopt.Wave(wave.instance, GA(n_eval=99), jobs=1)
    NestedGASA(inner=inner, seconds=SECONDS).solve(own.selection_problem(own.route(0), 1))
    assert len(pauses.calls) <= MOST_CALLS


def test_a_nested_run_counts_every_tour_that_it_scores(wave):
    own = pickopt.Wave(wave.instance, GA(n_eval=300), routing_problem=InPython, jobs=1)
    problem, selector = own.selection_problem(own.route(0), 1), NestedGASA(n_gen=1, pop_size=4)
    InPython.calls = 0
    result = selector.replace({"inner.n_eval": 40}).solve(problem)
    assert result.evaluations == InPython.calls + 4 > 60  # and one for each subset


class Unreachable(ElementwiseProblem):
    """No genome is feasible, so the answer's cost is not the one by which it ranks."""

    def __init__(self, **shape):
        super().__init__(n_var=30, n_ieq_constr=1, xl=0, xu=1, **shape)
        self.calls = 0

    def _evaluate(self, x, out, *args, **kwargs):
        self.calls += 1
        out["F"], out["G"] = x @ np.arange(30), 1 + x.sum()


class BestOfTwo(Sampling):
    def _do(self, problem, n_samples, random_state=None, **kwargs):
        X = random_state.random((2, problem.n_var)) < 0.5
        return X[[problem.evaluate(X)[0].argmin()]]


@pytest.mark.parametrize("kind", [GA, GASA])
@pytest.mark.parametrize("sampled", [False, True])
def test_an_infeasible_answer_costs_no_further_evaluation(kind, sampled):
    algorithm = kind(pop_size=4, n_eval=90, **{"sampling": BestOfTwo()} if sampled else {})
    shape = {} if sampled else {"vtype": bool}
    result = algorithm.solve(problem := Unreachable(**shape))
    assert result.evaluations == problem.calls == 90
    assert not result.feasible and result.cost == result.x @ np.arange(30)
    run = minimize(problem := Unreachable(**shape), algorithm, seed=0)
    assert run.algorithm.evaluator.n_eval == problem.calls == 90
    assert run.data["result"].cost == result.cost


@pytest.mark.parametrize("limit", [{"seconds": 1e-9}, {"n_eval": 3}])
def test_a_run_that_goes_on_after_a_cut_generation_breeds_from_whole_tours(limit, routing):
    parents = []

    def noting(first, second, child, ctx):
        parents.extend([sorted(first), sorted(second)])

    def go_on(algorithm):
        algorithm.seconds, algorithm.n_eval = None, 100

    minimize(routing, GA(pop_size=20, crossover=noting, **limit), seed=0, callback=go_on)
    assert parents and all(tour == list(range(routing.n_var)) for tour in parents)


def test_an_inner_run_whose_time_ends_while_it_samples_breeds_no_further():
    # The rows that were not sampled held tours of another length, and `ox` wrote past its array.
    wave, limits = pickopt.generate(8), {"router.n_gen": 1, "router.n_moves": 2}
    for seed, seconds in enumerate(np.geomspace(1e-4, 3e-3, 12)):
        settings = limits | {"selector.seconds": float(seconds)}
        plan = pickopt.solve(wave, preset="published", settings=settings, seed=seed, jobs=1)
        assert checked_outside(wave, plan)
