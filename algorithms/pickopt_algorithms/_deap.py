"""A DEAP toolbox and loop as a router or selector, and GASA's annealing as a DEAP operator."""

import copy
import random
from collections.abc import Callable
from typing import Any

import numpy as np
from deap import algorithms

from pickopt import InputError, Monitor
from pickopt.kit import PositiveCount, genome_fault, typed
from pickopt_algorithms._annealing_alone import annealed
from pickopt_algorithms._bridge import UNLIMITED, Bridge, BudgetSpent
from pickopt_algorithms._ga import GASA


class DeapAlgorithm(Bridge):
    """Runs `loop(population, toolbox, n_gen)`; by default `eaSimple` on the problem's toolbox."""

    pop_size: PositiveCount = 40
    loop: Any = None
    toolbox: Any = None

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        for name in ("loop", "toolbox"):
            given = getattr(self, name)
            if not (given is None or callable(given) or hasattr(given, "register")):
                raise InputError(f"setting {name}={given!r}: expected a function, given in Python")

    def _run(self, problem: Any, monitor: Monitor, seed: int) -> None:
        toolbox = problem.toolbox()
        if callable(self.toolbox):
            toolbox = copy.copy(self.toolbox(problem))
        elif self.toolbox is not None:
            vars(toolbox).update(vars(self.toolbox))
        their_map = toolbox.map

        def evaluate(individual: Any) -> tuple[float]:
            if monitor.done:
                raise BudgetSpent
            cost = monitor.evaluate(typed(problem, individual))
            return (cost if individual.fitness.weights[0] < 0 else -cost,)

        def map_generation(function: Callable[[Any], Any], individuals: Any) -> list[Any]:
            # DEAP's loops evaluate each generation with one call of `map`.
            answers = list(their_map(function, individuals))
            if function is toolbox.evaluate:
                monitor.next_generation()
                if monitor.done:
                    raise BudgetSpent
            return answers

        toolbox.register("evaluate", evaluate)
        toolbox.register("map", map_generation)
        n_gen = (self.budget.n_gen or UNLIMITED) - 1  # DEAP does not count the first population
        (self.loop or _simple)(toolbox.population(n=self.pop_size), toolbox, n_gen)


def _simple(population: list[Any], toolbox: Any, n_gen: int) -> None:
    algorithms.eaSimple(population, toolbox, cxpb=0.5, mutpb=0.3, ngen=n_gen, verbose=False)


def deap_anneal(individual: Any, problem: Any, algorithm: GASA | None = None) -> tuple[Any]:
    """Anneal an individual in place, as `algorithm` anneals a child. Register it as a mutation.

    Like DEAP's own operators it takes its randomness from the global `random`.
    """
    algorithm = algorithm or GASA()
    algorithm.require(problem)
    if fault := genome_fault(problem, individual):
        raise InputError(f"deap_anneal was given {fault}")
    if problem.n_var > 1:
        best = annealed(algorithm, problem, np.asarray(individual), random.getrandbits(64))
        for position, gene in enumerate(best.x.astype(int).tolist()):
            individual[position] = gene
    return (individual,)
