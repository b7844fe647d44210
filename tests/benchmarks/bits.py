"""Default `ga` and `gasa` on other people's problems over bits, beside pymoo's GA."""

from statistics import mean

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA as TheirGA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ux import UniformCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.sampling.rnd import BinaryRandomSampling
from pymoo.optimize import minimize
from scipy.optimize import Bounds, LinearConstraint, milp

from harness import print_head, print_row
from pickopt_algorithms import GA, GASA

SEEDS = range(10)


class Knapsack(Problem):
    """Without weights, and with values of 1, it is OneMax."""

    def __init__(self, values, weights, share):
        super().__init__(n_var=len(values), n_ieq_constr=len(weights), xl=0, xu=1, vtype=bool)
        self.values, self.weights, self.room = values, weights, weights.sum(axis=1) * share // 1

    @classmethod
    def random(cls, items, constraints, share, seed):
        numbers = np.random.default_rng(seed).integers(1, 50, (constraints + 1, items))
        return cls(numbers[-1], numbers[:-1], share)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = -(X @ self.values)
        if len(self.weights):
            out["G"] = X @ self.weights.T - self.room

    def optimum(self):
        limits = [LinearConstraint(self.weights, ub=self.room)] if len(self.weights) else []
        return -milp(-self.values, constraints=limits, integrality=1, bounds=Bounds(0, 1)).fun


PROBLEMS = {
    "knapsack, 60 items": (Knapsack.random(60, 1, 0.25, 0), (3_000, 12_000)),
    "60 items, two constraints": (Knapsack.random(60, 2, 0.25, 11), (3_000, 12_000)),
    "150 items, two constraints": (Knapsack.random(150, 2, 0.4, 12), (3_000,)),
    "OneMax, 200 bits": (Knapsack(np.ones(200), np.empty((0, 200)), 1), (3_000,)),
}


def ours(kind):
    def value(problem, n_eval, seed):
        result = kind(n_eval=n_eval).solve(problem, seed)
        return -result.cost if result.feasible else 0

    return value


def theirs(problem, n_eval, seed):
    steps = {"crossover": UniformCrossover(), "mutation": BitflipMutation()}
    algorithm = TheirGA(sampling=BinaryRandomSampling(), **steps)
    result = minimize(problem, algorithm, ("n_eval", n_eval), seed=seed)
    return 0 if result.F is None else -result.F[0]


def bits():
    solvers = {"`ga`": ours(GA), "`gasa`": ours(GASA), "pymoo's GA": theirs}
    print_head("Mean value over ten seeds", "problem", "evaluations", "optimum", *solvers)
    for name, (problem, budgets) in PROBLEMS.items():
        for n_eval in budgets:
            means = [mean(run(problem, n_eval, seed) for seed in SEEDS) for run in solvers.values()]
            print_row(name, f"{n_eval:,}", f"{problem.optimum():.0f}", *(f"{m:.1f}" for m in means))
