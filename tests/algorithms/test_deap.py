import pickle
import random

import pytest
from deap import algorithms, base, tools

import pickopt
from pickopt_algorithms import DeapAlgorithm, ExactRouter, deap_anneal
from pickopt_problems import RoutingProblem, SequencingProblem

LOOPS = {
    "eaSimple": lambda pop, box, n, **kw: algorithms.eaSimple(pop, box, 0.5, 0.3, n, **kw),
    "eaMuPlusLambda": lambda pop, box, n, **kw: algorithms.eaMuPlusLambda(
        pop, box, len(pop), len(pop), 0.5, 0.3, n, **kw
    ),
}


@pytest.fixture(autouse=True)
def seeded():
    state = random.getstate()
    random.seed(0)
    yield
    random.setstate(state)


@pytest.fixture
def sequencing():
    return SequencingProblem(pickopt.Wave(pickopt.generate(7), "exact", "exact"))


@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize("name", ["routing", "selection", "sequencing"])
def test_stock_loops_improve_on_each_toolbox(name, loop, request):
    problem = request.getfixturevalue(name)
    toolbox, best = problem.toolbox(), tools.HallOfFame(1)
    population = toolbox.population(n=10)
    first = min(problem.cost(individual) for individual in population)
    LOOPS[loop](population, toolbox, 20, halloffame=best, verbose=False)
    assert best[0].fitness.values[0] == problem.cost(best[0]) < first
    assert max(problem.constraints(best[0]), default=0) <= 0
    assert type(pickle.loads(pickle.dumps(best[0]))) is type(best[0])


@pytest.mark.parametrize("size", [0, 1, 2, 3])
def test_a_toolbox_survives_tiny_problems(size, routing):
    problem = RoutingProblem(routing.distances[: size + 1, : size + 1])
    toolbox = problem.toolbox()
    population, _ = LOOPS["eaSimple"](toolbox.population(n=6), toolbox, 5, verbose=False)
    assert all(sorted(individual) == list(range(size)) for individual in population)


def test_annealing_as_a_deap_mutation(routing):
    toolbox, best = routing.toolbox(), tools.HallOfFame(1)
    toolbox.register("mutate", deap_anneal, problem=routing)
    LOOPS["eaSimple"](toolbox.population(n=10), toolbox, 10, halloffame=best, verbose=False)
    assert routing.cost(best[0]) == pytest.approx(ExactRouter().solve(routing).cost)


def test_annealing_by_full_evaluation(sequencing):
    (annealed,) = deap_anneal(list(range(7)), sequencing)
    assert sequencing.cost(annealed) < sequencing.cost(range(7))


def test_a_toolbox_of_ones_own_serves_as_router(routing):
    mated = []

    def toolbox(problem):
        box = problem.toolbox()
        box.register("mate", lambda a, b: mated.append(1) or tools.cxPartialyMatched(a, b))
        return box

    result = DeapAlgorithm(toolbox=toolbox, n_gen=6, pop_size=10).solve(routing, 1)
    assert mated
    assert result.generations == 6
    assert result.cost == routing.cost(result.x)
    assert DeapAlgorithm(n_eval=77).solve(routing).evaluations == 77


def test_a_crossover_that_breaks_permutations_is_caught(routing):
    def toolbox(problem):
        box = problem.toolbox()
        box.register("mate", tools.cxTwoPoint)
        return box

    with pytest.raises(pickopt.PluginError, match="no permutation"):
        DeapAlgorithm(toolbox=toolbox).solve(routing)


def test_a_toolboxs_entries_replace_the_problems(routing):
    start = routing.toolbox().individual()
    box = base.Toolbox()
    box.register("individual", box.clone, start)
    assert DeapAlgorithm(toolbox=box, n_gen=1).solve(routing).x.tolist() == start
    with pytest.raises(pickopt.InputError, match="loop='eaSimple': expected a function"):
        DeapAlgorithm(loop="eaSimple")
