"""A DEAP loop as the selector."""

from deap import algorithms

import pickopt
from pickopt_algorithms import DeapAlgorithm


def mu_plus_lambda(population, toolbox, n_gen):
    size = len(population)
    algorithms.eaMuPlusLambda(population, toolbox, size, size, 0.5, 0.4, n_gen, verbose=False)


selector = DeapAlgorithm(loop=mu_plus_lambda, pop_size=20, n_gen=15)
plan = pickopt.solve(pickopt.generate(4), router="exact", selector=selector)
print(plan.time, plan.carried)
