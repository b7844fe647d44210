"""What a user gives or overrides is honoured, warned of or refused."""

import logging
import random
import time
from functools import partial

import numpy as np
import pytest
from deap import tools
from pymoo.core.callback import Callback
from pymoo.core.mutation import Mutation
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

import pickopt
from pickopt import kit
from pickopt_algorithms import (
    GA,
    GASA,
    DeapAlgorithm,
    NestedGA,
    PymooAlgorithm,
    RuinRecreate,
    deap_anneal,
)
from pickopt_algorithms._operators.bits import best_runs
from pickopt_problems import RoutingProblem, reinsertion_cost


@pytest.fixture
def warnings(caplog):
    caplog.set_level(logging.WARNING, "pickopt")
    return caplog


class Groups(kit.Problem):
    genome = "groups"

    def cost(self, x):
        return float(np.sin(x @ np.arange(len(x))))


def test_a_better_tour_is_no_saving_under_a_cost_in_python(wave):
    class Same(RoutingProblem):
        def cost(self, x):
            return super().cost(x)

    def falls(kind):
        weak = pickopt.Wave(wave.instance, GA(n_gen=1, pop_size=2), routing_problem=kind, jobs=1)
        problem = weak.selection_problem(weak.route(0), 1)
        better = GA(n_eval=300, pop_size=4)
        return [problem.shortening_by(better, np.arange(problem.n_var) < k) for k in (1, 3)]

    assert falls(Same) == pytest.approx(falls(RoutingProblem))


def test_a_stop_goes_back_along_one_way_arcs():
    distances = np.array([[0, 1, 50], [1, 0, 50], [1, 1, 0.0]])
    assert reinsertion_cost(distances, np.array([0, 1]), 1) == 50


def test_an_algorithm_that_has_run_solves_afresh(routing):
    other = RoutingProblem(routing.distances[:6, :6])
    used = minimize(other, GA(n_gen=3, pop_size=4), ("n_gen", 2), seed=1).algorithm
    assert used.solve(routing).x.tolist() == GA(n_gen=3, pop_size=4).solve(routing).x.tolist()
    used = minimize(other, GA(pop_size=4, termination=("n_gen", 1))).algorithm
    with pytest.raises(pickopt.InputError, match="has run already"):
        used.solve(routing)


def test_a_subclass_keeps_its_defaults(routing):
    class Mine(GA):
        n_gen: int = 5
        pop_size, survival, crossover_prob = 4, "fittest", 0.1

    class Heir(Mine):
        pass

    assert minimize(routing, Mine(), ("n_gen", 3)).data["result"].generations == 3
    assert [one.solve(routing).generations for one in (Heir(), Heir(n_gen=2))] == [5, 2]
    on_bits = Mine().suited_to("bits")
    assert (on_bits.survival, on_bits.crossover_prob) == ("fittest", 0.1)


@pytest.mark.parametrize(("low", "high"), [(0, 1), (-3, 3), (1, 6)])
def test_bounds_that_are_no_permutations_are_refused(low, high):
    with pytest.raises(pickopt.UnsupportedError, match="break the problem's bounds"):
        minimize(ElementwiseProblem(n_var=6, xl=low, xu=high), GA())


@pytest.mark.parametrize("algorithm", [GA, GASA, RuinRecreate])
def test_negative_groups_are_refused(algorithm):
    with pytest.raises(pickopt.UnsupportedError, match="numbers groups from 0"):
        algorithm().solve(Groups(8, -3, 1))


def test_a_hidden_helper_gets_the_whole_context(routing):
    seen = set()
    helpers = [lambda ctx: seen.add((ctx.neighbours.shape[1], len(ctx.memory)))]
    algorithm = GA(mutation=lambda tour, ctx: helpers[0](ctx), n_neighbours=3, n_eval=90)
    algorithm.solve(routing)
    assert seen == {(3, 1024)} and not algorithm.idle_settings()
    blind = algorithm.replace({"mutation": lambda tour, ctx: ctx.reverse(0, 1)})
    assert "improve=two-opt" in blind.idle_settings()["n_neighbours"]


def test_positions_are_true_after_a_rejected_move(routing):
    def move(tour, ctx):
        assert ctx.positions[tour].tolist() == list(range(len(tour)))
        ctx.apply(tour, ctx.reverse(*ctx.pair(len(tour))))

    result = GASA(move=move, n_eval=60).solve(routing)
    assert result.moves_accepted < result.moves_tried


def test_an_operator_with_state_gets_a_run_for_each_list():
    wave = pickopt.Wave(pickopt.generate(3, lines=5), "exact", jobs=1)
    row = wave.row(wave.route(0), [1, 2])
    selector = NestedGA(sampling=partial(best_runs, noise=np.zeros(1)))
    assert np.isnan(selector.solve_row(row)).all()


def test_what_a_pymoo_operator_evaluates_is_charged(routing):
    asked = []

    class Looking(Mutation):
        def _do(self, problem, X, **kwargs):
            assert isinstance(problem, RoutingProblem)
            problem.evaluate(X[[0, 0, 0]]), problem.cost(X[0]), kit.score(problem, X[0])
            asked.append(5)
            return X

    result = GA(mutation=Looking(), pop_size=4, n_gen=3).solve(routing)
    assert result.evaluations == 12 + sum(asked) == 52


def test_an_infinite_cost_does_not_flatten_the_fitness(routing):
    class Some(RoutingProblem):
        def cost(self, x):
            return np.inf if x[0] % 4 == 0 else super().cost(x)

    def select(individuals, k):
        finite = [one for one in individuals if one[0] % 4]
        assert len({one.fitness.values for one in finite}) > 2 and len(finite) < len(individuals)
        return tools.selBest(individuals, k)

    def children(costs, chosen, ctx):
        worst = costs[:20][costs[:20] < 1e29].max()
        assert costs[20:][costs[20:] < np.inf].max() < worst
        chosen[:] = range(20)

    problem = Some(routing.distances)
    GA(selection=select, n_gen=2, pop_size=20).solve(problem)
    clones = {"crossover": None, "mutation": None, "n_offsprings": 200}
    GA(selection="roulette", survival=children, n_gen=2, pop_size=20, **clones).solve(problem)


@pytest.mark.parametrize(
    ("algorithm", "idle"),
    [
        (GA(sampling="best-runs", repair="drop-weak"), {"sampling", "repair"}),
        (NestedGA(sampling="best-runs"), set()),
        (PymooAlgorithm(stall=100), {"stall"}),
        (PymooAlgorithm(algorithm=GA(), stall=100), set()),
        (DeapAlgorithm(stall=100), {"stall"}),
        (DeapAlgorithm(stall=100, n_eval=10**5), set()),
    ],
)
def test_idle_settings(algorithm, idle):
    assert set(algorithm.idle_settings()) == idle


def test_solve_tells_that_it_keeps_no_records(routing, warnings):
    class Own(Callback):
        pass

    algorithm = GA(callback=Own(), save_history=True, n_gen=1, pop_size=2)
    minimize(routing, algorithm)
    assert not warnings.text
    algorithm.solve(routing)
    assert "save_history has no effect" in warnings.text and "records nothing" in warnings.text


def test_deap_anneal_heeds_limits_and_names_the_rest(routing, warnings):
    start = list(range(routing.n_var))
    random.seed(1)
    for limited in (GASA(n_eval=1), GASA(target=1e9, schedule="run")):
        assert deap_anneal(start.copy(), routing, limited) == (start,)
    assert "deap_anneal: schedule has no effect" in warnings.text


def test_ruin_recreate_takes_any_seed_and_times_its_set_up():
    class Slow(Groups):
        def hints(self):
            time.sleep(0.02)
            return super().hints()

    results = [RuinRecreate(n_eval=20).solve(Slow(9, 0, 3), seed) for seed in (1, -1, None)]
    assert results[0].x.tolist() != results[1].x.tolist()
    assert results[2].seconds >= 0.02
