"""What the type and the bounds of a pymoo problem that names no genome say about its genes."""

import copy
from typing import Any, get_args

import numpy as np

from pickopt.kit import Genome, GenomeKind, Problem, genome_kind
from pickopt_algorithms._common.counting import counted

# Their upper bound is not that of their genes: a flow shop's is its number of machines.
_PYMOO_PERMUTATIONS = "FlowshopScheduling", "TravelingSalesman"
_ADVICE = (
    "for bits set vtype=bool, for other whole numbers from 0 up set genome = 'groups', and for a "
    "permutation, numbered from 0, set genome = 'permutation'"
)


def stated_genome(problem: Problem) -> GenomeKind | None:
    """The kind of genome that a problem is known to have, whatever its bounds."""
    named = getattr(problem, "genome", None)
    if isinstance(named, str) and named in get_args(GenomeKind):
        return genome_kind(problem)
    bases = (base for base in problem.__class__.__mro__ if base.__module__.startswith("pymoo."))
    return "permutation" if any(base.__name__ in _PYMOO_PERMUTATIONS for base in bases) else None


def is_binary(problem: Problem) -> bool:
    """Whether its genes are booleans, or more than two integers from 0 to 1."""
    from_0_to_1 = problem.n_var > 2 and _has_bounds(problem, 1)
    return _has_type(problem, np.bool_) or (_has_type(problem, np.integer) and from_0_to_1)


class _SampleTaken(BaseException):
    """Stops a sampling that is about to evaluate a genome."""


def first_sample(sampling: Any, problem: Problem, algorithm: Any) -> Genome:
    """The first genome that a copy of a pymoo sampling makes. Nothing is evaluated for it."""

    def evaluate(X: Any, *args: Any, **kwargs: Any) -> None:
        raise _SampleTaken(X)

    stand_in, generator = counted(problem, lambda n: None, evaluate), np.random.default_rng(0)
    try:
        made = copy.deepcopy(sampling).do(stand_in, 1, random_state=generator, algorithm=algorithm)
    except _SampleTaken as asked:
        return np.atleast_2d(asked.args[0])[0]
    return np.asarray(made[0].X)


def type_refusal(problem: Problem) -> str | None:
    """Why a problem's variables can be no genome of any kind."""
    mixed = isinstance(problem.xl, dict) or problem.n_var < 0
    if mixed or _has_type(problem, np.inexact):
        return (
            "it needs a problem whose genome is a permutation, bits or groups, not "
            f"{'mixed variables' if mixed else 'real numbers'}; use one of pymoo's algorithms"
        )
    return None


def bounds_refusal(problem: Problem, genome: GenomeKind) -> str | None:
    """Why the genome that is assumed for a problem would break its bounds."""
    low, high = problem.xl, problem.xu
    if (low is None or np.all(low <= 0)) and (
        high is None or np.all(high >= _largest_gene(problem, genome))
    ):
        return None
    searched = _genome_in_words(problem, genome)
    return f"it would search {searched}, which break the problem's bounds; {_ADVICE}"


def bounds_warning(problem: Problem, genome: GenomeKind, chosen: bool) -> str | None:
    """Why the genome that is assumed for a problem may well not be what its author meant.

    `chosen` says whether the user has given an operator for that genome.
    """
    top, whole = _largest_gene(problem, genome), _has_type(problem, np.integer)
    if problem.xl is None and problem.xu is None:
        fits, found = chosen or is_binary(problem), "no bounds"
    else:
        # pymoo's own examples let a permutation of n integers range up to n.
        one_more = genome == "permutation" and (whole or chosen) and _has_bounds(problem, top + 1)
        # Two variables from 0 to 1 are more often real numbers than a permutation.
        telling = whole or chosen or genome == "bits" or problem.n_var > 2
        fits = one_more or (telling and _has_bounds(problem, top))
        low = -np.inf if problem.xl is None else np.min(problem.xl, initial=np.inf)
        high = np.inf if problem.xu is None else np.max(problem.xu, initial=-np.inf)
        found = f"bounds from {low:g} to {high:g}"
    if fits:
        return None
    return (
        f"{type(problem).__name__} has {found} and names no genome, so only "
        f"{_genome_in_words(problem, genome)} are searched; {_ADVICE}"
    )


def _largest_gene(problem: Problem, genome: GenomeKind) -> int:
    """The greatest value of a gene."""
    return 1 if genome == "bits" else problem.n_var - 1


def _genome_in_words(problem: Problem, genome: GenomeKind) -> str:
    return "bits" if genome == "bits" else f"permutations of 0..{problem.n_var - 1}"


def _has_bounds(problem: Problem, high: int) -> bool:
    """Whether every variable ranges from 0 to `high`."""
    return bool(np.all(problem.xl == 0) and np.all(problem.xu == high))


def _has_type(problem: Problem, kind: type) -> bool:
    """Whether `vtype` is Python's or one of numpy's types of this kind."""
    return isinstance(problem.vtype, type | np.dtype) and np.issubdtype(problem.vtype, kind)
