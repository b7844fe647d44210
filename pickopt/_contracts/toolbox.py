"""DEAP toolboxes for the problems.

Everything is defined at module level: classes from `deap.creator` do not survive a trip to
another process.
"""

import random
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from deap import base, tools

from pickopt._contracts.genomes import ranking_cost, score


class Fitness(base.Fitness):
    """One objective, minimised."""

    weights = (-1.0,)


class Individual(list[int]):
    """A genome as DEAP's operators expect it."""

    def __init__(self, genes: Iterable[int] = ()) -> None:
        super().__init__(genes)
        self.fitness = Fitness()

    def __deepcopy__(self, memo: dict[int, object]) -> "Individual":
        clone = Individual(self)
        clone.fitness.wvalues = self.fitness.wvalues
        return clone


def make_toolbox(problem: Any) -> base.Toolbox:
    """Stock operators for the problem's genome."""
    toolbox = base.Toolbox()
    if problem.genome == "bits":
        toolbox.register("individual", _fitting_bits, problem)
        toolbox.register("mate", _mate, tools.cxTwoPoint)
        toolbox.register("mutate", tools.mutFlipBit, indpb=1 / max(problem.n_var, 1))
    else:
        toolbox.register("individual", _permutation, problem.n_var)
        toolbox.register("mate", _mate, tools.cxOrdered)
        toolbox.register("mutate", tools.mutInversion)
    toolbox.register("population", _population, toolbox)
    toolbox.register("select", tools.selTournament, tournsize=3)
    toolbox.register("evaluate", _evaluate, problem)
    return toolbox


def _population(toolbox: base.Toolbox, n: int) -> list[Any]:
    return [toolbox.individual() for _ in range(n)]  # looked up late, as it may be replaced


def _permutation(size: int) -> Individual:
    return Individual(random.sample(range(size), size))


def _fitting_bits(problem: Any) -> Individual:
    """Random bits, cleared one by one until they are feasible."""
    bits = np.array([random.random() < 0.5 for _ in range(problem.n_var)], dtype=bool)
    for index in random.sample(range(problem.n_var), problem.n_var):
        if max(problem.constraints(bits), default=0) <= 0:
            break
        bits[index] = False
    return Individual(bits.astype(int).tolist())


def _mate(crossover: Callable[..., Any], first: Individual, second: Individual) -> Any:
    # DEAP's crossovers crash below two genes.
    return crossover(first, second) if len(first) > 1 else (first, second)


def _evaluate(problem: Any, individual: Individual) -> tuple[float]:
    return (ranking_cost(*score(problem, np.array(individual))),)
