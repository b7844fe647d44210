"""Random keys, through which an algorithm for real numbers searches any kind of genome."""

from typing import Any

import numpy as np
from pymoo.core.problem import Problem as PymooProblem

from pickopt.kit import Bools, Floats, Genome, Problem


class KeysProblem(PymooProblem):
    """A number from 0 to 1 for each gene of `problem`."""

    def __init__(self, problem: Problem) -> None:
        limits = {"n_ieq_constr": problem.n_ieq_constr, "n_eq_constr": problem.n_eq_constr}
        super().__init__(n_var=problem.n_var, xl=0.0, xu=1.0, vtype=float, **limits)
        self.problem = problem

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        genomes = np.array([from_keys(self.problem, keys) for keys in x])
        out.update(self.problem.evaluate(genomes, return_as_dictionary=True))


def from_keys(problem: Problem, keys: Floats) -> Genome:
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
