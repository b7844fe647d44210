"""Operators from users, pymoo and DEAP, in every step."""

import functools
import random
import subprocess
import sys

import numpy as np
import pytest
from deap import tools
from numba import njit
from pymoo.algorithms.soo.nonconvex.ga import FitnessSurvival, comp_by_cv_and_fitness
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.operators.crossover.erx import EdgeRecombinationCrossover
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.operators.selection.tournament import TournamentSelection

import pickopt
from pickopt_algorithms import GA, GASA, NestedGASA

SHORT = {"pop_size": 6, "n_gen": 4, "n_moves": 2, "mutation_prob": 0.9}


def rotate(genome, ctx):
    return np.roll(genome, 1 + ctx.integers(len(genome) - 1))


def exchange(genome, ctx):
    one, other = ctx.pair(len(genome))
    genome[one], genome[other] = genome[other], genome[one]


def zero_first(genome, ctx):
    genome[:] = np.roll(genome, -np.argmin(genome))


OWN = {
    "sampling": rotate,
    "selection": lambda costs, chosen, ctx: np.argsort(costs, kind="mergesort"),
    "crossover": lambda first, second, child, ctx: first[second],
    "mutation": exchange,
    "repair": zero_first,
    "move": lambda tour, ctx: ctx.shift(0, 1, ctx.integers(len(tour) + 1), True),
    "cooling": lambda step, progress, ctx: 200 // (1 + step),
    "acceptance": lambda change, temperature, ctx: change < 40 * ctx.random(),
    "survival": lambda costs, chosen, ctx: np.arange(len(chosen)) * 2,
}


class ZeroFirst(Repair):
    def _do(self, problem, X, **kwargs):
        return np.array([np.roll(x, -np.argmin(x)) for x in X])


FROM_LIBRARIES = [
    ("sampling", PermutationRandomSampling()),
    ("selection", TournamentSelection(comp_by_cv_and_fitness)),
    ("crossover", OrderCrossover()),
    ("crossover", EdgeRecombinationCrossover()),
    ("mutation", InversionMutation()),
    ("move", InversionMutation()),
    ("repair", ZeroFirst()),
    ("survival", FitnessSurvival()),
    ("sampling", lambda: random.sample(range(13), 13)),
    ("selection", functools.partial(tools.selTournament, tournsize=2)),
    ("selection", tools.selRoulette),
    ("crossover", tools.cxOrdered),
    ("crossover", tools.cxPartialyMatched),
    ("mutation", functools.partial(tools.mutShuffleIndexes, indpb=0.2)),
    ("move", tools.mutInversion),
    ("survival", tools.selWorst),
]


def outcome(problem, seed=1, **settings):
    result = GASA(**{**SHORT, **settings}).solve(problem, seed)
    assert result.cost == problem.cost(result.x)
    assert sorted(result.x) == list(range(problem.n_var))
    return result.x.tolist(), result.moves_accepted


@pytest.mark.parametrize("kind", OWN)
def test_a_function_does_the_same_compiled_and_in_python(kind, routing):
    in_python = outcome(routing, **{kind: OWN[kind]})
    assert outcome(routing, **{kind: njit(OWN[kind])}) == in_python != outcome(routing)


@pytest.mark.parametrize(("kind", "operator"), FROM_LIBRARIES)
def test_library_operators_repeat_and_leave_global_generators_alone(kind, operator, routing):
    before = random.getstate(), np.random.get_state()[1].tolist()
    first = outcome(routing, **{kind: operator})
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before
    random.random(), np.random.random()
    assert outcome(routing, **{kind: operator}) == first != outcome(routing)


@pytest.mark.parametrize(
    "settings",
    [
        {"crossover": UniformCrossover(), "mutation": BitflipMutation()},
        {"crossover": tools.cxTwoPoint, "mutation": functools.partial(tools.mutFlipBit, indpb=0.1)},
        {"inner.crossover": tools.cxOrdered, "inner.mutation": InversionMutation()},
    ],
)
def test_library_operators_in_a_nested_algorithm(settings, selection):
    result = NestedGASA(n_gen=5).replace(settings).solve(selection)
    assert max(selection.constraints(result.x)) <= 0
    assert selection.cost(result.x) <= result.cost + 1e-9 < 0


def test_a_compiled_operator_can_call_the_built_in_ones(routing):
    swap, inversion = (pickopt.lookup("move", name) for name in ("swap", "inversion"))
    either = njit(lambda tour, ctx: swap(tour, ctx) if len(tour) > 5 else inversion(tour, ctx))
    assert outcome(routing, move=either) == outcome(routing, move="swap")


def test_deaps_roulette_favours_the_short_tours(routing):
    def best(selection):
        return GA(selection=selection, survival="generational", n_gen=40).solve(routing).cost

    assert best(tools.selRoulette) < best(tools.selRandom)


def test_numbas_own_generator_is_seeded_and_put_back(routing):
    shuffle = njit(lambda genome, ctx: np.random.shuffle(genome))
    seed, draw = njit(lambda: np.random.seed(5)), njit(lambda: np.random.random())
    seed()
    expected = draw()
    first = outcome(routing, sampling=shuffle)
    seed()
    assert outcome(routing, sampling=shuffle) == first != outcome(routing, 2, sampling=shuffle)
    assert draw() == expected


def test_a_python_operator_gives_the_same_plan_on_two_workers():
    wave, router = pickopt.generate(6), GASA(crossover=tools.cxOrdered, **SHORT)
    one, two = (pickopt.solve(wave, "traditional", router, jobs=jobs) for jobs in (1, 2))
    assert one == two


def repeats_a_gene(first, second, child, ctx):
    child[0] = child[1]


def too_short(genome, ctx):
    return genome[1:]


def fractional(genome, ctx):
    return genome + 0.5


def far_outside(tour, ctx):
    return ctx.reverse(0, 10**9)


def indexes_too_far(genome, ctx):
    genome[10**9] = 0


def picks_a_ghost(costs, chosen, ctx):
    chosen[:] = len(costs)


def below_zero(step, progress, ctx):
    return -1.0


@pytest.mark.parametrize("wrap", [lambda function: function, njit], ids=["python", "njit"])
@pytest.mark.parametrize(
    ("kind", "operator", "cause"),
    [
        ("crossover", repeats_a_gene, "no permutation"),
        ("mutation", too_short, "wrong length|shape"),
        ("sampling", fractional, "not whole numbers"),
        ("move", far_outside, "proposal"),
        ("repair", indexes_too_far, "IndexError"),
        ("survival", picks_a_ghost, "outside the population"),
        ("cooling", below_zero, "negative"),
    ],
)
def test_a_faulty_operator_is_named(kind, operator, cause, wrap, routing):
    with pytest.raises(pickopt.PluginError, match=f"{kind} '.*{operator.__name__}'.*({cause})"):
        outcome(routing, **{kind: wrap(operator)})


def test_faults_of_other_kinds_are_named(routing, selection):
    with pytest.raises(pickopt.PluginError, match="cxTwoPoint' returned a genome that is no perm"):
        outcome(routing, crossover=tools.cxTwoPoint)
    with pytest.raises(pickopt.PluginError, match="repeats_a_gene' returned"):
        NestedGASA().replace({"inner.crossover": repeats_a_gene}).solve(selection)
    with pytest.raises(pickopt.PluginError, match="genes other than 0 and 1"):
        NestedGASA(mutation=lambda genome, ctx: genome + 2).solve(selection)
    with pytest.raises(pickopt.PluginError, match=r"move .* does not compile"):
        outcome(routing, move=njit(lambda tour, ctx: ctx.no_such_thing))
    with pytest.raises(pickopt.InputError, match=r"function of \(first, second, child, ctx\)"):
        GA(crossover=lambda only: only)
    with pytest.raises(pickopt.InputError, match="another kind of pymoo operator"):
        GA(crossover=InversionMutation())


def test_a_selection_without_repair_still_fits(selection):
    assert max(selection.constraints(NestedGASA(repair=None).solve(selection).x)) <= 0


def test_a_new_process_compiles_only_the_users_function():
    script = """
import numba, pickopt, pickopt_algorithms, pickopt_problems
from numba.core import event
own = numba.njit(lambda first, second, child, ctx: None)
problem = pickopt_problems.RoutingProblem([[0, 1, 2], [1, 0, 1], [2, 1, 0]])
with event.install_recorder("numba:compile") as recorder:
    pickopt_algorithms.GASA(crossover=own).solve(problem)
print({e.data["dispatcher"].py_func.__name__ for _, e in recorder.buffer})
"""
    _, second = (subprocess.check_output([sys.executable, "-c", script]) for _ in range(2))
    assert second.decode().strip() == "{'<lambda>'}"


def test_a_compiled_operator_may_return_a_view_and_have_defaults(routing):
    def backwards(genome, ctx, step=-1):
        return genome[::step]

    assert outcome(routing, mutation=njit(backwards)) == outcome(routing, mutation=backwards)


@pytest.mark.parametrize("wrap", [lambda function: function, njit], ids=["python", "njit"])
def test_an_operator_cannot_spoil_what_the_loop_relies_on(wrap, routing):
    def spoils(genome, ctx):
        ctx.neighbours[:] = 10**9

    with pytest.raises(pickopt.PluginError, match=r"spoils' (failed|does not compile)"):
        outcome(routing, mutation=wrap(spoils))


def test_a_warm_start_without_variation(routing):
    start = np.arange(routing.n_var)[::-1]
    for given in (start, [start, start], Population.new(X=start[None])):
        algorithm = GA(sampling=given, crossover=None, mutation=None, n_gen=3)
        assert algorithm.solve(routing).x.tolist() == start.tolist()
