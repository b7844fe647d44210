"""GA and GASA on the genome "groups"."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from batching_cases import FLOOR, random_orders, shortest_total
from pickopt_algorithms import GA, GASA
from pickopt_problems import BatchingProblem


@pytest.mark.parametrize("algorithm", [GA, GASA])
@settings(max_examples=10)
@given(count=st.integers(1, 7), seed=st.integers(0, 9999))
def test_they_equal_brute_force(algorithm, count, seed):
    orders = random_orders(count, seed)
    result = algorithm(n_eval=10_000).solve(BatchingProblem(orders, FLOOR, 7), seed)
    assert result.feasible and result.cost == pytest.approx(shortest_total(orders, FLOOR, 7))


class Watched(BatchingProblem):
    def cost(self, x):
        self.seen.append(x.copy())
        return super().cost(x)


@pytest.mark.parametrize("narrow", [False, True])
def test_every_child_fits_the_cart_and_the_bounds(narrow):
    problem = Watched(random_orders(25, 0), FLOOR, 9)
    problem.seen = []
    if narrow:
        problem.xl, problem.xu = np.maximum(problem.start() - 1, 0), problem.start() + 9
    GA(n_eval=1500, pop_size=20, crossover_prob=0.5).solve(problem)
    seen = np.unique(problem.seen, axis=0)
    assert len(seen) > 500 and ((problem.xl <= seen) & (seen <= problem.xu)).all()
    assert not any(problem.constraints(x)[0] for x in seen)


def test_refit_repairs_what_a_mutation_overfills():
    def pile_up(genome, ctx):
        genome[: len(genome) // 2] = genome[ctx.integers(len(genome))]

    problem = Watched(random_orders(20, 1), FLOOR, 9)
    problem.seen = []
    GA(n_eval=200, pop_size=10, mutation=pile_up, repair="refit").solve(problem)
    assert len(problem.seen) >= 200 and not any(problem.constraints(x)[0] for x in problem.seen)
