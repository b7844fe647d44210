"""Our operators inside pymoo's algorithms for several objectives."""

import itertools
import random

import numpy as np
import pytest
from numba import njit
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.soo.nonconvex.ga import GA as TheirGA
from pymoo.core.population import Population
from pymoo.core.problem import Problem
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
    pymoo_operator,
)

WEIGHTS = np.random.default_rng(4).integers(1, 20, (2, 6))
SHAPES = {
    "permutation": {"n_var": 4, "xu": 3, "vtype": int},
    "bits": {"n_var": 5, "xu": 1, "vtype": bool},
    "groups": {"n_var": 3, "xu": 2, "vtype": int},
}
ALGORITHMS = {
    "nsga2": lambda **steps: NSGA2(12, **steps),
    "sms-emoa": lambda **steps: SMSEMOA(12, **steps),
    "moead": lambda **steps: MOEAD(np.linspace([0, 1], [1, 0], 8), n_neighbors=4, **steps),
}


class TwoSums(Problem):
    """One weighted sum of the genes against another. It keeps all that it was asked about."""

    def __init__(self, genome):
        super().__init__(n_obj=2, xl=0, **SHAPES[genome])
        self.kind, self.asked = genome, []
        if genome == "groups":
            self.genome = genome

    def _evaluate(self, X, out, *args, **kwargs):
        self.asked += X.tolist()
        out["F"] = X @ WEIGHTS[:, : self.n_var].T * [1, -1]

    def true_front(self):
        genes = range(int(self.xu[0]) + 1)
        every = itertools.product(genes, repeat=self.n_var)
        every = itertools.permutations(genes) if self.kind == "permutation" else every
        points = set(map(tuple, TwoSums(self.kind).evaluate(np.array(list(every)))))
        return {p for p in points if not any(q != p and np.less_equal(q, p).all() for q in points)}


def steps(**given):
    names = "sampling", "crossover", "mutation"
    return {step: pymoo_operator(step, given.get(step)) for step in names}


@pytest.mark.parametrize("genome", SHAPES)
@pytest.mark.parametrize("name", ALGORITHMS)
def test_most_of_the_answer_is_on_the_true_front_and_a_seed_repeats_it(name, genome):
    algorithm, problems = ALGORITHMS[name](**steps()), [TwoSums(genome) for _ in range(3)]
    for problem, seed in zip(problems[1:], (1, 2), strict=True):
        minimize(problem, algorithm, ("n_gen", 2), seed=seed)
    result = minimize(problems[0], algorithm, ("n_gen", 8), seed=1)
    found = set(map(tuple, result.F))
    assert len(found & problems[0].true_front()) > max(len(found) / 2, 1)
    assert not any(kit.genome_fault(problems[0], x) for x in problems[0].asked)
    longer, same, other = (problem.asked for problem in problems)
    assert longer[: len(same)] == same != other


@njit
def rotate(genome, ctx, by=1):
    first = genome.copy()
    for position in range(len(genome)):
        genome[position] = first[position - by]


def shuffle(genome, ctx):
    random.shuffle(genome)


def mutated(operator, problem, genomes, seed=0):
    population = Population.new(X=np.array(genomes))
    return operator(problem, population, random_state=np.random.default_rng(seed)).get("X").tolist()


def test_an_own_operator_gets_its_keywords_and_seeded_globals():
    problem, before = TwoSums("permutation"), random.getstate()
    assert mutated(pymoo_operator("mutation", rotate, by=2), problem, [range(4)]) == [[2, 3, 0, 1]]
    assert mutated(pymoo_operator("mutation", rotate, prob=0), problem, [range(4)]) == [
        [0, 1, 2, 3]
    ]
    own = pymoo_operator("mutation", shuffle)
    first, again, other = (mutated(own, problem, [range(4)] * 9, seed) for seed in (1, 1, 2))
    assert first == again != other and random.getstate() == before


def test_a_couple_has_a_child_of_each_parent():
    parents = Population.new(X=np.array([[0] * 5, [1] * 5], dtype=bool))
    crossover = pymoo_operator("crossover", "multi-point", prob=1, n_points=4)
    children = crossover(TwoSums("bits"), [parents]).get("X")
    assert children.dtype == bool and children.tolist() == [[0, 1, 0, 1, 0], [1, 0, 1, 0, 1]]


def test_a_repair_reads_the_hints_and_sampling_keeps_the_start(selection):
    full = np.ones((5, selection.n_var), dtype=bool)
    assert not selection.within_cart(full[0])
    assert all(map(selection.within_cart, mutated(pymoo_operator("repair"), selection, full)))
    sampled = pymoo_operator("sampling")(selection, 3).get("X")
    assert not sampled[0].any() and sampled[1:].any()


def test_an_operator_sees_the_run_and_its_evaluations_count(routing):
    seen = []

    def probe(tour, ctx):
        ctx.memory[0] += 1
        seen.append((ctx.generation, ctx.progress, ctx.memory[0], ctx.cost(tour)))
        return ctx.reverse(*ctx.pair(len(tour)))

    algorithm = TheirGA(4, eliminate_duplicates=False, **steps(mutation=probe))
    result = minimize(routing, algorithm, ("n_gen", 3), seed=1)
    assert [row[:3] for row in seen[3::4]] == [(1, 0.5, 4), (2, 1, 8)]
    assert result.algorithm.evaluator.n_eval == 12 + len(seen)


def test_what_does_not_fit_is_refused():
    problem = TwoSums("permutation")
    for step, settings in ("move", {}), ("sampling", {"prob": 1}), ("mutation", {"strength": 2}):
        with pytest.raises(pickopt.InputError):
            pymoo_operator(step, **settings)
    with pytest.raises(pickopt.InputError, match="the mutation was given a genome that is no perm"):
        mutated(pymoo_operator("mutation"), problem, [[0, 9, 1, 2]])
    with pytest.raises(pickopt.InputError, match="made for the genome permutation, not bits"):
        mutated(pymoo_operator("mutation", "swap"), TwoSums("bits"), [[True] * 5])
    with pytest.raises(pickopt.PluginError, match="2 objectives"):
        mutated(pymoo_operator("mutation", lambda x, ctx: ctx.cost(x)), problem, [range(4)])
    with pytest.raises(pickopt.UnsupportedError, match="not real numbers"):
        pymoo_operator("sampling")(Problem(n_var=3, xl=0, xu=2, vtype=float), 2)


@pytest.mark.parametrize("kind", [GA, GASA, NestedGA, RuinRecreate, PymooAlgorithm, DeapAlgorithm])
def test_our_algorithms_send_several_objectives_to_front(kind, selection):
    selection.n_obj = 2
    with pytest.raises(pickopt.UnsupportedError, match=r"the problem has 2.*pickopt\.front"):
        kind().solve(selection)
