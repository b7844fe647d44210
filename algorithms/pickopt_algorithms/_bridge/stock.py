"""pymoo's own GA, with operators that suit a problem's genome."""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.mutation import Mutation
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling, PermutationRandomSampling

from pickopt.kit import Ints, Problem


def stock_ga(problem: Problem, pop_size: int) -> GA:
    """pymoo's own GA, with operators that suit the problem's kind of genome."""
    repair = None
    if problem.genome == "permutation":
        operators = PermutationRandomSampling(), OrderCrossover(), InversionMutation()
    elif problem.genome == "bits":
        operators = BinaryRandomSampling(), UniformCrossover(), BitflipMutation()
    else:  # pymoo has no operators for groups, so the toolbox lends its own
        operators = _ToolboxSampling(), UniformCrossover(), _ToolboxMutation()
        repair = _ProblemsRepair() if hasattr(problem, "repair") else None
    sampling, crossover, mutation = operators
    return GA(pop_size, sampling=sampling, crossover=crossover, mutation=mutation, repair=repair)


class _ToolboxSampling(Sampling):
    def _do(self, problem: Problem, n_samples: int, **kwargs: Any) -> Ints:
        return np.array(problem.toolbox().population(n=n_samples))


class _ToolboxMutation(Mutation):
    def _do(self, problem: Problem, X: Ints, **kwargs: Any) -> Ints:
        mutate = problem.toolbox().mutate
        return np.array([mutate(genes)[0] for genes in X.tolist()])


class _ProblemsRepair(Repair):
    def _do(self, problem: Problem, X: Ints, **kwargs: Any) -> Ints:
        return np.array([problem.repair(genes) for genes in X])
