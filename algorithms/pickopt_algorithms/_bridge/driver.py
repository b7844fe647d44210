"""The one loop that runs pymoo's algorithms, for one objective or for several.

An algorithm for real numbers searches *random keys*: a number from 0 to 1 for each gene.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem as PymooProblem

from pickopt import InputError
from pickopt.kit import Bools, Budget, Floats, Genome, Problem
from pickopt_algorithms._bridge.guard import NothingNew, RealNumbersError
from pickopt_algorithms._bridge.terminations import own_termination, termination_for


def unused(given: Any) -> Algorithm:
    """A user's pymoo algorithm, or one of their class. Raises `InputError` if it has run."""
    if getattr(given, "is_initialized", False):
        raise InputError("setting algorithm: it has run already; give one that has not")
    return given() if isinstance(given, type) else given


def drive(
    make: Callable[[bool], Algorithm],
    problem: Problem,
    seed: int,
    budget: Budget,
    end_generation: Callable[[], None],
) -> None:
    """Run an algorithm until `problem` raises, or the user's termination or callback ends it.

    `make(on_keys)` gives a new one. If the first asks about real numbers, a second searches keys.
    Raises `NothingNew` if the algorithm ends by itself.
    """

    def run(algorithm: Algorithm, problem: PymooProblem, seed: int) -> None:
        is_users = own_termination(algorithm) is not None
        termination = termination_for(algorithm, budget)
        algorithm.setup(problem, seed=seed, termination=termination, verbose=algorithm.verbose)
        while algorithm.has_next():
            if algorithm.termination.force_termination:  # by a callback; pymoo would make one more
                return
            generation = algorithm.n_gen or 1
            algorithm.next()
            if algorithm.n_gen != generation:  # some algorithms take many steps for one
                end_generation()
        if algorithm.termination.force_termination or not is_users:
            raise NothingNew

    try:
        run(make(False), problem, seed)
    except RealNumbersError:
        # CMA-ES takes 32 bits, and reads 0 as a wish for a random seed.
        run(make(True), _KeysProblem(problem), seed % (2**32 - 1) + 1)


class _KeysProblem(PymooProblem):
    """A number from 0 to 1 for each gene of `problem`."""

    def __init__(self, problem: Problem) -> None:
        sizes = {x: getattr(problem, x) for x in ("n_var", "n_obj", "n_ieq_constr", "n_eq_constr")}
        super().__init__(xl=0.0, xu=1.0, vtype=float, **sizes)
        self.problem = problem

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        genomes = np.array([_from_keys(self.problem, keys) for keys in x])
        out.update(self.problem.evaluate(genomes, return_as_dictionary=True))


def _from_keys(problem: Problem, keys: Floats) -> Genome:
    """The genome that `keys` stand for. A problem may have a `from_keys` of its own."""
    if hasattr(problem, "from_keys"):
        return problem.from_keys(keys)
    if problem.genome == "permutation":
        return np.argsort(keys, kind="stable")
    if problem.genome == "bits":
        return _bits_that_fit(problem, keys)
    steps = np.floor(keys * (problem.xu - problem.xl + 1))
    genome = np.clip(problem.xl + steps, problem.xl, problem.xu).astype(np.int64)
    return problem.repair(genome) if hasattr(problem, "repair") else genome


def _bits_that_fit(problem: Problem, keys: Floats) -> Bools:
    """The bits whose keys are above a half, the largest first, as far as they fit the cart."""
    hints, bits = problem.hints(), np.zeros(problem.n_var, dtype=bool)
    room, left = hints.room, problem.n_var if hints.max_carry is None else hints.max_carry
    for gene in np.argsort(-keys, kind="stable")[: np.count_nonzero(keys > 0.5)].tolist():
        volume = 0.0 if hints.volumes is None else hints.volumes[gene]
        if left and volume <= room:
            bits[gene], room, left = True, room - volume, left - 1
    return bits
