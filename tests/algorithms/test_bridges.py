"""Other libraries' algorithms as contestants. `Tally` counts evaluations without their help."""

import itertools
import logging
import multiprocessing
import pickle
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from deap import algorithms, base, tools
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.brkga import BRKGA
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.es import ES
from pymoo.algorithms.soo.nonconvex.ga import GA as TheirGA
from pymoo.algorithms.soo.nonconvex.nelder import NelderAndMeadTermination, NelderMead
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.evaluator import Evaluator
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.optimize import minimize
from pymoo.termination import get_termination
from pymoo.termination.default import DefaultSingleObjectiveTermination

import pickopt
from pickopt import kit
from pickopt._contracts.registry import _tables
from pickopt._deap import roulette
from pickopt_algorithms import GASA, DeapAlgorithm, PymooAlgorithm, deap_anneal
from pickopt_problems import AssignmentProblem, BatchingProblem, RoutingProblem, SelectionProblem

REAL = {
    "pso": lambda: PSO(pop_size=10),
    "de": lambda: DE(pop_size=12),
    "brkga": lambda: BRKGA(n_elites=4, n_offsprings=12, n_mutants=4),
    "es": lambda: ES(n_offsprings=21),
    "cma-es": CMAES,
    "nelder-mead": NelderMead,
}


class Tally(RoutingProblem):
    calls = 0

    def cost(self, x):
        self.calls += 1
        return super().cost(x)


def their_ga(pop_size=10, termination=None, kind=TheirGA, **changes):
    operators = {
        "sampling": PermutationRandomSampling(),
        "crossover": OrderCrossover(),
        "mutation": InversionMutation(),
    }
    algorithm = kind(pop_size, **operators | changes)
    if termination:  # pymoo's constructor would drop it
        algorithm.termination = termination
    return algorithm


def toolbox_of(**entries):
    toolbox = base.Toolbox()
    for alias, function in entries.items():
        toolbox.register(alias, function)
    return toolbox


def same(first, second):
    return first.trace[:, ::2].tolist() == second.trace[:, ::2].tolist()


@pytest.fixture
def tally(routing):
    return Tally(routing.distances)


@pytest.fixture(scope="module")
def batching():
    orders = pickopt.generate(6, lines=(1, 3), layout=pickopt.BlocksLayout(aisles=4), seed=2)
    return BatchingProblem(orders.lists, orders.layout, 10)


def optimum(problem, genomes):
    scores = (kit.score(problem, np.array(x)) for x in genomes)
    return min(cost for cost, violation in scores if not violation)


def idle_loop(population, toolbox, n_gen):
    algorithms.eaSimple(population, toolbox, 0, 0, n_gen, verbose=False)


CONTESTANTS = {
    "pymoo": lambda **budget: PymooAlgorithm(pop_size=10, **budget),
    "deap": lambda **budget: DeapAlgorithm(pop_size=10, **budget),
    "deap, dry": lambda **budget: DeapAlgorithm(pop_size=10, loop=idle_loop, **budget),
    **{
        name: lambda make=make, **budget: PymooAlgorithm(algorithm=make(), **budget)
        for name, make in REAL.items()
    },
}


@pytest.mark.parametrize("name", CONTESTANTS)
def test_a_contestant_spends_just_its_budget_and_repeats(name, tally):
    algorithm = CONTESTANTS[name](n_eval=67)
    result = algorithm.solve(tally)
    assert result.evaluations == tally.calls == 67
    assert result.cost == tally.cost(result.x) and sorted(result.x) == list(range(tally.n_var))
    assert same(result, algorithm.solve(tally)) and not same(result, algorithm.solve(tally, 2**60))
    assert CONTESTANTS[name](n_gen=2).solve(tally).generations == 2


@pytest.mark.parametrize("name", ["pymoo", "deap", "de"])
def test_the_empty_selection_counts_and_a_target_stops_at_once(name, selection, tally):
    assert CONTESTANTS[name](n_eval=25).solve(selection).evaluations == 25
    assert CONTESTANTS[name](target=1e9).solve(tally).evaluations <= 16


def test_pymoos_default_termination_does_not_end_a_budget(routing):
    flat = RoutingProblem(np.ones_like(routing.distances))
    alone = minimize(flat, their_ga(4), seed=1).algorithm.evaluator.n_eval
    assert PymooAlgorithm(algorithm=their_ga(4), n_eval=alone + 20).solve(flat).evaluations > alone


def test_a_population_that_runs_dry_is_started_anew(routing):
    small, dry = Tally(routing.distances[:5, :5]), their_ga(30)
    dry.mating.n_max_iterations = 2
    assert minimize(small, dry, ("n_eval", 90), seed=1).algorithm.evaluator.n_eval <= 24
    assert PymooAlgorithm(algorithm=dry, n_eval=90).solve(small).evaluations == 90


@pytest.mark.parametrize(
    ("termination", "generations", "evaluations"),
    [
        (get_termination("n_gen", 55), 55, 220),
        (("n_eval", 31), 7, 31),
        (DefaultSingleObjectiveTermination(period=99, n_max_gen=60), 60, 240),
        (DefaultSingleObjectiveTermination(n_max_evals=30.0), 7, 30),
    ],
)
def test_a_users_termination_is_neither_cut_short_nor_overrun(
    termination, generations, evaluations, tally
):
    result = PymooAlgorithm(algorithm=their_ga(4, termination)).solve(tally, np.int64(3))
    assert (result.generations, result.evaluations) == (generations, evaluations)


def test_a_callback_ends_the_run_and_an_evaluator_is_kept(tally):
    def stop(running):
        if running.n_gen == 3:
            running.termination.terminate()

    seen = []
    theirs = their_ga(
        callback=stop, evaluator=Evaluator(callback=lambda pop: seen.append(len(pop)))
    )
    assert PymooAlgorithm(algorithm=theirs, n_eval=500).solve(tally).evaluations == sum(seen) == 30


class Greedy(Repair):
    def _do(self, problem, X, **kwargs):
        assert isinstance(problem, RoutingProblem)
        return np.array(
            [x if problem.cost(x) < problem.evaluate(x[::-1])[0] else x[::-1] for x in X]
        )


def local_search(problem):
    toolbox = problem.toolbox()
    evaluate = toolbox.evaluate
    toolbox.register(
        "mutate", lambda x: (min(x, tools.mutInversion(toolbox.clone(x))[0], key=evaluate),)
    )
    return toolbox


def searching(problem):
    inner = DeapAlgorithm(n_eval=20)
    return toolbox_of(mutate=lambda x: (kit.Individual(inner.solve(problem).x.tolist()),))


def test_what_an_operator_asks_of_the_problem_counts(routing):
    for algorithm in (
        PymooAlgorithm(algorithm=their_ga(repair=Greedy()), n_eval=75),
        DeapAlgorithm(toolbox=local_search, n_eval=75),
        DeapAlgorithm(toolbox=searching, pop_size=15, n_eval=75),
    ):
        tally = Tally(routing.distances)
        assert algorithm.solve(tally).evaluations == tally.calls == 75


def test_annealing_moves_count_inside_both_bridges(tally, routing):
    def annealing(problem):
        return toolbox_of(mutate=partial(deap_anneal, problem=problem))

    result = DeapAlgorithm(toolbox=annealing, pop_size=6, n_eval=300).solve(tally)
    assert result.evaluations == tally.calls == 300
    wrapped = PymooAlgorithm(algorithm=GASA(), n_eval=900).solve(routing, 1)
    assert same(wrapped, GASA(n_eval=900).solve(routing, 1)) and wrapped.evaluations == 900


class Rolling(Mutation):
    """Has state, and serves both libraries."""

    turns = 0

    def _do(self, problem, X, **kwargs):
        self.turns += 1
        return np.roll(X, self.turns, axis=1)

    def mutate(self, individual):
        individual[:] = self._do(None, np.array([individual]))[0].tolist()
        return (individual,)


def test_each_run_gets_a_fresh_copy_of_what_has_state(routing):
    rolling = Rolling()
    toolbox = toolbox_of(mutate=rolling.mutate)
    for algorithm in (
        PymooAlgorithm(algorithm=their_ga(mutation=rolling), n_gen=6),
        DeapAlgorithm(toolbox=toolbox, n_gen=6),
        DeapAlgorithm(toolbox=lambda problem: toolbox, n_gen=6),
    ):
        assert same(algorithm.solve(routing), algorithm.solve(routing))
    assert rolling.turns == 0
    rolling.lock = threading.Lock()
    with pytest.raises(pickopt.InputError, match="its own copy of the DEAP toolbox"):
        DeapAlgorithm(toolbox=toolbox).solve(routing)


def test_a_copy_shares_the_seeded_generator_and_the_users_records(routing):
    draws, best = [], tools.HallOfFame(1)

    def loop(population, toolbox, n_gen, halloffame):
        draws.extend([toolbox.draw(), random.randrange(10**9)])
        algorithms.eaSimple(population, toolbox, 0, 0, 1, halloffame=halloffame, verbose=False)

    toolbox = toolbox_of(draw=partial(random.randrange, 10**9))
    DeapAlgorithm(loop=partial(loop, halloffame=best), toolbox=toolbox, pop_size=1).solve(routing)
    assert len(best) == 1 and draws[0] != draws[1]


def test_a_constructors_seed_counts_and_none_is_a_new_seed(routing, wave, caplog):
    def run(own, *seed):
        return PymooAlgorithm(algorithm=their_ga(seed=own), n_gen=4).solve(routing, *seed)

    assert run(5).cost == minimize(routing, their_ga(), ("n_gen", 4), seed=5).F[0]
    assert same(run(5), run(5, None)) and same(run(5), run(None, 5))
    assert not caplog.messages
    assert same(run(5, 0), run(None)) and "the seed given to solve replaces it" in caplog.text
    pickopt.solve(wave.instance, "traditional", their_ga(4, ("n_gen", 1), seed=5))
    assert "each run gets its seed from that of the plan" in caplog.text
    for algorithm in (PymooAlgorithm(n_gen=1), DeapAlgorithm(n_gen=1)):
        assert len({tuple(algorithm.solve(routing, None).x) for _ in range(3)}) > 1


def test_a_second_objective_is_refused(routing):
    two = RoutingProblem(routing.distances)
    two.n_obj = 2
    for algorithm in (PymooAlgorithm(algorithm=their_ga(kind=NSGA2)), DeapAlgorithm()):
        with pytest.raises(pickopt.UnsupportedError, match="one objective, and the problem has 2"):
            algorithm.solve(two)


def elitist(individuals, k):
    return tools.selBest(individuals, 1) + tools.selRoulette(individuals, k - 1)


@pytest.mark.parametrize(
    "select", [tools.selRoulette, tools.selStochasticUniversalSampling, elitist]
)
@pytest.mark.parametrize("costs", [(100, 130, 140, 2e30), (-40, -10, 0, 2e30)])
def test_a_wheel_is_shared_out_by_the_lead_over_the_worst(select, costs, routing):
    toolbox = routing.toolbox()
    toolbox.register("select", select)
    toolbox = pickle.loads(pickle.dumps(toolbox))
    population = [kit.Individual([index]) for index in range(4)]
    for individual, cost in zip(population, costs, strict=True):
        individual.fitness.values = (cost,)
    chosen = np.bincount([x[0] for x in toolbox.select(population, k=4000)], minlength=4)
    assert chosen / 4000 == pytest.approx([0.8, 0.2, 0, 0], abs=0.04)
    assert [individual.fitness.values[0] for individual in population] == list(costs)


def test_a_roulette_in_a_plain_toolbox_favours_short_tours(routing):
    means = []

    def loop(population, toolbox, n_gen):
        algorithms.eaSimple(population, toolbox, 0, 0, 0, verbose=False)
        for group in (population, toolbox.select(population, 500)):
            means.append(np.mean([x.fitness.values for x in group]))

    DeapAlgorithm(toolbox=toolbox_of(select=tools.selRoulette), loop=loop).solve(routing)
    assert means[1] < 0.98 * means[0]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_pools_map_does_the_work_and_changes_nothing(routing):
    alone, tally = DeapAlgorithm(n_eval=90).solve(routing), Tally(routing.distances)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        pooled = DeapAlgorithm(toolbox=toolbox_of(map=pool.map), n_eval=90).solve(tally)
    assert same(alone, pooled) and (pooled.evaluations, tally.calls) == (90, 0)
    with ThreadPoolExecutor(2) as threads:
        algorithm = DeapAlgorithm(toolbox=toolbox_of(map=threads.map), n_eval=90)
        assert same(alone, algorithm.solve(routing))


def test_an_own_evaluate_steers_the_search_and_the_problem_judges_the_answer(routing):
    lengths = []

    def longest(problem):
        def evaluate(individual):
            lengths.append(problem.cost(individual))
            return (-lengths[-1],)

        return toolbox_of(evaluate=evaluate)

    result = DeapAlgorithm(toolbox=longest, n_eval=300).solve(routing)
    assert np.mean(lengths[-40:]) > 1.1 * np.mean(lengths[:40])
    assert (result.cost, result.evaluations, len(lengths)) == (min(lengths), 300, 300)


def wheel_loop(population, toolbox, n_gen):
    algorithms.eaSimple(population, toolbox, 0, 0, 0, verbose=False)
    tools.selRoulette(population, 1)


@pytest.mark.parametrize(
    ("make", "warning"),
    [
        (lambda: DeapAlgorithm(toolbox=toolbox_of(evaluate=len), n_gen=1), "toolbox.evaluate has"),
        (
            lambda: DeapAlgorithm(toolbox=toolbox_of(map=ThreadPoolExecutor().map), n_gen=1),
            "map has",
        ),
        (lambda: DeapAlgorithm(loop=wheel_loop), "favours the worst"),
        (lambda: DeapAlgorithm(objective="time", n_gen=1), "objective has no effect"),
        (lambda: PymooAlgorithm(algorithm=their_ga(4, ("n_gen", 2)), n_gen=9), "ends the run at 2"),
        (lambda: DeapAlgorithm(toolbox=toolbox_of(select=tools.selRoulette), n_gen=2), None),
    ],
)
def test_what_cannot_be_honoured_is_told(make, warning, wave, routing, caplog):
    for run in (
        lambda x: x.solve(routing),
        lambda x: pickopt.solve(wave.instance, "traditional", x),
    ):
        caplog.clear()
        roulette._warn.cache_clear()
        with caplog.at_level(logging.WARNING, "pickopt"):
            run(make())
        assert [warning in text for text in caplog.messages] == ([True] if warning else [])


@pytest.mark.parametrize("name", ["pymoo", "deap", "pso", "de", "brkga"])
def test_each_kind_of_genome_is_searched_to_its_optimum(name, routing, wave, batching):
    matrix = routing.distances[:6, :6].copy()
    matrix[[0, 1, 2, 2, 5], [1, 2, 1, 3, 0]] = np.inf
    forbidding = RoutingProblem(matrix)
    few = pickopt.Wave(wave.instance, "exact", "exact", max_carry=1)
    selection = SelectionProblem(few, few.route(0), 1)
    for problem, genomes in (
        (forbidding, itertools.permutations(range(5))),
        (selection, np.eye(selection.n_var, dtype=bool)),
        (batching, itertools.product(*(range(k + 1) for k in range(6)))),
    ):
        best = optimum(problem, genomes)
        algorithm = CONTESTANTS[name](n_eval=400, target=best)
        result = next(
            r for seed in range(9) if (r := algorithm.solve(problem, seed)).cost <= best + 1e-9
        )
        assert result.feasible and result.cost == pytest.approx(best) == problem.cost(result.x)


def test_keys_beat_chance_on_a_longer_tour(routing):
    chance = PymooAlgorithm(algorithm=DE(pop_size=500), n_eval=500).solve(routing)
    assert CONTESTANTS["brkga"](n_eval=500).solve(routing).cost < chance.cost


def test_real_numbers_that_a_repair_makes_a_genome_need_no_keys(routing):
    class Ranked(Repair):
        def _do(self, problem, X, **kwargs):
            assert isinstance(problem, RoutingProblem)
            return X.argsort().argsort().astype(float)

    algorithm = PymooAlgorithm(algorithm=TheirGA(10, repair=Ranked()), n_eval=30)
    assert algorithm.solve(routing).evaluations == 30
    with pytest.raises(pickopt.PluginError, match=r"no permutation.*suit its genome"):
        PymooAlgorithm(algorithm=TheirGA(10, sampling=PermutationRandomSampling())).solve(routing)


def test_a_toolbox_for_groups_keeps_them_feasible(batching):
    toolbox = batching.toolbox()
    population, _ = algorithms.eaSimple(toolbox.population(n=10), toolbox, 1, 1, 3, verbose=False)
    assert all(x.fitness.values == (batching.cost(np.array(x)),) for x in population)


@pytest.mark.parametrize("name", ["pymoo", "deap", "pso"])
def test_lines_are_assigned_to_tours_and_a_repair_is_no_evaluation(name, wave):
    problem = AssignmentProblem(wave, pickopt.solve(wave.instance, "traditional", "exact").tours)
    result = CONTESTANTS[name](n_eval=100).solve(problem)
    assert result.feasible and result.cost == problem.cost(result.x) < problem.cost(problem.start())
    assert result.evaluations == 100 and result.generations >= 9


def test_an_algorithm_for_real_numbers_batches_an_order_file(tmp_path):
    file = tmp_path / "orders.csv"
    file.write_text("order,sku,aisle,position\n1,a,0,1\n2,b,9,5\n3,c,0,2\n4,d,9,6\n")
    wave = pickopt.read(file, layout=pickopt.BlocksLayout(), capacity=2, batching=REAL["brkga"]())
    assert sorted(sorted(line.sku for line in x.lines) for x in wave.lists) == [[*"ac"], [*"bd"]]


def test_a_wrapped_algorithm_keeps_its_name(wave, monkeypatch):
    theirs = their_ga(4, ("n_gen", 3))
    monkeypatch.setitem(_tables()["router"], "theirs", theirs)
    plan = pickopt.solve(wave.instance, "traditional", "theirs")
    assert pickopt.solve(wave.instance, plan.strategy, settings=plan.settings) == plan
    with pytest.raises(pickopt.InputError, match="give it to the pymoo algorithm"):
        PymooAlgorithm(algorithm=theirs, pop_size=9)
    with pytest.raises(pickopt.InputError, match="unknown router 'nsga2'"):
        PymooAlgorithm(algorithm="nsga2")


def test_nelder_mead_ends_when_pymoos_slow_test_would_and_does_without_it(routing, monkeypatch):
    theirs, verdicts = NelderAndMeadTermination._update, []

    def compare(algorithm):
        ended = theirs(NelderAndMeadTermination(), algorithm) >= 1
        verdicts.append((ended, algorithm.termination.has_terminated()))

    monkeypatch.delattr(NelderAndMeadTermination, "_update")
    PymooAlgorithm(algorithm=NelderMead(callback=compare), n_eval=1_000).solve(routing)
    assert set(verdicts) == {(False, False), (True, True)}
