"""Put a solution together from groups of different ones: set partitioning, by HiGHS."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csc_array

from pickopt.kit import Floats, Ints
from pickopt_algorithms._ruin_recreate.pool import (
    GroupPool,
    add_all,
    add_every_group,
    add_groups,
    count_groups,
)
from pickopt_problems import Partition

_POOL_BITS = 17
_MOST_TO_LIST = 100_000
_LARGEST_MEAN_GROUP = 4.5  # beyond, the relaxation is too weak for HiGHS to find anything
_COLUMNS, _NODES = 1000, 50
_SAME = 1e-6


def recombine(
    pools: Sequence[GroupPool], draft: Partition, effort: int, chains_agree: bool, seconds: float
) -> Ints | None:
    """A better solution than the feasible one in `draft`, or None.

    If there are no more groups than `effort`, all are used. Else those of `pools` are, unless the
    `chains_agree` on one solution.
    """
    pool, size, used = GroupPool(_POOL_BITS), len(draft.x), np.unique(draft.x)
    if size > _LARGEST_MEAN_GROUP * len(used):
        return None
    add_groups(used, pool, draft)
    by_size, path = np.argsort(draft.sizes, kind="stable"), np.zeros(size, np.int64)
    most = min(effort, _MOST_TO_LIST)
    if count_groups(draft.sizes[by_size], draft.room, path, most) < most:
        add_every_group(pool, draft, by_size, path)
    elif chains_agree:
        return None
    for other in pools:
        add_all(pool, other)

    matrix, costs, own = (
        _incidence_matrix(pool, size),
        pool.costs[: pool.count],
        np.arange(len(used)),
    )
    fewest = math.ceil(draft.sizes.sum() / draft.room - 1e-9)
    bound, reduced = _solve_relaxation(matrix, costs, fewest, own)
    to_beat = costs[own].sum()
    if to_beat - bound < _SAME:
        return None
    # A group whose reduced cost is above the gap is in no better solution.
    best = np.argsort(reduced, kind="stable")[:_COLUMNS]
    columns = np.union1d(own, best[reduced[best] <= to_beat - bound])
    found = milp(
        costs[columns],
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(matrix[:, columns], 1, 1),
            LinearConstraint(np.ones(len(columns)), fewest),
        ],
        options={"node_limit": _NODES, "time_limit": seconds, "mip_rel_gap": 0, "presolve": False},
    )
    if found.x is None or found.fun > to_beat - _SAME:
        return None
    items, groups = matrix[:, columns[found.x > 0.5]].nonzero()
    return groups[np.argsort(items)].astype(np.int64)


def _incidence_matrix(pool: GroupPool, size: int) -> Any:
    """A row for each item and a column for each group."""
    starts = pool.starts[: pool.count + 1]
    entries = (
        np.ones(starts[-1]),
        pool.items[: starts[-1]].astype(np.int32),
        starts.astype(np.int32),
    )
    return csc_array(entries, shape=(size, pool.count))


def _solve_relaxation(
    matrix: Any, costs: Floats, fewest: int, active: Ints
) -> tuple[float, Floats]:
    """The relaxation's value and reduced costs. Columns enter as theirs turn negative."""
    size = matrix.shape[0]
    while True:
        found = linprog(
            costs[active],
            A_ub=-np.ones((1, len(active))),
            b_ub=[-fewest],
            A_eq=matrix[:, active],
            b_eq=np.ones(size),
            method="highs-ds",
            options={"presolve": False},
        )
        if not found.success:
            return math.inf, costs
        reduced = costs - matrix.T @ found.eqlin.marginals + found.ineqlin.marginals[0]
        entering = np.setdiff1d(np.flatnonzero(reduced < -_SAME), active)
        if not len(entering):
            return found.fun, reduced
        best_first = entering[np.argsort(reduced[entering], kind="stable")]
        active = np.append(active, best_first[: 3 * size])
