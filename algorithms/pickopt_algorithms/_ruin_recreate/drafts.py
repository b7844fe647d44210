"""Get a problem's *draft*, its working solution; read that, and cut a large one into parts."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pickopt import PluginError
from pickopt.kit import (
    COST_METHODS,
    INFEASIBLE,
    Floats,
    Ints,
    Problem,
    genome_fault,
    inline,
    lean_kernel,
    stands_in,
)
from pickopt_algorithms._engine.core.intrinsics import copy_words
from pickopt_algorithms._ruin_recreate.scored import scored_draft
from pickopt_problems import Draft

_PART_ITEMS, _LEAST_PART_GROUPS = 200, 6


def draft_of(problem: Problem) -> Draft:
    """The problem's own draft; or a `ScoredDraft`, if it has none that fits its objective."""
    draft = None
    if hasattr(type(problem), "draft") and not (problem.callback or problem.n_eq_constr):
        draft = problem.draft() if stands_in(problem, "draft", *COST_METHODS) else None
    if draft is None:
        return scored_draft(problem)
    fault = genome_fault(problem, draft.x) if isinstance(draft, Draft) else "no Draft"
    if fault:
        raise PluginError(f"{type(problem).__name__}.draft returned {fault}")
    return draft


@inline
def rank_of(draft: Draft) -> float:
    """One number that ranks feasible drafts by their objective, and after them the others."""
    if draft.excess:
        return INFEASIBLE * (1 + draft.excess)
    return draft.cost + draft.soft_weight * draft.soft_excess


@inline
def write_genome(draft: Draft, out: Ints) -> None:
    """Write the genome that a kept draft stands for."""
    copy_words(draft.x, out)
    for item in range(len(out) if len(draft.group_ranks) else 0):
        out[item] = draft.group_ranks[out[item]]


def split_into_parts(draft: Draft, x: Ints, chains: int, random: np.random.Generator) -> list[Ints]:
    """The items of each part: whole groups that are near each other. A new cut each time."""
    shuffled = random.permutation(len(x))
    groups, first = np.unique(x[shuffled], return_index=True)
    representatives = shuffled[first]  # one item of each group
    count = chains * math.ceil(len(x) / _PART_ITEMS / chains)
    count = max(min(count, len(groups) // _LEAST_PART_GROUPS), 1)
    count -= count % chains if count > chains else 0
    part_of, waiting = np.zeros(len(x), np.int64), random.permutation(len(groups))
    for part in range(count):
        distances = np.empty(len(waiting))
        _distances(draft, representatives[waiting], distances)
        waiting = waiting[np.argsort(distances, kind="stable")]
        taken = math.ceil(len(waiting) / (count - part))
        part_of[groups[waiting[:taken]]], waiting = part, random.permutation(waiting[taken:])
    return [np.flatnonzero(part_of[x] == part) for part in range(count)]


def merge_parts(x: Ints, parts: Sequence[Ints], changed: Mapping[int, Ints]) -> Ints:
    """`x` with the items of each part in `changed` given those groups, and all renumbered.

    The groups keep their order, which may be a sequence.
    """
    merged = np.empty_like(x)
    for part, items in enumerate(parts):
        merged[items] = changed.get(part, x[items]) * len(parts) + part
    return np.unique(merged, return_inverse=True)[1]


@lean_kernel
def _distances(draft: Draft, items: Ints, out: Floats) -> None:
    """Write how far each of `items` is from the first."""
    for k, item in enumerate(items):
        out[k] = draft.distance(items[0], item)
