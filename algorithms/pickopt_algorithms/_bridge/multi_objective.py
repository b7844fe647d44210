"""pymoo's and DEAP's algorithms for several objectives, as algorithms of `pickopt.front`.

Each takes a problem and a seed, and evaluates genomes until the problem stops it.
"""

import copy
from typing import Any

from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.util.ref_dirs import get_reference_directions

from pickopt import InputError
from pickopt.kit import Budget, PositiveCount, Probability, Problem
from pickopt_algorithms._bridge.driver import drive, unused
from pickopt_algorithms._common.seeds import python_generators, seed_globals
from pickopt_algorithms._genetic.for_pymoo import pymoo_operator


def nsga2(
    problem: Problem,
    seed: int,
    pop_size: PositiveCount = 40,
    crossover: Any = None,
    mutation: Any = None,
) -> None:
    """pymoo's NSGA-II (Deb et al., 2002). `crossover` and `mutation` are as for `GA`."""
    run_pymoo(problem, seed, NSGA2(pop_size, **_operators(crossover, mutation)))


def sms_emoa(
    problem: Problem,
    seed: int,
    pop_size: PositiveCount = 40,
    crossover: Any = None,
    mutation: Any = None,
) -> None:
    """pymoo's SMS-EMOA (Beume et al., 2007). `crossover` and `mutation` are as for `GA`."""
    run_pymoo(problem, seed, SMSEMOA(pop_size, **_operators(crossover, mutation)))


def moead(
    problem: Problem,
    seed: int,
    pop_size: PositiveCount = 40,
    crossover: Any = None,
    mutation: Any = None,
) -> None:
    """pymoo's MOEA/D (Zhang and Li, 2007), with up to `pop_size` evenly spread directions."""
    # Three objectives have (n + 1)(n + 2) / 2 directions for n partitions.
    partitions = pop_size - 1 if problem.n_obj == 2 else int(((8 * pop_size + 1) ** 0.5 - 3) / 2)
    directions = get_reference_directions("uniform", problem.n_obj, n_partitions=max(partitions, 1))
    neighbours = min(len(directions), 15)
    run_pymoo(problem, seed, MOEAD(directions, neighbours, **_operators(crossover, mutation)))


def run_pymoo(problem: Problem, seed: int, algorithm: Any = None) -> None:
    """Any pymoo `algorithm`. Its default operators for real numbers give way to those of `GA`."""
    if algorithm is None:
        raise InputError("give the pymoo algorithm itself as the algorithm, such as NSGA2()")
    algorithm = copy.deepcopy(unused(algorithm))
    for holder, step, for_reals in (
        ("initialization", "sampling", FloatRandomSampling),
        ("mating", "crossover", SBX),
        ("mating", "mutation", PM),
    ):
        if isinstance(getattr(getattr(algorithm, holder, None), step, None), for_reals):
            setattr(getattr(algorithm, holder), step, pymoo_operator(step))  # type: ignore[arg-type]
    algorithm.termination = NoTermination()
    with python_generators():
        seed_globals(seed)
        drive(lambda _: algorithm, problem, seed, Budget(), lambda: None)


def deap_nsga2(
    problem: Problem,
    seed: int,
    pop_size: PositiveCount = 40,
    crossover_prob: Probability = 0.5,
    select: Any = None,
) -> None:
    """DEAP's (mu + lambda) loop on the problem's toolbox. A child that is not crossed is mutated.

    `select` takes the place of `selNSGA2`.
    """
    from deap.algorithms import varOr  # DEAP is slow to import

    toolbox = problem.toolbox()
    with python_generators():
        seed_globals(seed)
        parents: list[Any] = []
        children = toolbox.population(max(pop_size, 2))
        while True:
            for child in children:
                child.fitness.values = toolbox.evaluate(child)
            parents = (select or toolbox.select)(parents + children, len(children))
            children = varOr(parents, toolbox, len(parents), crossover_prob, 1 - crossover_prob)


def _operators(crossover: Any, mutation: Any) -> dict[str, Any]:
    """Operators for a pymoo algorithm: its own as they are, and ours wrapped."""
    given: dict[Any, Any] = {"sampling": None, "crossover": crossover, "mutation": mutation}
    return {k: x if hasattr(x, "do") else pymoo_operator(k, x) for k, x in given.items()}
