"""DEAP toolboxes for the problems.

Everything is defined at module level: classes from `deap.creator` do not survive a trip to
another process.
"""

import random
import sys
from collections.abc import Callable, Iterable
from functools import partial, update_wrapper
from typing import Any

import numpy as np
from deap import base, tools
from pymoo.core.problem import Problem

from pickopt._contracts.genomes import cost_and_violation, ranking_cost, score
from pickopt._deap.roulette import ByLead, is_proportional, warn_if_roulette


class Fitness(base.Fitness):
    """One objective, or as many as `weights` is given; all are minimised."""

    weights: tuple[float, ...] = (-1.0,)

    def getValues(self) -> tuple[float, ...]:
        if self.weights[0] < 0:
            warn_if_roulette(sys._getframe(1).f_code)
        return super().getValues()

    values = property(getValues, base.Fitness.setValues, base.Fitness.delValues)


class Individual(list[int]):
    """A genome as DEAP's operators expect it: a list of integers with a `fitness` to minimise.

    Parameters
    ----------
    genes
        The integers.
    """

    def __init__(self, genes: Iterable[int] = ()) -> None:
        super().__init__(genes)
        self.fitness = Fitness()

    def __deepcopy__(self, memo: dict[int, object]) -> "Individual":
        clone = Individual(self)
        if len(self.fitness.weights) > 1:
            clone.fitness.weights = self.fitness.weights
        clone.fitness.wvalues = self.fitness.wvalues
        return clone


class Toolbox(base.Toolbox):
    """A toolbox that wraps DEAP's roulette selections, so that they favour low costs."""

    def __setattr__(self, alias: str, entry: Any) -> None:
        function = entry
        while isinstance(function, partial):
            function = function.func
        if is_proportional(function, by_mention=alias.startswith("sel")):
            bound = entry if isinstance(entry, partial) else partial(entry)
            entry = update_wrapper(
                partial(ByLead(bound.func), *bound.args, **bound.keywords), bound
            )
        super().__setattr__(alias, entry)


def make_toolbox(problem: Problem) -> base.Toolbox:
    """Stock operators for the problem's genome."""
    toolbox = Toolbox()
    if problem.genome == "bits":
        toolbox.register("individual", _fitting_bits, problem)
        toolbox.register("mate", _mate, tools.cxTwoPoint)
        toolbox.register("mutate", tools.mutFlipBit, indpb=1 / max(problem.n_var, 1))
    elif problem.genome == "groups":
        toolbox.register("individual", _groups, problem)
        toolbox.register("mate", _mate_groups, problem)
        toolbox.register("mutate", _regroup, problem)
    else:
        toolbox.register("individual", _permutation, problem.n_var)
        toolbox.register("mate", _mate, tools.cxOrdered)
        toolbox.register("mutate", tools.mutInversion)
    toolbox.register("population", _population, toolbox)
    if problem.n_obj == 1:
        toolbox.register("select", tools.selTournament, tournsize=3)
        toolbox.register("evaluate", _evaluate, problem)
    else:
        toolbox.register("individual", _new_individual, problem.n_obj, toolbox.individual)
        toolbox.register("select", tools.selNSGA2)
        toolbox.register("evaluate", _evaluate_objectives, problem)
    return toolbox


def _new_individual(n_objectives: int, make: Callable[[], Individual]) -> Individual:
    individual = make()
    individual.fitness.weights = (-1.0,) * n_objectives
    return individual


def _evaluate_objectives(problem: Problem, individual: Individual) -> tuple[float, ...]:
    """Each objective of a genome. An infeasible one is behind all feasible ones in each."""
    out = problem.evaluate(np.array(individual)[None], return_as_dictionary=True)
    _, violation = cost_and_violation({**out, "F": 0.0})
    return tuple(ranking_cost(value, violation) for value in out["F"][0].tolist())


def _population(toolbox: base.Toolbox, n: int) -> list[Any]:
    return [toolbox.individual() for _ in range(n)]  # looked up late, as it may be replaced


def _permutation(size: int) -> Individual:
    return Individual(random.sample(range(size), size))


def _fitting_bits(problem: Problem) -> Individual:
    """Random bits, cleared one by one until they are feasible."""
    bits = np.array([random.random() < 0.5 for _ in range(problem.n_var)], dtype=bool)
    for index in random.sample(range(problem.n_var), problem.n_var):
        if max(problem.constraints(bits), default=0) <= 0:
            break
        bits[index] = False
    return Individual(bits.astype(int).tolist())


def _groups(problem: Problem) -> Individual:
    """The problem's start with a random share of its items moved; without one, random groups."""
    start = problem.hints().start
    genes = Individual(map(int, problem.xl if start is None else start))
    share = 1 if start is None else random.random() ** 2
    for item in range(len(genes)):
        if random.random() < share:
            genes[item] = _group_for(problem, item, [] if start is None else genes)
    return _repaired(problem, genes)


def _group_for(problem: Problem, item: int, genes: list[int]) -> int:
    """A random new group for `item`: mostly another item's, since most groups may be empty."""
    low, high = int(problem.xl[item]), int(problem.xu[item])
    if genes and random.random() < 0.8:
        group = random.choice(genes)
        if low <= group <= high and group != genes[item]:
            return group
    return random.randint(low, high)


def _regroup(problem: Problem, individual: Individual) -> tuple[Individual]:
    """The mutation of groups: move one random item to another group."""
    if len(individual):
        item = random.randrange(len(individual))
        individual[item] = _group_for(problem, item, list(individual))
    return (_repaired(problem, individual),)


def _mate_groups(problem: Problem, first: Individual, second: Individual) -> tuple[Individual, ...]:
    return tuple(_repaired(problem, child) for child in _mate(tools.cxTwoPoint, first, second))


def _repaired(problem: Problem, individual: Individual) -> Individual:
    """Repair `individual` in place, if the problem has a `repair`, and return it."""
    if hasattr(problem, "repair"):
        for item, group in enumerate(problem.repair(np.array(individual)).tolist()):
            individual[item] = group
    return individual


def _mate(crossover: Callable[..., Any], first: Individual, second: Individual) -> Any:
    # DEAP's crossovers crash below two genes.
    return crossover(first, second) if len(first) > 1 else (first, second)


def _evaluate(problem: Problem, individual: Individual) -> tuple[float]:
    return (ranking_cost(*score(problem, np.array(individual))),)
