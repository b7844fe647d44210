"""The kinds of genome, and how one is checked and scored on any pymoo problem."""

import math
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from pymoo.core.problem import Problem

from pickopt._common.errors import PluginError
from pickopt._common.types import INFEASIBLE, Genome

GenomeKind: TypeAlias = Literal["permutation", "bits", "groups"]


def genome_kind(problem: Problem) -> GenomeKind:
    """The `genome` of `problem`. Without one: bits if its genes are 0 or 1, else a permutation."""
    declared: Any = getattr(problem, "genome", None)
    if isinstance(declared, str) and declared in ("permutation", "bits", "groups"):
        return declared  # type: ignore[return-value]
    binary = (
        problem.vtype is int
        and problem.n_var > 2
        and np.all(problem.xl == 0)
        and np.all(problem.xu == 1)
    )
    return "bits" if problem.vtype is bool or binary else "permutation"


def genome_fault(problem: Problem, x: object, kind: GenomeKind | None = None) -> str | None:
    """What keeps something from being a genome of a problem, in words; None if it is one.

    Parameters
    ----------
    problem
        Any pymoo problem.
    x
        What is to be checked.
    kind
        The kind of genome, if not `genome_kind(problem)`.
    """
    size, kind = problem.n_var, kind or genome_kind(problem)
    try:
        genes = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        return f"{type(x).__name__} instead of a genome"
    if genes.shape != (size,):
        return f"a genome of shape {genes.shape} instead of ({size},)"
    if kind == "bits":
        return None if ((genes == 0) | (genes == 1)).all() else "genes other than 0 and 1"
    if kind == "groups":
        allowed = (genes == genes.round()) & (problem.xl <= genes) & (genes <= problem.xu)
        return None if allowed.all() else "genes that are no group's number"
    if (np.sort(genes) == np.arange(size)).all():
        return None
    return f"a genome that is no permutation of 0..{size - 1}"


def typed(problem: Problem, x: object) -> Genome:
    """A copy of `x` as the array that `problem` takes. Raises `PluginError` if it is no genome."""
    if fault := genome_fault(problem, x):
        name = type(problem).__name__
        raise PluginError(f"{name} was given {fault}; use operators that suit its genome")
    return np.asarray(x).astype(bool if genome_kind(problem) == "bits" else np.int64)


def score(problem: Problem, x: Genome) -> tuple[float, float]:
    """Evaluate one genome by the problem's own methods, whichever of them it overrides.

    Parameters
    ----------
    problem
        Any pymoo problem with one objective.
    x
        The genome, which the problem gets a copy of.

    Returns
    -------
    tuple
        The cost, and the sum of the constraints' violations, which is 0 if `x` is feasible.
    """
    if not hasattr(problem, "_score"):
        return cost_and_violation(problem.evaluate(np.array(x), return_as_dictionary=True))
    x = typed(problem, x)
    if direct := problem._score(x):
        return direct
    names = ["F", "G", "H"] if problem.n_constr else ["F"]
    out = problem.evaluate(x[None], return_values_of=names, return_as_dictionary=True)
    return cost_and_violation(out)


def cost_and_violation(out: Mapping[str, Any]) -> tuple[float, float]:
    """The cost and the total violation in `out`, which has pymoo's F, G and H for one genome.

    As in pymoo, an equality may be off by 0.0001.
    """
    if np.size(out["F"]) != 1:
        raise PluginError(f"the problem has {np.size(out['F'])} objectives; pickopt minimises one")
    violation = np.maximum(out.get("G", 0), 0).sum()
    violation += np.maximum(np.abs(out.get("H", 0)) - 1e-4, 0).sum()
    return float(np.ravel(out["F"])[0]), float(violation)


def ranking_cost(cost: float, violation: float) -> float:
    """One number that ranks feasible genomes by `cost`, and after them the rest by `violation`.

    Those of infeasible genomes are `INFEASIBLE` and more. NaN raises `PluginError`.
    """
    if math.isnan(cost) or math.isnan(violation):
        raise PluginError("the problem's objective or one of its constraints is NaN")
    return INFEASIBLE * (1 + min(violation, INFEASIBLE)) if violation else min(cost, INFEASIBLE / 2)
