"""GA and GASA on pymoo problems that are not ours."""

import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Real
from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling
from pymoo.optimize import minimize
from pymoo.problems.single.flowshop_scheduling import FlowshopScheduling
from pymoo.problems.single.traveling_salesman import TravelingSalesman

import pickopt
from pickopt_algorithms import GA, GASA, RuinRecreate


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
