"""GA and GASA on pymoo problems that are not ours."""

import numpy as np
import pytest
from numba import njit
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Real
from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling
from pymoo.optimize import minimize
from pymoo.problems.single.flowshop_scheduling import FlowshopScheduling
from pymoo.problems.single.traveling_salesman import TravelingSalesman
from scipy.optimize import LinearConstraint, milp

import pickopt
from pickopt import kit
from pickopt_algorithms import GA, GASA, RuinRecreate, pymoo_operator


class Sum(Problem):
    def __init__(self, genome=None, n_var=5, **shape):
        super().__init__(n_var=n_var, **shape)
        if genome:
            self.genome = genome

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = X @ np.arange(self.n_var)


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (Sum(xl=-10, xu=10), {}),
        (Sum(xl=0, xu=100, vtype=int), {}),
        (Sum(xl=0.0, xu=5.0), {}),
        (Sum(xl=0, xu=[4, 4, 4, 4, 9], vtype=int), {}),
        (Sum(xl=0), {}),
        (Sum(), {}),
        (Sum(vtype=int), {}),
        (Sum(n_var=2, xl=0, xu=1), {}),
        (Sum("real", xl=-10, xu=10), {}),
        (Sum(xl=-10, xu=10), {"crossover": "pmx"}),
        (Sum(xl=-1, xu=1), {"mutation": "bit-flip"}),
    ],
)
def test_bounds_that_point_to_no_genome_get_one_warning(problem, settings, caplog):
    algorithm = GA(n_gen=2, pop_size=4, **settings)
    for _ in range(2):
        algorithm.solve(problem)
    assert len(caplog.messages) == 1 and "names no genome, so only" in caplog.text
    minimize(problem, GASA(**settings), ("n_eval", 9))
    assert len(caplog.messages) == 2


@pytest.mark.parametrize(
    ("problem", "settings", "genes"),
    [
        (TravelingSalesman(np.random.default_rng(0).random((5, 2))), {}, range(5)),
        *((FlowshopScheduling(np.ones((machines, 5))), {}, range(5)) for machines in (1, 3, 9)),
        (Sum(xl=0, xu=4), {}, range(5)),
        (Sum(xl=0, xu=5, vtype=np.int32), {}, range(5)),
        (Sum("permutation", xl=-10, xu=10), {}, range(5)),
        (Sum(), {"sampling": PermutationRandomSampling()}, range(5)),
        (Sum(), {"crossover": "pmx"}, range(5)),
        (Sum(vtype=bool), {}, range(2)),
        (Sum(xl=0, xu=1, vtype=np.bool_), {}, range(2)),
        (Sum(xl=0, xu=1, vtype=np.int8), {}, range(2)),
        (Sum(xl=0, xu=1), {"sampling": BinaryRandomSampling()}, range(2)),
    ],
)
def test_a_problem_that_points_to_its_genome_runs_quietly(problem, settings, genes, caplog):
    result = GA(n_gen=2, pop_size=4, **settings).solve(problem)
    assert set(result.x.tolist()) <= set(genes) and (result.x.dtype == bool) == (len(genes) == 2)
    assert not caplog.messages


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (Sum(xl=0, xu=4, vtype=float), "not real numbers"),
        (Sum(xl=0, xu=4, vtype=np.float32), "not real numbers"),
        (Problem(vars={"a": Real(bounds=(0, 1)), "b": Binary()}), "not mixed variables"),
        (Sum("groups"), "whole numbers as its bounds"),
        (Sum("groups", xl=0.5, xu=3), "whole numbers as its bounds"),
        (Sum("groups", xl=0, xu=np.inf), "whole numbers as its bounds"),
        (Sum("groups", xl=3, xu=2), "xl is above xu"),
    ],
)
def test_variables_that_can_be_no_genome_are_refused(problem, reason):
    for kind in (GA, RuinRecreate) if hasattr(problem, "genome") else (GA,):
        with pytest.raises(pickopt.UnsupportedError, match=reason):
            kind().solve(problem)


@njit
def loss(x, values, weights):
    return -(x * values).sum()


@njit
def overweight(x, values, weights):
    return (x * weights).sum(axis=1) - weights.sum(axis=1) // 3


class Knapsack(kit.Problem):
    genome = "bits"

    def __init__(self, values, weights):
        super().__init__(len(values))
        self.arguments = values, weights

    def kernels(self):
        return kit.Kernels(loss, self.arguments, overweight)


def mean_value(kind, problem):
    return np.mean([-kind(n_eval=3000).solve(problem, seed).cost for seed in range(10)])


@pytest.mark.slow
@pytest.mark.parametrize("constraints", [1, 2])
def test_gasa_is_as_good_as_ga_on_a_knapsack(constraints):
    numbers = np.random.default_rng(7).integers(1, 99, (1 + constraints, 50))
    values, weights = numbers[0], numbers[1:]
    limits = LinearConstraint(weights, ub=weights.sum(axis=1) // 3)
    optimum = -milp(-values, constraints=limits, integrality=1, bounds=(0, 1)).fun
    by_ga, by_gasa = (mean_value(kind, Knapsack(values, weights)) for kind in (GA, GASA))
    assert optimum >= by_gasa > 0.99 * by_ga > 0.95 * optimum


@pytest.mark.slow
def test_ga_counts_ones_although_few_costs_differ():
    ones = np.ones(200, dtype=np.int64)
    assert mean_value(GA, Knapsack(ones, np.zeros((1, 200), dtype=np.int64))) > 196


def test_the_moves_on_bits_are_fitted_to_the_budget():
    problem = Sum(n_var=40, vtype=bool)
    assert GASA(n_eval=2000).solve(problem).generations > 40
    assert minimize(problem, GASA(), ("n_eval", 2000), seed=1).algorithm.n_gen > 40
    assert GASA(n_gen=2, pop_size=1).solve(problem).moves_tried == 5 * 5 * 40


def test_a_swap_keeps_the_number_of_set_bits():
    problem, swap = (
        Sum(n_var=4, vtype=bool),
        pymoo_operator("mutation", "flip-or-swap", swap_prob=1),
    )
    genomes = Population.new(X=np.array([[1, 0, 1, 0]] * 60 + [[1] * 4], dtype=bool))
    *swapped, full = swap(problem, genomes, random_state=np.random.default_rng(0)).get("X").tolist()
    assert set(map(tuple, swapped)) == {(0, 1, 1, 0), (0, 0, 1, 1), (1, 1, 0, 0), (1, 0, 0, 1)}
    assert sum(full) == 3  # with nothing to exchange, it flips


def test_the_published_preset_keeps_its_operators_on_bits():
    on_bits = GASA(preset="published").suited_to("bits")
    assert (on_bits.mutation, on_bits.move) == ("bit-flip", "run-flip")
    assert not on_bits.eliminate_duplicates and on_bits.survival == "generational"
